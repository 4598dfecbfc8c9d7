"""Find the header of a recording in text, and parse its columns.

The file is read twice, a block at a time: for a sample of its lines, which shows how it is written,
and then for its cells.
"""

import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eegx.notices import warn
from eegx.readers.formats.text.devices import LABEL, says
from eegx.readers.tables import (
    MISSING,
    Dialect,
    blocks_of_lines,
    detect,
    encoding_of,
    is_number,
    require_modest_lines,
    stated_delimiter,
)
from eegx.recording import units
from eegx.types import Floats

COMMENT = re.compile(r"\s*(?:#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!)|%|//)")
MAX_CELLS_SAMPLED = 4000
_JSON = re.compile(r'\s*([{}]|"[^"]*":)')
_REMARK = re.compile(r"[:=]|\bhz\b|\s\d+\b", re.IGNORECASE)  # it states a setting or a number


@dataclass(frozen=True)
class Shape:
    """The number and the kinds of the cells in a table's rows."""

    is_numeric: list[bool]  # of each column; an empty one counts too
    is_empty: list[bool]
    min_cells: int  # some programs leave out the text at the end of a row, where there is none

    @property
    def width(self) -> int:
        return len(self.is_numeric)

    def widened(self, width: int) -> "Shape":
        more = [True] * (width - self.width)
        return Shape(self.is_numeric + more, self.is_empty + more, self.min_cells)


