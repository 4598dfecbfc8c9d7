"""Sort a table's columns into channels, times and labels, and turn labels into annotations."""

from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eegx.notices import warn
from eegx.readers.formats.text import devices
from eegx.readers.formats.text.cells import as_times
from eegx.readers.formats.text.devices import (
    CHANNEL,
    COUNTER,
    FEATURE,
    ID,
    LABEL,
    MAYBE_LABEL,
    NUMBERED,
    PERSON,
    TIME,
    UNUSED,
    Device,
    says,
)
from eegx.readers.source import as_label
from eegx.recording.annotations import Annotation
from eegx.recording.channels import infer_type
from eegx.recording.clock import Clock
from eegx.types import Flags, Floats, Indices
from eegx.validation import some_of, unknown_name

CODES = range(-1, 21)  # the numbers that a column with no telling name may use as labels
MIN_ROWS_IN_A_STATE = 20  # rows, on average: a label stays, where a signal moves on
MIN_ROWS_TO_INFER = 20


class Role(Enum):
    SIGNAL = "samples"
    SENSOR = "no EEG"  # what else a device measures or computes
    TIME = "time"
    COUNTER = "a counter"
    ID = "an ID"
    LABEL = "labels"
    UNUSED = "unused"


_BY_NAME = {
    Role.TIME: TIME,
    Role.COUNTER: COUNTER,
    Role.LABEL: LABEL,
    Role.ID: ID,
    Role.UNUSED: UNUSED,
}


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    values: NDArray[Any]
    unit: str = ""
    role: Role = Role.SIGNAL
    is_named: bool = True  # by the file, and not by its position
    kind: str | None = None  # the channel's type, if the file states it

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind in "fiub"

    @property
    def is_missing(self) -> Flags:
        missing = pd.isna(self.values)
        return missing | (self.values == "") if self.values.dtype == object else missing

    def changes(self) -> Indices:
        """Return the rows that differ from the one before."""
        missing = self.is_missing
        differs = (self.values[1:] != self.values[:-1]) & ~(missing[1:] & missing[:-1])
        return np.flatnonzero(differs) + 1

    @property
    def is_held(self) -> bool:
        """True if its values stay the same for many rows."""
        return len(self.changes()) < len(self.values) / MIN_ROWS_IN_A_STATE

    def at(self, rows: Any) -> "Column":
        return replace(self, values=self.values[rows])


def having(role: Role, columns: list[Column]) -> list[Column]:
    return [column for column in columns if column.role is role]


def all_missing(columns: list[Column]) -> Flags:
    """Flag the rows that are empty in all these columns."""
    is_empty = columns[0].is_missing
    for column in columns[1:]:
        if not is_empty.any():
            break
        is_empty &= column.is_missing
    return is_empty


def with_roles(columns: list[Column]) -> list[Column]:
    """Give each column a role by its name, or else by its values and by the other columns."""
    columns = [_with_times(column) for column in columns]
    columns = [replace(column, role=_role(column, len(columns))) for column in columns]
    signals = having(Role.SIGNAL, columns)
    states = [column for column in signals if _is_state(column)]
    # Where all are like that, they are coarse samples.
    if not states or all(column.is_held for column in signals):
        return columns
    return [replace(c, role=Role.LABEL) if c in states else c for c in columns]


def _find(columns: list[Column], name: str | int) -> Column:
    """Find the column that ``label_column`` names."""
    for column in columns:
        if column.name == str(name) and column.is_named == isinstance(name, str):
            return column
    if isinstance(name, int) and -len(columns) <= name < len(columns):
        return columns[name]
    by_name = {column.name: column for column in columns}
    if name not in by_name:
        raise ValueError(unknown_name("label_column", name, by_name))
    return by_name[name]


def with_label(columns: list[Column], name: str | int) -> list[Column]:
    """Make the named column the only one that holds labels."""
    chosen = _find(columns, name)
    roles = dict.fromkeys(having(Role.LABEL, columns), Role.UNUSED) | {chosen: Role.LABEL}
    return [replace(column, role=roles.get(column, column.role)) for column in columns]


def with_device_roles(columns: list[Column], device: Device, preamble: str) -> list[Column]:
    """Give a device's EEG columns their names and units, and set its other signals apart."""
    unit = devices.stated_unit(preamble) or device.unit
    sensors = devices.sensors(preamble)

    def described(column: Column) -> Column:
        if column.name in sensors:
            return replace(column, role=Role.SIGNAL, kind=infer_type(sensors[column.name]))
        if devices.match(device.flags, column.name):
            return replace(column, role=Role.SENSOR)
        if column.role is not Role.SIGNAL:
            return column
        if devices.match(device.auxiliary, column.name):
            return replace(column, role=Role.SENSOR, unit=column.unit or unit)
        found = devices.match(device.eeg, column.name)
        if not found:
            return replace(column, role=Role.SENSOR)
        is_eeg = infer_type(column.name, column.unit) == "eeg"
        name = found[1] if found.groups() else column.name
        return replace(column, name=name, unit=column.unit or (unit if is_eeg else ""))

    return list(map(described, columns))


