"""From columns with their roles to channels, a clock and annotations."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.kernels.jit import Floats
from eegx.notices import collecting, warn
from eegx.readers.formats.loaded import as_label, epoch_coordinates
from eegx.readers.formats.text import devices, layouts
from eegx.readers.formats.text import labels as text_labels
from eegx.readers.formats.text.clock import as_seconds, timing_of
from eegx.readers.formats.text.columns import (
    Column,
    Role,
    all_missing,
    features_among,
    having,
    is_from_a_device,
)
from eegx.readers.formats.text.devices import Device
from eegx.readers.source import Source
from eegx.recording import units
from eegx.recording.annotations import BOUNDARY, Annotation
from eegx.recording.channels import channel_coordinates, default_names, infer_type
from eegx.validation import some_of


def continuous(
    columns: list[Column], path: Path, rate: float | None, device: Device, *, with_zero: bool
) -> Source:
    _require_signals(columns)
    columns, notes = _without_empty_end(columns)
    events = []
    if (is_event := text_labels.event_rows(columns)).any():
        events = text_labels.events_in(columns, is_event, _stamps(columns).seconds)
        columns = [column.at(~is_event) for column in columns]
    columns, needs_picks = _without_guesses(columns, path)

    time, seconds = _stamps(columns)
    # A device's own counter before the row numbers that a program has added.
    counter = max(having(Role.COUNTER, columns), key=is_from_a_device, default=None)
    timing = timing_of(len(columns[0].values), rate, seconds, counter, device)
    clock = timing.clock
    if rate is None and time and not time.is_named and not counter:
        warn(
            f"{path.name} has no header. Its column {columns.index(time)} is taken as seconds, "
            f"which gives {clock.sfreq:g} Hz; pass sfreq if that is wrong."
        )

    joins = {*timing.joins, *text_labels.changes_of_id(columns)}
    join_times = clock.times(np.array(sorted(joins - set(clock.bounds)), int)).tolist()
    labels = [] if needs_picks and not with_zero else having(Role.LABEL, columns)
    annotations = [
        *text_labels.from_columns(labels, clock, with_zero=with_zero),
        *text_labels.from_events(events, clock),
        *(Annotation(onset, 0.0, BOUNDARY) for onset in join_times),
    ]
    channels = _in_order_of_picks(columns)
    return Source(
        _coordinates(channels),
        [clock] * len(channels),
        partial(_slice, [column.values if column.is_numeric else None for column in channels]),
        annotations,
        needs_picks=needs_picks,
        notes=[*_roles_in_words(columns, device), *notes, *timing.notes],
    )


def segments(columns: list[Column], rate: float | None, *, is_row: bool) -> Source:
    """One channel, cut into segments."""
    seconds, labels = None, []
    if is_row:
        columns = layouts.with_last_as_label(columns)
        labels = having(Role.LABEL, columns)
        labels = [column for column in labels if len(column.changes())] or labels[:1]
    else:
        seconds = _stamps(columns).seconds
    if len(labels) > 1:
        raise ValueError(
            f"its labels could be in {some_of(c.name for c in labels)}. Name one with label_column"
        )
    _require_signals(columns)
    signals = having(Role.SIGNAL, columns)
    arrays = [column.values for column in signals]
    n_rows, n_columns = len(arrays[0]), len(arrays)
    n_segments = n_rows if is_row else n_columns
    n_samples = n_columns if is_row else n_rows
    clock = timing_of(n_samples, rate, seconds, None, devices.UNKNOWN).clock
    texts = list(map(as_label, labels[0].values)) if labels else None
    return Source(
        _coordinates([replace(signals[0], name=default_names(1)[0])]),
        [clock],
        partial(_rows if is_row else _columns, arrays),
        epochs=epoch_coordinates(n_segments, texts),
        notes=[
            f"A {'row' if is_row else 'column'} is read as a segment.",
            *_roles_in_words(columns, devices.UNKNOWN),
        ],
    )


def features(columns: list[Column], path: Path, rate: float | None) -> Source:
    """Its columns can be picked, but none is EEG."""
    names = some_of(column.name for column in features_among(columns))
    what = (
        f"a table of ready-made features, such as band powers ({names}), and no recording. Open "
        "it with pandas, or pass sfreq and name its columns in picks"
    )
    if rate is None and _stamps(columns).seconds is None:
        raise ValueError(f"it is {what}")
    columns = [replace(c, kind="misc") for c in columns]
    with collecting():  # what is amiss in a recording is usual here
        source = continuous(columns, path, rate, devices.UNKNOWN, with_zero=False)
    source.needs_picks = f"{path.name} is {what}."
    return source


def _require_signals(columns: list[Column]) -> None:
    if not having(Role.SIGNAL, columns):
        raise ValueError(f"it has no column of samples, only {some_of(c.name for c in columns)}")


class _Stamps(NamedTuple):
    column: Column | None
    seconds: Floats | None


def _stamps(columns: list[Column]) -> _Stamps:
    """From the first column that can be read as times."""
    for column in having(Role.TIME, columns):
        if (seconds := as_seconds(column)) is not None:
            return _Stamps(column, seconds)
    return _Stamps(None, None)


def _without_empty_end(columns: list[Column]) -> tuple[list[Column], list[str]]:
    n_empty = int(all_missing(columns)[::-1].argmin())
    if not n_empty:
        return columns, []
    kept = [column.at(slice(-n_empty)) for column in columns]
    return kept, [f"The last {n_empty} rows hold no value, and are left out."]


def _without_guesses(columns: list[Column], path: Path) -> tuple[list[Column], str | None]:
    """A device's export with no header has other sensors too, which nothing tells from EEG."""
    if columns[0].is_named or not any(map(is_from_a_device, columns)):
        return columns, None
    signals = having(Role.SIGNAL, columns)
    moving = [column for column in signals if not column.is_held]
    if len(moving) == 1:
        slow = {*signals, *having(Role.LABEL, columns)} - {*moving}
        return [replace(c, role=Role.SENSOR) if c in slow else c for c in columns], None
    return columns, (
        f"{path.name} has no header, and holds a device's counter or clock beside its samples. "
        "Give the EEG columns as picks, counted from 0; BrainFlow's are 1 to 8 or 1 to 16."
    )


