"""Recognise a recording in text, find what the rows and columns of a table are, and read it."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from eegx.files import beside
from eegx.notices import collecting, warn
from eegx.readers.formats.text import devices
from eegx.readers.formats.text.cells import Table, read_table
from eegx.readers.formats.text.clock import as_seconds, timing_of
from eegx.readers.formats.text.columns import (
    Column,
    Role,
    all_missing,
    changes_of_id,
    event_rows,
    events_in,
    features_among,
    from_columns,
    from_events,
    has_codes,
    having,
    is_feature_table,
    is_from_a_device,
    with_device_roles,
    with_label,
    with_roles,
)
from eegx.readers.formats.text.devices import (
    CHANNEL,
    ELECTRODE,
    LABEL,
    NAME_OF_CHANNEL,
    TIME,
    Device,
    says,
    split_unit,
)
from eegx.readers.source import Source, as_label, epoch_coordinates
from eegx.readers.tables import read_head, read_lines
from eegx.recording import units
from eegx.recording.annotations import BOUNDARY, Annotation
from eegx.recording.channels import channel_coordinates, default_names, infer_type
from eegx.types import Floats, Indices
from eegx.validation import some_of

MIN_ROWS = 50
# Lists of subjects have rows that begin with a name too, but they are short and few.
MIN_NAMED_ROWS, MIN_NUMBERS_IN_A_LONG_ROW = 1000, 64

_HEADERS = (".vhdr", ".dap", ".lay")  # of formats that may keep their samples as text
_EYELINK = b"** "
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_STARTS_WITH_NUMBER = re.compile(rb'[\s",;]*[-+.]?\d')
_NUMBER = re.compile(rb"(?<![\w.])\d[\d.]*")


def has_rows_of_numbers(file: Path) -> bool:
    """Tell a recording from a note or a list of subjects."""
    lines = read_head(file, 2**18).splitlines()
    rows = [line for line in lines if _STARTS_WITH_NUMBER.match(line)]
    if len(rows) >= MIN_ROWS and _is_mostly_numbers(rows):
        return True
    if len(lines) >= MIN_NAMED_ROWS:
        return _is_mostly_numbers(lines)
    long_rows = [row for row in lines if len(_NUMBER.findall(row)) >= MIN_NUMBERS_IN_A_LONG_ROW]
    return _is_mostly_numbers(long_rows)


def is_text_table(file: Path) -> bool:
    """Tell whether a file whose extension does not say so is a table of numbers in text."""
    if not os.path.isfile(file) or not os.access(file, os.R_OK):  # noqa: PTH113  (never raises)
        return False
    head = read_head(file, 2**14)
    if _BINARY.search(head) or head.startswith(_EYELINK):
        return False
    if any(file.with_suffix(extension).exists() for extension in _HEADERS):
        return False
    past_any_header = head[len(head) // 2 :]
    is_divided = len(_NUMBER.findall(past_any_header)) > 1
    return is_divided and _is_mostly_numbers([past_any_header])


def _is_mostly_numbers(lines: list[bytes]) -> bool:
    text = b"".join(lines)
    n_letters = len(re.findall(rb"[A-DF-Za-df-z\x80-\xff]", text))
    n_digits = len(re.findall(rb"\d", text))
    return n_letters < min(len(text) / 4, n_digits)


Axes = tuple[str, ...]
SAMPLE_A_ROW, CHANNEL_A_ROW = ("time", "channel"), ("channel", "time")
SEGMENT_A_ROW, SEGMENT_A_COLUMN = ("segment", "time"), ("time", "segment")
_AXES = (SAMPLE_A_ROW, CHANNEL_A_ROW, SEGMENT_A_ROW, SEGMENT_A_COLUMN, ("time",))

MAX_CHANNELS_IN_FEW_ROWS = 100
MIN_SAMPLES_IN_A_ROW = 16
_OTHER_AXES = (
    "axes=['channel', 'time'] if a row is a channel, axes=['segment', 'time'] if it is a segment, "
    "or axes=['time', 'channel'] if it is a sample"
)


def _checked_axes(axes: Sequence[str] | str | None) -> Axes | None:
    if axes is None:
        return None
    given = tuple(re.findall(r"\w+", str(axes)))  # a command line gives a list as text
    if given not in _AXES:
        choices = ", ".join(str(list(choice)) for choice in _AXES)
        raise ValueError(f"axes={axes!r} does not describe a table. Choose from {choices}")
    return given


def _evident_axes(table: Table) -> Axes | None:
    """Return the axes of a table whose rows plainly are channels, or else None."""
    numeric = [column for column in table.columns[:200] if column.dtype.kind in "fiu"]
    if len(numeric) < MIN_SAMPLES_IN_A_ROW or len(numeric[0]) < 2:
        return None
    if table.names and not all(re.search(r"\d$", name) for name in table.names[1:]):
        return None
    names = _row_names(table)
    if names and 2 * sum(says(CHANNEL, name) for name in names) > len(names):
        return CHANNEL_A_ROW
    first, second = (np.array([column[row] for column in numeric[1:]], float) for row in (0, 1))
    return CHANNEL_A_ROW if _is_even(first) and not _is_even(second) else None


def _suggested_axes(columns: list[Column], file_name: str) -> Axes:
    """Infer the axes from the shape and the values, and warn or raise if they leave a doubt."""
    signals = having(Role.SIGNAL, columns)
    n_rows = len(columns[0].values)
    is_wide = len(signals) > max(n_rows, MAX_CHANNELS_IN_FEW_ROWS)
    if len(signals) < MIN_SAMPLES_IN_A_ROW:
        return SAMPLE_A_ROW
    names = [column.name for column in signals]
    if not _is_numbered(names) and not is_wide:
        return SAMPLE_A_ROW
    runs_along_rows = _is_smoother_along_rows(signals)
    labels = having(Role.LABEL, columns)
    if labels and _is_numbered(names) and (runs_along_rows or is_wide):
        return SEGMENT_A_ROW
    if is_wide:
        raise ValueError(
            f"it has {n_rows} rows of {len(columns)} cells, as if time ran along its rows. "
            f"Transpose it, or pass {_OTHER_AXES}"
        )
    if runs_along_rows:
        warn(
            f"{file_name} is read as {len(signals)} channels of {n_rows} samples, but its values "
            f"look as if time ran along its rows. Pass {_OTHER_AXES}."
        )
    return SAMPLE_A_ROW


def _transposed(table: Table) -> Table:
    """Turn each row into a column. A first column of text gives their names."""
    names = _row_names(table)
    headings = table.names or [""] * len(table.columns)
    numeric = [
        column
        for heading, column in zip(headings, table.columns, strict=True)
        if column.dtype.kind in "fiu" and (not table.names or re.search(r"\d$", heading))
        if not heading.startswith("Unnamed")
    ]
    if numeric and len(numeric[0]) > 3 and numeric[0][0] <= 1 and (np.diff(numeric[0]) == 1).all():
        del numeric[0]  # it numbers the rows
    if not numeric:
        raise ValueError(
            f"its columns, {some_of(headings)}, are not samples. Leave out axes, or the header"
        )
    rows = np.stack(numeric, axis=1)
    if _is_even(rows[0]) and len(rows) > 1:  # the row of times is no channel, and has no number
        names = names or ["", *(f"ch{row}" for row in range(len(rows) - 1))]
        names[0] = names[0] if says(TIME, names[0]) else "time"
    return Table(table.preamble, names, list(rows))


def _pivoted(columns: list[Column]) -> list[Column] | None:
    """Pivot a long table, in which a column names each row's channel. Return None for any other."""
    keys = [column for column in columns if _names_channels(column)]
    readings = [column for column in having(Role.SIGNAL, columns) if column not in keys]
    if not keys or not readings:
        return None
    key = min(keys, key=lambda column: column.is_numeric)  # names before numbers
    codes, names = pd.factorize(key.values)
    if 2 * len(names) > len(codes):
        return None
    if len(readings) > 1:
        if key.is_numeric or len(names) == 1:
            return None
        raise ValueError(
            f"its column {key.name!r} names a channel in each row, but the samples could be in "
            f"{some_of(column.name for column in readings)}. Keep one of those columns"
        )
    counts = np.bincount(codes[codes >= 0])
    if counts.max() > counts.min() + 1:  # by one, if the file ends in the middle of a sample
        if key.is_numeric and counts.max() > 2 * counts.min():  # these are samples themselves
            return None
        raise ValueError(
            f"its channel {names[counts.argmin()]} has {counts.min()} rows, and "
            f"{names[counts.argmax()]} has {counts.max()}. Add the missing rows, with NaN"
        )
    if counts.max() > counts.min():
        warn("The last sample of the long table is left out, as some channels lack it.")

    def rows_of(code: int) -> Indices:
        return np.flatnonzero(codes == code)[: counts.min()]

    channels = [
        replace(readings[0].at(rows_of(code)), name=f"{name:g}" if key.is_numeric else name)
        for code, name in enumerate(names)
    ]
    shared = [column for column in columns if column not in (*keys, *readings)]
    return channels + [column.at(rows_of(0)) for column in shared]


