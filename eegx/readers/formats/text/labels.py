"""Columns of labels, and rows of events, as annotations."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eegx.kernels.jit import Floats
from eegx.notices import warn
from eegx.readers.formats.loaded import as_label
from eegx.readers.formats.text.columns import Column, Role, all_missing, having
from eegx.readers.formats.text.names import PERSON, says
from eegx.recording.annotations import Annotation
from eegx.recording.clock import Clock
from eegx.validation import some_of


@dataclass(frozen=True)
class Event:
    """A row that has a label and no samples."""

    label: str
    next_sample: int
    stamp: float  # in seconds from the first sample; NaN if it has none


def event_rows(columns: list[Column]) -> NDArray[np.bool_]:
    is_event = np.zeros(len(columns[0].values), bool)
    labels = [column for column in having(Role.LABEL, columns) if not column.is_numeric]
    if not labels:
        return is_event
    is_empty = all_missing(having(Role.SIGNAL, columns))
    for column in labels if is_empty.any() and not is_empty.all() else []:
        # A sample that is missing has the label of those around it, and keeps its place.
        of_samples = {"", None, *column.values[~is_empty]}
        is_event[is_empty] |= [label not in of_samples for label in column.values[is_empty]]
    return is_event


def events_in(
    columns: list[Column], is_event: NDArray[np.bool_], seconds: Floats | None
) -> list[Event]:
    labels = [column for column in having(Role.LABEL, columns) if not column.is_numeric]
    first_sample = is_event.argmin()
    events = []
    for n_earlier, row in enumerate(np.flatnonzero(is_event).tolist()):
        stamp = np.nan if seconds is None else float(seconds[row] - seconds[first_sample])
        texts = filter(None, (as_label(column.values[row]) for column in labels))
        events += [Event(text, row - n_earlier, stamp) for text in texts]
    return events


def from_events(events: list[Event], clock: Clock) -> list[Annotation]:
    """Each is at its own stamp if that lies between the samples around it, else at the next."""
    annotations = []
    for event in events:
        around = np.clip([event.next_sample - 1, event.next_sample], 0, clock.n_samples - 1)
        previous, following = clock.times(around).tolist()
        if event.next_sample == 0:
            previous = -np.inf
        elif event.next_sample == clock.n_samples:
            following += 1 / clock.sfreq
        onset = event.stamp if previous <= event.stamp <= following else following
        annotations.append(Annotation(onset, 0.0, event.label))
    return annotations


def from_columns(columns: list[Column], clock: Clock, *, with_zero: bool) -> list[Annotation]:
    """One for each run of a label. Most files write 0 where they have none."""
    by_column = {column: _runs(column, clock, with_zero) for column in columns}
    lasting = [
        column.name
        for column, runs in by_column.items()
        if sum(run.duration for run in runs) > clock.n_samples / clock.sfreq / 4
    ]
    if len(lasting) > 1:
        warn(f"The labels of {some_of(lasting)} are mixed. Choose one with label_column.")
    return [run for runs in by_column.values() for run in runs]


def changes_of_id(columns: list[Column]) -> set[int]:
    """No segment may hold the end of one subject or trial and the start of the next."""
    rows: set[int] = set()
    for column in having(Role.ID, columns):
        changes = column.changes().tolist() if column.is_held else []
        if changes and says(PERSON, column.name):
            warn(
                f"The column {column.name!r} takes several values, but the table is read as one "
                "recording. To tell its subjects apart, save a file for each."
            )
        rows.update(changes)
    return rows


def _runs(column: Column, clock: Clock, with_zero: bool) -> list[Annotation]:
    edges = np.union1d(clock.bounds, column.changes())
    onsets, lengths = clock.times(edges[:-1]).tolist(), np.diff(edges).tolist()
    labels = map(as_label, column.values[edges[:-1]])
    return [
        Annotation(onset, length / clock.sfreq, label)
        for onset, length, label in zip(onsets, lengths, labels, strict=True)
        if label and (with_zero or label != "0")
    ]