def _in_order_of_picks(columns: list[Column]) -> list[Column]:
    """Positions count the signals first. Without a header, they are the file's own."""
    if not columns[0].is_named:
        return columns
    numeric = [column for column in columns if column.is_numeric]
    return sorted(numeric, key=lambda column: column.role not in (Role.SIGNAL, Role.SENSOR))


def _coordinates(columns: list[Column]) -> xr.Coordinates:
    def kind(column: Column) -> str:
        if column.role not in (Role.SIGNAL, Role.SENSOR):
            return "misc"
        inferred = column.kind or infer_type(column.name, column.unit)
        return "misc" if column.role is Role.SENSOR and inferred == "eeg" else inferred

    return channel_coordinates(
        [column.name for column in columns],
        list(map(kind, columns)),
        [units.recognise(column.unit) for column in columns],
    )


def _roles_in_words(columns: list[Column], device: Device) -> list[str]:
    notes = [f"It is read as {device.name}'s export."] if device.name else []
    for role in (Role.TIME, Role.COUNTER, Role.ID, Role.LABEL, Role.SENSOR):
        if names := [column.name or "the first column" for column in having(role, columns)]:
            notes.append(f"Taken as {role.value}: {some_of(names)}.")
    return notes


def _slice(columns: list[NDArray[Any] | None], rows: list[int], start: int, stop: int) -> Floats:
    samples = np.empty((len(rows), stop - start))
    for at, row in enumerate(rows):
        column = columns[row]
        samples[at] = np.nan if column is None else column[start:stop]
    return samples


def _rows(columns: list[NDArray[Any]], _: list[int], start: int, stop: int) -> Floats:
    return np.stack([column[start:stop] for column in columns], axis=1, dtype=np.float64)[None]


def _columns(columns: list[NDArray[Any]], _: list[int], start: int, stop: int) -> Floats:
    return np.array(columns[start:stop], np.float64)[None]