def features_among(columns: list[Column]) -> list[Column]:
    return [c for c in having(Role.SIGNAL, columns) if says(FEATURE, c.name)]


def is_feature_table(columns: list[Column]) -> bool:
    """Tell whether the rows hold band powers or statistics, and no samples."""
    signals = having(Role.SIGNAL, columns)
    features = features_among(columns)
    if len(features) < max(3, len(signals) / 2):
        return False
    others = set(signals) - set(features)
    if any(map(_is_named_as_channel, others)):
        return False
    # Beside raw samples, a headset repeats its band powers until it has new ones.
    is_slow = all(column.is_held or column.is_missing.mean() > 0.5 for column in features)
    return not is_slow or all(column.is_held for column in others)


def is_from_a_device(column: Column) -> bool:
    """Tell whether a column is a computer's clock, or a counter that wraps around."""
    if column.role is Role.COUNTER:
        return bool((column.values[1:] < column.values[:-1]).any())
    return _is_unix_time(column)


def has_codes(values: NDArray[Any]) -> bool:
    """Tell whether the values are only a few small integers."""
    if (values[:100] > CODES.stop).any():  # as most signals show at once
        return False
    distinct = pd.unique(values)
    return bool(np.isin(distinct[~pd.isna(distinct)], CODES).all())


def counting_step(values: NDArray[Any]) -> int | None:
    """Return the step by which a counter rises at each row, or None for any other column."""
    steps = np.diff(values[:10_000].astype(np.float64))
    if len(steps) < MIN_ROWS_TO_INFER:
        return None
    return next((step for step in (1, 2) if (steps == step).mean() > 0.85), None)


def _with_times(column: Column) -> Column:
    times = as_times(column.values) if column.values.dtype == object else None
    return column if times is None else replace(column, values=times)


def _role(column: Column, n_columns: int) -> Role:
    values = column.values
    if values.dtype.kind in "mM" or (n_columns > 1 and _is_unix_time(column)):
        return Role.TIME
    if column.is_named:
        if role := next((r for r, names in _BY_NAME.items() if says(names, column.name)), None):
            return Role.ID if role is Role.COUNTER and not column.is_numeric else role
        if says(MAYBE_LABEL, column.name) and column.is_numeric and has_codes(values):
            return Role.LABEL
    if not column.is_numeric:
        is_repeated = 2 * len(pd.unique(values)) <= len(values)
        return Role.LABEL if is_repeated else Role.UNUSED
    if not column.is_named and column.is_missing.all():  # left by a delimiter at each line's end
        return Role.UNUSED
    if n_columns == 1 or len(values) <= 2 or _is_named_as_channel(column):
        return Role.SIGNAL
    if counting_step(values):
        return Role.COUNTER
    if (values[1:] > values[:-1]).all():  # no signal rises at every sample
        return Role.COUNTER if column.is_named else Role.TIME
    return Role.SIGNAL


def _is_unix_time(column: Column) -> bool:
    values = column.values
    if not column.is_numeric or len(values) < MIN_ROWS_TO_INFER or not float(values[0]) > 1e9:
        return False
    return bool(values[-1] > values[0] and (values[1:] >= values[:-1]).mean() > 0.9)


def _is_state(column: Column) -> bool:
    """Tell whether a column holds labels. Unlike a dead electrode, it must take several values."""
    if _is_named_as_channel(column) or column.unit or infer_type(column.name) != "eeg":
        return False
    if not has_codes(column.values) or not column.is_held:
        return False
    return len(pd.unique(column.values[~column.is_missing])) > 1


def _is_named_as_channel(column: Column) -> bool:
    return column.is_named and says(f"{CHANNEL}|{NUMBERED}", column.name)


@dataclass(frozen=True)
class Event:
    """A row that has a label and no samples."""

    label: str
    next_sample: int
    stamp: float  # in seconds from the first sample; NaN if it has none


def event_rows(columns: list[Column]) -> Flags:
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


def events_in(columns: list[Column], is_event: Flags, seconds: Floats | None) -> list[Event]:
    labels = [column for column in having(Role.LABEL, columns) if not column.is_numeric]
    first_sample = is_event.argmin()
    events = []
    for n_earlier, row in enumerate(np.flatnonzero(is_event).tolist()):
        stamp = np.nan if seconds is None else float(seconds[row] - seconds[first_sample])
        texts = filter(None, (as_label(column.values[row]) for column in labels))
        events += [Event(text, row - n_earlier, stamp) for text in texts]
    return events


def from_events(events: list[Event], clock: Clock) -> list[Annotation]:
    """Place each event at its stamp if that is between the samples around it, else at the next."""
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
    """Return an annotation for each run of a label. Most files write 0 where they have none."""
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
    """Return the rows at which the subject or the trial changes, which no segment may span."""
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
