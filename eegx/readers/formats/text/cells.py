"""Lines of text as arrays, in little more memory than the arrays take."""

import io
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eegx.kernels.jit import Floats
from eegx.readers.formats.text.dialect import MISSING, Dialect
from eegx.readers.formats.text.header import Shape
from eegx.readers.formats.text.names import LABEL, says

MOST_COLUMNS_FOR_PANDAS = 300  # it takes its time over each column of each block

_DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d[ T]\d\d?:\d\d.*")
_DATE_IN_EITHER_ORDER = re.compile(r"\d\d?[-./]\d\d?[-./]\d{2,4},? +(?=\d\d?:)")
_TIME_OF_DAY = re.compile(r"(\d+ days? )?\d+:\d\d:\d\d([.,]\d+)?")


class Rows(NamedTuple):
    lines: list[str]
    numbers: Sequence[int]  # of those lines in the file, from 1


def parse(
    blocks: Iterable[Rows], most_rows: int, dialect: Dialect, shape: Shape, names: list[str] | None
) -> list[NDArray[Any]]:
    # These may have words among their numbers, as sleep stages do. Only the whole column tells.
    undecided = {at for at, is_empty in enumerate(shape.is_empty) if is_empty}
    undecided |= {at for at, name in enumerate(names or []) if says(LABEL, name)}
    is_text = [not numeric or at in undecided for at, numeric in enumerate(shape.is_numeric)]
    read = _by_column if shape.width <= MOST_COLUMNS_FOR_PANDAS else _by_row
    columns = read(blocks, most_rows, dialect, is_text)
    for at in undecided:
        if columns[at].dtype == object:
            with suppress(ValueError):
                columns[at] = _codes(columns[at], dialect)
    return columns


def as_times(cells: NDArray[Any]) -> NDArray[Any] | None:
    """Dates or times of day, if the cells begin with one and most are filled."""
    first = next(filter(None, cells), "")
    if not isinstance(first, str) or 2 * (cells == "").sum() > len(cells):
        return None
    if _DATE.fullmatch(first):
        return _dates(cells)
    # Whether the day or the month comes first is unknown, and the time of day is enough.
    if not _TIME_OF_DAY.fullmatch(_DATE_IN_EITHER_ORDER.sub("", first)):
        return None
    if _DATE_IN_EITHER_ORDER.match(first):
        cells = np.array([_DATE_IN_EITHER_ORDER.sub("", cell) for cell in cells], object)
    times = _dates(f"1970-01-01 {cell}" if cell else "" for cell in cells) - np.datetime64(0, "ns")
    if (others := np.isnat(times)).any():  # the slow way, which takes more than 24 hours too
        text = [str(cell).replace(",", ".") for cell in cells[others]]
        times[others] = pd.to_timedelta(text, errors="coerce").to_numpy()
    return times


def _dates(cells: Iterable[Any]) -> NDArray[Any]:
    text = np.array([str(cell).replace(",", ".") for cell in cells], object)
    dates = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce", cache=False)
    return dates.tz_localize(None).to_numpy("datetime64[ns]")


class _Column:
    """Grows a block at a time, in the smallest type that holds all its values exactly."""

    def __init__(self, most_rows: int) -> None:
        self.most_rows = most_rows
        self.values: NDArray[Any] = np.empty(0, np.int8)

    def append(self, start: int, part: NDArray[Any]) -> None:
        dtype = np.result_type(self.values, part) if start else part.dtype
        if not start or dtype != self.values.dtype:
            earlier, self.values = self.values[:start], np.empty(self.most_rows, dtype)
            self.values[:start] = earlier
        self.values[start : start + len(part)] = part

    def append_text(self, start: int, cells: NDArray[Any], line_numbers: Sequence[int]) -> None:
        """Times are kept as numbers, since each is another string."""
        times = as_times(cells) if not start or self.values.dtype != object else None
        if times is None and (not start or self.values.dtype == object):
            self.append(start, _shared(cells))
            return
        if times is None:
            times = np.full(len(cells), "NaT", self.values.dtype)
        if (is_other := np.isnat(times) & (cells != "")).any():
            row = int(is_other.argmax())
            raise ValueError(
                f"line {line_numbers[row]} has {cells[row]!r} among times. Mend that line, or "
                "start it with # to skip it"
            )
        self.append(start, times)


