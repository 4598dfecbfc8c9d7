"""Tables in which a row is not one sample of every channel."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eegx.kernels.jit import Floats
from eegx.notices import warn
from eegx.readers.formats.text.columns import Column, Role, has_codes, having
from eegx.readers.formats.text.names import CHANNEL, ELECTRODE, LABEL, NAME_OF_CHANNEL, TIME, says
from eegx.readers.formats.text.table import Table
from eegx.validation import some_of

Axes = tuple[str, ...]
SAMPLE_A_ROW, CHANNEL_A_ROW = ("time", "channel"), ("channel", "time")
SEGMENT_A_ROW, SEGMENT_A_COLUMN = ("segment", "time"), ("time", "segment")
_AXES = (SAMPLE_A_ROW, CHANNEL_A_ROW, SEGMENT_A_ROW, SEGMENT_A_COLUMN, ("time",))

MOST_CHANNELS_IN_FEW_ROWS = 100
FEWEST_SAMPLES_IN_A_ROW = 16
_OTHER_AXES = (
    "axes=['channel', 'time'] if a row is a channel, axes=['segment', 'time'] if it is a segment, "
    "or axes=['time', 'channel'] if it is a sample"
)


def checked(axes: Sequence[str] | str | None) -> Axes | None:
    if axes is None:
        return None
    given = tuple(re.findall(r"\w+", str(axes)))  # a command line gives a list as text
    if given not in _AXES:
        choices = ", ".join(str(list(choice)) for choice in _AXES)
        raise ValueError(f"axes={axes!r} does not describe a table. Choose from {choices}")
    return given


def evident_axes(table: Table) -> Axes | None:
    """Those of a table whose rows plainly are channels."""
    numeric = [column for column in table.columns[:200] if column.dtype.kind in "fiu"]
    if len(numeric) < FEWEST_SAMPLES_IN_A_ROW or len(numeric[0]) < 2:
        return None
    if table.names and not all(re.search(r"\d$", name) for name in table.names[1:]):
        return None
    names = _row_names(table)
    if names and 2 * sum(says(CHANNEL, name) for name in names) > len(names):
        return CHANNEL_A_ROW
    first, second = (np.array([column[row] for column in numeric[1:]], float) for row in (0, 1))
    return CHANNEL_A_ROW if _is_even(first) and not _is_even(second) else None


def suggested_axes(columns: list[Column], file_name: str) -> Axes:
    """From the shape and the values. Where they leave a doubt, the user hears of it."""
    signals = having(Role.SIGNAL, columns)
    n_rows = len(columns[0].values)
    is_wide = len(signals) > max(n_rows, MOST_CHANNELS_IN_FEW_ROWS)
    if len(signals) < FEWEST_SAMPLES_IN_A_ROW:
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


def transposed(table: Table) -> Table:
    """A column for each row. A first column of text has their names."""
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


def pivoted(columns: list[Column]) -> list[Column] | None:
    """A column for each channel of a long table, in which one column names each row's channel."""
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

    def rows_of(code: int) -> NDArray[np.intp]:
        return np.flatnonzero(codes == code)[: counts.min()]

    channels = [
        replace(readings[0].at(rows_of(code)), name=f"{name:g}" if key.is_numeric else name)
        for code, name in enumerate(names)
    ]
    shared = [column for column in columns if column not in (*keys, *readings)]
    return channels + [column.at(rows_of(0)) for column in shared]


def with_last_as_label(columns: list[Column]) -> list[Column]:
    """With a segment a row and no header, a last column of codes is no sample."""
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
    """Whether nearly all are like X1, X2, X3, and no electrodes."""
    stems = pd.Series([re.sub(r"-?[\d.]+$", "#", name) for name in names])
    usual = stems.mode()[0]
    return usual.endswith("#") and (stems == usual).mean() > 0.8


def _is_even(values: Floats) -> bool:
    """Whether they rise as the times of samples do, but for rounding."""
    steps = np.diff(values)
    return bool(len(steps) > 2 and steps.min() > 0 and np.ptp(steps) < 0.4 * np.median(steps))


def _is_smoother_along_rows(signals: list[Column]) -> bool:
    """A sample is like the next one in time, more than like that of the next channel."""
    corner = np.array([column.values[:500] for column in signals[:200]], np.float64).T
    corner = np.nan_to_num(corner, posinf=0, neginf=0)
    corner -= corner.mean(axis=0)
    corner -= corner.mean(axis=1, keepdims=True)
    along_rows, down_columns = _likeness(corner), _likeness(corner.T)
    return along_rows > 0.5 and along_rows > down_columns + 0.3


def _likeness(rows: Any) -> float:
    """The usual correlation of neighbours within a row."""
    power = (rows**2).sum(axis=1)
    products = (rows[:, 1:] * rows[:, :-1]).sum(axis=1)
    return float(np.median(products / np.where(power > 0, power, 1)))