def _with_last_as_label(columns: list[Column]) -> list[Column]:
    """Take a last column of codes for labels, in a table with a segment a row and no header."""
    signals = having(Role.SIGNAL, columns)
    if len(signals) < 2 or having(Role.LABEL, columns) or len(signals[0].values) < 10:
        return columns
    if not has_codes(signals[-1].values) or has_codes(signals[-2].values):
        return columns
    return [replace(c, role=Role.LABEL) if c is signals[-1] else c for c in columns]


def _names_channels(column: Column) -> bool:
    if column.values.dtype == object:
        first = pd.unique(column.values[:100_000])[:20]
        if all(says(ELECTRODE, str(name)) for name in first) and len(first) > 1:
            return not says(LABEL, column.name)
    elif not column.is_numeric:
        return False
    if not says(NAME_OF_CHANNEL, column.name):
        return False
    return not column.is_numeric or bool((column.values % 1 == 0).all())


def _row_names(table: Table) -> list[str] | None:
    first = table.columns[0]
    is_names = first.dtype == object and len(pd.unique(first)) == len(first)
    return [str(name) for name in first] if is_names else None


def _is_numbered(names: list[str]) -> bool:
    """Tell whether nearly all names are like X1, X2, X3, and not those of electrodes."""
    stems = pd.Series([re.sub(r"-?[\d.]+$", "#", name) for name in names])
    usual = stems.mode()[0]
    return usual.endswith("#") and (stems == usual).mean() > 0.8