def _by_column(
    blocks: Iterable[Rows], most_rows: int, dialect: Dialect, is_text: list[bool]
) -> list[NDArray[Any]]:
    columns = [_Column(most_rows) for _ in is_text]
    n_rows = 0
    for rows in blocks:
        frame = _frame(rows, dialect, is_text)
        for at, (_, cells) in enumerate(frame.items()):
            if is_text[at]:
                columns[at].append_text(n_rows, cells.to_numpy(object, na_value=""), rows.numbers)
            elif cells.dtype.kind in "fiu":
                columns[at].append(n_rows, _compact(cells.to_numpy(np.float64)))
            else:
                text = cells.astype(object).fillna("").astype(str).tolist()
                columns[at].append(n_rows, _compact(_numbers(text, rows.numbers, dialect)))
        n_rows += len(frame)
    return [column.values[:n_rows] for column in columns]


def _frame(rows: Rows, dialect: Dialect, is_text: list[bool]) -> pd.DataFrame:
    header = dialect.delimiter.join(f"c{at}" for at in range(len(is_text)))  # rows may be shorter
    try:
        frame = pd.read_csv(
            io.BytesIO("\n".join([header, *rows.lines]).encode()),
            sep=r"\s+" if dialect.delimiter == " " else dialect.delimiter,
            decimal=dialect.decimal,
            usecols=range(len(is_text)),
            index_col=False,
            dtype={f"c{at}": object for at, text in enumerate(is_text) if text},
            na_values=["Nan", "NAN"],
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
        )
    except pd.errors.ParserError:
        frame = pd.DataFrame()
    if len(frame) != len(rows.lines):
        numbered = zip(rows.lines, rows.numbers, strict=False)
        number = next((n for line, n in numbered if line.count('"') % 2), rows.numbers[0])
        raise ValueError(f"line {number} opens a quotation mark and does not close it. Mend it")
    return frame


def _by_row(
    blocks: Iterable[Rows], most_rows: int, dialect: Dialect, is_text: list[bool]
) -> list[NDArray[Any]]:
    width = len(is_text)
    numbers = np.empty((most_rows, width))
    texts: dict[int, list[str]] = {at: [] for at, text in enumerate(is_text) if text}
    n_rows = 0
    for rows in blocks:
        for line, number in zip(rows.lines, rows.numbers, strict=False):
            cells = dialect.split(line)[:width]
            cells += [""] * (width - len(cells))
            for at, column in texts.items():
                column.append(cells[at])
                cells[at] = "nan"
            numbers[n_rows] = _numbers(cells, [number] * width, dialect)
            n_rows += 1
    columns = list(numbers[:n_rows].T)
    for at, column in texts.items():
        columns[at] = _shared(np.array(column, object))
    return columns


def _numbers(cells: list[str], line_numbers: Sequence[int], dialect: Dialect) -> Floats:
    if dialect.decimal == ".":
        with suppress(ValueError):
            return np.array(cells, np.float64)
    # The slow way, for grouped thousands and to find the cell that is no number.
    values = np.empty(len(cells))
    for at, cell in enumerate(cells):
        try:
            values[at] = dialect.number(cell.strip())
        except ValueError:
            raise ValueError(
                f"line {line_numbers[at]} has {cell.strip()!r} among numbers with the decimal mark "
                f"{dialect.decimal!r}. Mend or empty that cell"
            ) from None
    return values


def _compact(values: Floats) -> NDArray[Any]:
    """A digit and its delimiter take two bytes in the file, and would take eight as a float."""
    with np.errstate(invalid="ignore", over="ignore"):
        for dtype in (np.int8, np.int16, np.float32):
            smaller = values.astype(dtype)
            if ((smaller == values) | (np.isnan(smaller) & np.isnan(values))).all():
                return smaller
    return values


def _shared(cells: NDArray[Any]) -> NDArray[Any]:
    """Trimmed, and with one string for all the cells that hold the same text."""
    codes, distinct = pd.factorize(cells)
    trimmed = [cell.strip() for cell in distinct]
    return np.array(["" if cell.lower() in MISSING else cell for cell in trimmed], object)[codes]


def _codes(cells: NDArray[Any], dialect: Dialect) -> NDArray[Any]:
    """Raises ValueError if any cell is text."""
    distinct = pd.Index(pd.unique(cells), dtype=object)
    values = _compact(np.array([dialect.number(cell) for cell in distinct]))
    return values[distinct.get_indexer(pd.Index(cells, dtype=object, copy=False))]