def _shape_of(lines: list[str], dialect: Dialect) -> Shape:
    """Infer the shape of a table from some lines of samples."""
    n_lines = min(200, max(1, MAX_CELLS_SAMPLED // len(dialect.split(lines[-1]))))
    rows = [dialect.split(line) for line in lines[:: max(1, len(lines) // n_lines)]]
    widths = Counter(map(len, rows))
    common = [width for width, count in widths.items() if count > max(1, len(rows) / 20)]
    if len(common) > 1:
        shape = _shape([row for row in rows if len(row) in common])
        if not any(shape.is_numeric[shape.min_cells :]):
            return shape
    usual = widths.most_common(1)[0][0]
    return _shape([row for row in rows if len(row) == usual])


def _is_samples(line: str, dialect: Dialect, shape: Shape, before: list[str]) -> bool:
    """Tell whether a line is a row of the table, and not a title or a header."""
    cells = dialect.split(line)
    values = [cell for cell, numeric in zip(cells, shape.is_numeric, strict=False) if numeric]
    numbers = [cell for cell in values if is_number(cell)]
    words = [cell for cell in values if not is_number(cell) and cell.lower() not in MISSING]
    if _are_column_numbers(numbers) or len(cells) < shape.min_cells:
        return False
    # A stray word among numbers is reported later.
    if len(numbers) > len(words):
        return True
    # Under a header this is a row of events, or a damaged one. Above it, it is a title.
    is_blank = all(cell.lower() in MISSING for cell in cells)
    is_headed = _names_in(before[-2:], dialect, shape.width) is not None
    return len(numbers) == len(words) and (is_blank or is_headed)


def _names_in(before: list[str], dialect: Dialect, width: int) -> list[str] | None:
    """Return the names in the nearest line above the samples that has one for each column.

    It may go on to name columns of labels, which most rows leave out.
    """
    stated = [""] * width
    for distance, line in enumerate(reversed(before)):
        cells = _possible_names(line, dialect, width, is_last=distance == 0)
        if cells is None:
            continue
        bare = [cell.strip("()[]") for cell in cells[:width]]
        if not any(stated) and _are_units(bare):  # the names are further up
            stated = [cell.strip("-") for cell in bare]
            continue
        names = list(map(with_unit, cells, stated))
        return names + [cell for cell in cells[width:] if cell]
    return [f"ch{at} ({unit})" for at, unit in enumerate(stated)] if any(stated) else None


def with_unit(name: str, unit: str) -> str:
    """Join a name and the unit from the row under it into one heading."""
    return f"{name} ({unit})" if unit else name


def _possible_names(line: str, dialect: Dialect, width: int, is_last: bool) -> list[str] | None:
    """Return a line's cells if they could be names or units. The last line is above the samples."""
    is_comment = bool(COMMENT.match(line))
    text = COMMENT.sub("", line, count=1) if is_comment else line
    if _JSON.match(text):
        return None
    cells = dialect.split(text)
    if line.lstrip().startswith("#") and cells and not cells[0]:
        is_comment = False  # a column named #
    # NumPy writes the header as a comment, right above the samples. Other comments are remarks.
    if is_comment and (not is_last or width == 1 or _REMARK.search(line)):
        return None
    is_one_short = len(cells) == width - 1 and (width > 2 or line.startswith('"'))
    if is_one_short and not is_comment and dialect.delimiter != " ":
        cells = ["", *cells]  # R leaves the column of row names unnamed
    if not all(says(LABEL, cell) for cell in cells[width:] if cell):
        return None
    n_filled = sum(map(bool, cells))
    return cells if len(cells) >= width and 2 * n_filled >= width else None


def _are_units(cells: list[str]) -> bool:
    n_units = sum(units.recognise(cell) != units.UNKNOWN or cell == "-" for cell in cells)
    return 2 * n_units >= len(cells)


def _are_column_numbers(numbers: list[str]) -> bool:
    """Tell whether they are 0, 1, 2, … or 1, 2, 3, …, as in a header that numbers the columns."""
    counting = [str(n) for n in range(len(numbers) + 1)]
    return len(numbers) > 1 and numbers in (counting[:-1], counting[1:])


def _shape(rows: list[list[str]]) -> Shape:
    is_numeric, is_empty = [], []
    for column in zip_longest(*rows, fillvalue=""):
        cells = [cell for cell in column if cell.lower() not in MISSING]
        is_numeric.append(2 * sum(map(_is_sample, cells)) >= len(cells))
        is_empty.append(not cells)
    if is_numeric == is_empty:
        raise ValueError("it has no column of numbers")
    return Shape(is_numeric, is_empty, min(map(len, rows)))


def _is_sample(cell: str) -> bool:
    return is_number(cell) and not re.fullmatch(r"\d\d?\.\d\d?\.\d{4}.*", cell)  # not a date


MAX_COLUMNS_FOR_PANDAS = 300  # it takes its time over each column of each block

_DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d[ T]\d\d?:\d\d.*")
_DATE_IN_EITHER_ORDER = re.compile(r"\d\d?[-./]\d\d?[-./]\d{2,4},? +(?=\d\d?:)")
_TIME_OF_DAY = re.compile(r"(\d+ days? )?\d+:\d\d:\d\d([.,]\d+)?")


class Rows(NamedTuple):
    lines: list[str]
    numbers: Sequence[int]  # of those lines in the file, from 1


def _parse_cells(
    blocks: Iterable[Rows], max_rows: int, dialect: Dialect, shape: Shape, names: list[str] | None
) -> list[NDArray[Any]]:
    # These may have words among their numbers, as sleep stages do. Only the whole column tells.
    undecided = {at for at, is_empty in enumerate(shape.is_empty) if is_empty}
    undecided |= {at for at, name in enumerate(names or []) if says(LABEL, name)}
    is_text = [not numeric or at in undecided for at, numeric in enumerate(shape.is_numeric)]
    read = _by_column if shape.width <= MAX_COLUMNS_FOR_PANDAS else _by_row
    columns = read(blocks, max_rows, dialect, is_text)
    for at in undecided:
        if columns[at].dtype == object:
            with suppress(ValueError):
                columns[at] = _codes(columns[at], dialect)
    return columns


def as_times(cells: NDArray[Any]) -> NDArray[Any] | None:
    """Parse dates or times of day, or return None unless the first is one and most are filled."""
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
    """A column that grows a block at a time, in the smallest type that holds its values exactly."""

    def __init__(self, max_rows: int) -> None:
        self.max_rows = max_rows
        self.values: NDArray[Any] = np.empty(0, np.int8)

    def append(self, start: int, part: NDArray[Any]) -> None:
        dtype = np.result_type(self.values, part) if start else part.dtype
        if not start or dtype != self.values.dtype:
            earlier, self.values = self.values[:start], np.empty(self.max_rows, dtype)
            self.values[:start] = earlier
        self.values[start : start + len(part)] = part

    def append_text(self, start: int, cells: NDArray[Any], line_numbers: Sequence[int]) -> None:
        """Append cells of text. Times are stored as numbers, since each would be another string."""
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
    blocks: Iterable[Rows], max_rows: int, dialect: Dialect, is_text: list[bool]
) -> list[NDArray[Any]]:
    columns = [_Column(max_rows) for _ in is_text]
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
    blocks: Iterable[Rows], max_rows: int, dialect: Dialect, is_text: list[bool]
) -> list[NDArray[Any]]:
    width = len(is_text)
    numbers = np.empty((max_rows, width))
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
    """Convert to the smallest exact type. A digit takes two bytes in text, and eight as a float."""
    with np.errstate(invalid="ignore", over="ignore"):
        for dtype in (np.int8, np.int16, np.float32):
            smaller = values.astype(dtype)
            if ((smaller == values) | (np.isnan(smaller) & np.isnan(values))).all():
                return smaller
    return values


def _shared(cells: NDArray[Any]) -> NDArray[Any]:
    """Trim the cells, and let all that hold the same text share one string."""
    codes, distinct = pd.factorize(cells)
    trimmed = [cell.strip() for cell in distinct]
    return np.array(["" if cell.lower() in MISSING else cell for cell in trimmed], object)[codes]


def _codes(cells: NDArray[Any], dialect: Dialect) -> NDArray[Any]:
    """Convert the cells to numbers, or raise ValueError if any is text."""
    distinct = pd.Index(pd.unique(cells), dtype=object)
    values = _compact(np.array([dialect.number(cell) for cell in distinct]))
    return values[distinct.get_indexer(pd.Index(cells, dtype=object, copy=False))]


_EMPTY_ROW = re.compile(r'[\s,;|]*|\s*(?:""[,;\t|])+""\s*')
_NO_ROW = re.compile(rf"{COMMENT.pattern}|(?:{_EMPTY_ROW.pattern})$")

FIRST_LINES, MAX_SAMPLED_LINES = 50, 800
MAX_SAMPLED_LINE_LENGTH = 2000  # characters: enough to show the delimiter and the decimal mark


@dataclass(frozen=True)
class Table:
    preamble: str  # comments and titles
    names: list[str] | None
    columns: list[NDArray[Any]]  # of numbers, of times, or of objects for text


def read_table(
    path: Path,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
    *,
    has_long_rows: bool = False,
) -> Table:
    if not has_long_rows:
        require_modest_lines(path, delimiter)
    encoding = encoding or encoding_of(path, remedy="pass encoding=")
    sample, n_lines = _sample(blocks_of_lines(path, encoding))
    if sample and (stated := stated_delimiter(sample[0])):
        delimiter, sample = delimiter or stated, sample[1:]
    if len(sample) < (1 if has_long_rows else 2):
        raise ValueError("it has no table of numbers")
    dialect = detect(list(map(_shortened, sample)), delimiter, decimal)
    shape = _shape_of(sample[len(sample) // 2 :], dialect)
    del sample

    before, blocks = _split_off_preamble(_numbered(blocks_of_lines(path, encoding)), dialect, shape)
    names = _names_in(before, dialect, shape.width)
    if names:
        shape = shape.widened(len(names))
    rows = _whole_rows(path, _filled_rows(path, blocks), dialect, shape)
    return Table("\n".join(before), names, _parse_cells(rows, n_lines, dialect, shape, names))


def _sample(blocks: Iterable[list[str]]) -> tuple[list[str], int]:
    """Return the first lines and some from all over, without comments, and the number of lines."""
    first: list[str] = []
    later: list[str] = []
    n_lines, step = 0, 1
    for lines in blocks:
        n_lines += len(lines)
        at = 0
        while len(first) < FIRST_LINES and at < len(lines):
            if not _NO_ROW.match(lines[at]):
                first.append(lines[at])
            at += 1
        step = max(step, len(lines) // MAX_SAMPLED_LINES)
        # An odd step, so that the empty lines of a double-spaced file are not all that it meets.
        later += [line for line in lines[at :: step | 1] if not _NO_ROW.match(line)]
        if len(later) > MAX_SAMPLED_LINES:
            later, step = later[::2], 2 * step
    return first + later, n_lines


def _shortened(line: str) -> str:
    if len(line) <= MAX_SAMPLED_LINE_LENGTH:
        return line
    return re.sub(r"[,;|\s][^,;|\s]*$", "", line[:MAX_SAMPLED_LINE_LENGTH])


def _numbered(blocks: Iterable[list[str]]) -> Iterator[Rows]:
    start = 1
    for lines in blocks:
        yield Rows(lines, range(start, start + len(lines)))
        start += len(lines)


def _split_off_preamble(
    blocks: Iterator[Rows], dialect: Dialect, shape: Shape
) -> tuple[list[str], Iterator[Rows]]:
    before: list[str] = []
    for block in blocks:
        for at, line in enumerate(block.lines):
            if _EMPTY_ROW.fullmatch(line) or stated_delimiter(line):
                continue
            if not COMMENT.match(line) and _is_samples(line, dialect, shape, before):
                return before, chain([Rows(block.lines[at:], block.numbers[at:])], blocks)
            before.append(line)
    raise ValueError("it has no row of numbers")


def _filled_rows(path: Path, blocks: Iterable[Rows]) -> Iterator[Rows]:
    """Yield the blocks without their comments and empty rows."""
    n_rows = n_empty = n_empty_at_end = 0
    for block in blocks:
        if block.lines and not n_empty_at_end and not any(map(_NO_ROW.match, block.lines)):
            n_rows += len(block.lines)
            yield block
            continue
        numbers: list[int] = []
        rows = Rows([], numbers)
        for line, number in zip(block.lines, block.numbers, strict=True):
            if not _NO_ROW.match(line):
                rows.lines.append(line)
                numbers.append(number)
                n_empty += n_empty_at_end
                n_empty_at_end = 0
            elif not line.strip(" \t,;|"):
                n_empty_at_end += 1
        n_rows += len(numbers)
        if numbers:
            yield rows
    if 0 < n_empty < n_rows - 1:  # else the file is double-spaced
        warn(
            f"{path.name} has {n_empty} empty rows among its samples, which are skipped. If they "
            "are missing samples, write NaN in them."
        )


def _whole_rows(
    path: Path, blocks: Iterator[Rows], dialect: Dialect, shape: Shape
) -> Iterator[Rows]:
    delimiter, fewest, width = dialect.delimiter, shape.min_cells, shape.width
    for block in blocks:
        for at, line in enumerate(block.lines):
            if delimiter != " " and fewest <= line.count(delimiter) + 1 <= width:
                continue
            cells = line.split() if delimiter == " " and '"' not in line else dialect.split(line)
            if len(cells) >= fewest and not any(cells[width:]):
                continue
            is_last = at == len(block.lines) - 1 and next(blocks, None) is None
            if len(cells) > width or not is_last:
                raise ValueError(
                    f"line {block.numbers[at]} has {len(cells)} cells where the others have "
                    f"{fewest}. Mend that line, or start it with # to skip it"
                )
            warn(f"{path.name} is truncated: its last line is left out.")
            block.lines.pop()
        if block.lines:
            yield block