def _is_even(values: Floats) -> bool:
    """Tell whether the values rise as the times of samples do, but for rounding."""
    steps = np.diff(values)
    return bool(len(steps) > 2 and steps.min() > 0 and np.ptp(steps) < 0.4 * np.median(steps))


def _is_smoother_along_rows(signals: list[Column]) -> bool:
    """Tell whether neighbours are more alike in a row than in a column, as samples in time are."""
    corner = np.array([column.values[:500] for column in signals[:200]], np.float64).T
    corner = np.nan_to_num(corner, posinf=0, neginf=0)
    corner -= corner.mean(axis=0)
    corner -= corner.mean(axis=1, keepdims=True)
    along_rows, down_columns = _likeness(corner), _likeness(corner.T)
    return along_rows > 0.5 and along_rows > down_columns + 0.3


def _likeness(rows: Any) -> float:
    """Return the median correlation of neighbours within a row."""
    power = (rows**2).sum(axis=1)
    products = (rows[:, 1:] * rows[:, :-1]).sum(axis=1)
    return float(np.median(products / np.where(power > 0, power, 1)))


def _continuous_source(
    columns: list[Column], path: Path, rate: float | None, device: Device, *, with_zero: bool
) -> Source:
    _require_signals(columns)
    columns, notes = _without_empty_end(columns)
    events = []
    if (is_event := event_rows(columns)).any():
        events = events_in(columns, is_event, _stamps(columns).seconds)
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

    joins = {*timing.joins, *changes_of_id(columns)}
    join_times = clock.times(np.array(sorted(joins - set(clock.bounds)), int)).tolist()
    labels = [] if needs_picks and not with_zero else having(Role.LABEL, columns)
    annotations = [
        *from_columns(labels, clock, with_zero=with_zero),
        *from_events(events, clock),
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


def _segmented_source(columns: list[Column], rate: float | None, *, is_row: bool) -> Source:
    """Read a table as one channel that is cut into segments."""
    seconds, labels = None, []
    if is_row:
        columns = _with_last_as_label(columns)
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


def _features_source(columns: list[Column], path: Path, rate: float | None) -> Source:
    """Read a table of features, whose columns can be picked but are not EEG."""
    names = some_of(column.name for column in features_among(columns))
    what = (
        f"a table of ready-made features, such as band powers ({names}), and no recording. Open "
        "it with pandas, or pass sfreq and name its columns in picks"
    )
    if rate is None and _stamps(columns).seconds is None:
        raise ValueError(f"it is {what}")
    columns = [replace(c, kind="misc") for c in columns]
    with collecting():  # what is amiss in a recording is usual here
        source = _continuous_source(columns, path, rate, devices.UNKNOWN, with_zero=False)
    source.needs_picks = f"{path.name} is {what}."
    return source


def _require_signals(columns: list[Column]) -> None:
    if not having(Role.SIGNAL, columns):
        raise ValueError(f"it has no column of samples, only {some_of(c.name for c in columns)}")


class _Stamps(NamedTuple):
    column: Column | None
    seconds: Floats | None


def _stamps(columns: list[Column]) -> _Stamps:
    """Return the first column that can be read as times, with its seconds."""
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
    """Set apart the other sensors in a device's export with no header, or ask for picks."""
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
    """Order the columns as picks count them: signals first or, without a header, as in the file."""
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


MIN_SFREQ_FOR_FEATURES = 20  # Hz


def read(
    path: Path,
    *,
    sfreq: float | None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    axes: Sequence[str] | None = None,
    label_column: str | int | None = None,
) -> Source:
    has_long_rows = _checked_axes(axes) in (CHANNEL_A_ROW, SEGMENT_A_ROW)
    table = read_table(path, encoding, delimiter, decimal, has_long_rows=has_long_rows)
    # Enobio keeps in its .info file what other devices write above the samples.
    info = beside(path, ".info") if path.suffix.lower() == ".easy" else None
    if info and info.is_file():
        table = replace(table, preamble="\n".join(read_lines(info)))
    return from_table(table, path, sfreq, axes=axes, label_column=label_column)


def from_table(
    table: Table,
    path: Path,
    sfreq: float | None,
    *,
    axes: Sequence[str] | None = None,
    label_column: str | int | None = None,
) -> Source:
    """Read a recording from the columns of any file: text, a worksheet or Parquet."""
    rate = _agreed_rate(sfreq, devices.stated_rate(table.preamble))
    table = _without_empty_last_column(table)
    layout = _checked_axes(axes) or _evident_axes(table)
    notes = []
    if layout == CHANNEL_A_ROW:
        table = _transposed(table)
        notes.append("A row is read as a channel.")
    columns, device = _described(table, path)
    if label_column is not None:
        columns = with_label(columns, label_column)

    if layout is None and is_feature_table(columns):
        return _features_source(columns, path, rate)
    if layout is None and (wide := _pivoted(columns)):
        columns = wide
        notes.append("It is a long table: one of its columns names each row's channel.")
    elif layout is None:
        layout = _suggested_axes(columns, path.name)

    if layout in (SEGMENT_A_ROW, SEGMENT_A_COLUMN):
        source = _segmented_source(columns, rate, is_row=layout == SEGMENT_A_ROW)
    else:
        source = _continuous_source(columns, path, rate, device, with_zero=label_column is not None)
    source.notes[:0] = notes
    if sfreq is None and (found := source.clocks[0].sfreq) < MIN_SFREQ_FOR_FEATURES:
        slow = (
            f"{path.name} was saved at {found:g} Hz, which is too slow for features of EEG. "
            "Export it again at the device's full rate."
        )
        source.notes.append(slow)
        warn(slow)
    return source


def _agreed_rate(given: float | None, stated: float | None) -> float | None:
    if given and stated and not math.isclose(given, stated, rel_tol=1e-3):
        raise ValueError(
            f"it states {stated:g} Hz, which contradicts sfreq={given:g}. Leave sfreq out"
        )
    return given or stated


def _without_empty_last_column(table: Table) -> Table:
    """Drop the empty column that a delimiter at the end of each line leaves."""
    has_name = table.names and table.names[-1]
    if has_name or len(table.columns) == 1 or not Column("", table.columns[-1]).is_missing.all():
        return table
    return Table(table.preamble, table.names and table.names[:-1], table.columns[:-1])


def _described(table: Table, path: Path) -> tuple[list[Column], Device]:
    arrays = table.columns
    headings = devices.listed_names(table.preamble, len(arrays)) or table.names
    names = [split_unit(heading)[0] for heading in headings or []]
    device = devices.identify(table.preamble, path.suffix, names)
    headings = headings or devices.device_names(device, table.preamble, len(arrays))
    named = map(split_unit, headings or default_names(len(arrays)))
    columns = [
        Column(name, values, unit, is_named=headings is not None)
        for (name, unit), values in zip(named, arrays, strict=True)
    ]
    columns = with_roles(columns)
    return with_device_roles(columns, device, table.preamble), device
