"""Read a table that has a row for each subject."""

import os
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, time
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eegx.files import PathLike, existing
from eegx.notices import warn
from eegx.readers.tables import (
    ALIGNED,
    DELIMITERS,
    MISSING,
    MOST_LINES_ABOVE,
    Dialect,
    decimal_of,
    decoded_lines,
    is_blank,
    is_comment,
    is_number,
    load_sheets,
    records,
    split,
)
from eegx.validation import one_line, printable, require


class Kind(IntEnum):
    """In order of preference: a table of recordings may also name the subject of each."""

    RECORDING = 1
    SUBJECT = 2
    EITHER = 3


_ID = "(id|ids|code|name|label|no|nr|num|number)?"
_HEADINGS = {
    Kind.RECORDING: re.compile(f"(recording|record|file|archive|source|path){_ID}"),
    Kind.SUBJECT: re.compile(f"(subject|subj|sub|participant|patient)s?{_ID}"),
    Kind.EITHER: re.compile("[ps]?id"),
}


def kind_of(heading: str) -> Kind | None:
    key = re.sub(r"[\W_]", "", heading.lower())
    return next((kind for kind, known in _HEADINGS.items() if known.fullmatch(key)), None)


MOST_BYTES = 2**26  # a larger file is a recording, given by mistake

# Of headings written as a comment: "# subject", but not "# of trials" or "#1".
_COMMENT_SIGN = re.compile(r"^#+ *(?=[^\W\d])(?!of )")


class Column(NamedTuple):
    heading: str  # may be empty
    cells: list[str]


@dataclass(frozen=True)
class Table:
    name: str  # for messages
    columns: list[Column]
    places: list[str]  # of each row, such as "line 3"
    delimiter: str | None = None  # None if its numbers were stored as numbers


class Row(NamedTuple):
    place: str
    cells: list[str]

    @property
    def n_filled(self) -> int:
        return sum(map(bool, self.cells))


def read_tables(given: PathLike | pd.DataFrame) -> list[Table]:
    """Several only for a workbook, which has one for each sheet."""
    if isinstance(given, pd.Series):
        given = given.to_frame()
    if isinstance(given, pd.DataFrame):
        return [_from_frame(given, "the metadata")]
    if not isinstance(given, str | os.PathLike):
        raise TypeError(f"metadata is a table's path or a DataFrame, not {type(given).__name__}.")
    path = existing(given)
    try:
        return _read(path)
    except ValueError as error:
        reason = one_line(error).rstrip(".")
        raise ValueError(printable(f"{path.name} cannot be read as metadata: {reason}.")) from error


def _read(path: Path) -> list[Table]:
    suffix = path.suffix.lower()
    if path.is_dir() or path.stat().st_size > MOST_BYTES:
        raise ValueError(f"it is no file of up to {MOST_BYTES >> 20} MiB. Name the table itself")
    if suffix in (".xls", ".ods", ".sav", ".json"):
        raise ValueError(f"{suffix} is not read. Give the table as text or .xlsx")
    if suffix == ".parquet":
        require("pyarrow", extra="parquet", purpose="Parquet")
        return [_from_frame(pd.read_parquet(path), path.name)]
    tables = _from_workbook(path) if suffix in (".xlsx", ".xlsm") else _from_text(path)
    if not tables:
        raise ValueError("it has no rows. It needs headings, and under them a row for each subject")
    return tables


def _from_frame(frame: pd.DataFrame, name: str) -> Table:
    index = frame.index
    # Whole numbers without a name are pandas' count of the rows.
    is_count = index.name is None and pd.api.types.is_integer_dtype(index)
    levels = [] if is_count else [index.get_level_values(at) for at in range(index.nlevels)]
    levels = [level for level in levels if level.name not in frame.columns]
    every: list[Any] = [*levels, *(column for _, column in frame.items())]
    columns = [Column(_as_text(each.name), list(map(_as_text, each))) for each in every]
    return Table(name, columns, [f"row {number}" for number in range(1, len(frame) + 1)])


def _from_workbook(path: Path) -> list[Table]:
    tables = []
    for sheet, values in load_sheets(path).items():
        rows = [Row(f"row {at}", list(map(_as_text, row))) for at, row in enumerate(values, 1)]
        rows = [row for row in rows if row.n_filled]
        if len(rows) > 1:
            tables.append(_tabulate(rows, f"{path.name} (sheet {sheet})", None))
    return tables


def _from_text(path: Path) -> list[Table]:
    lines = decoded_lines(path)
    lines = ["" if _is_decoration(line) else line for line in lines]
    if sum(map(bool, lines)) < 2:
        return []
    delimiter = _delimiter([line for line in lines if line])
    rows = [Row(f"line {number}", row) for number, row in records(lines, 0, delimiter)]
    return [_tabulate([row for row in rows if row.n_filled], path.name, delimiter)]


def _is_decoration(line: str) -> bool:
    """An empty row, a rule under the headings, or Excel's note of the delimiter."""
    return is_blank(line) or bool(re.fullmatch(r'[-=+:|\s]{3,}|"?sep=.{0,2}', line))


def _delimiter(lines: list[str]) -> str:
    """The first that splits most lines. A title may have any, and so may a cell's text."""
    sample = [line for line in lines if not is_comment(line)][-MOST_LINES_ABOVE:]
    n_split = {
        delimiter: sum(len(split(line, delimiter)) > 1 for line in sample)
        for delimiter in DELIMITERS
    }
    for delimiter, count in n_split.items():
        if count > len(sample) / 2 or (count > 1 and _heads_ids(lines, delimiter)):
            return delimiter
    return ","


def _heads_ids(lines: list[str], delimiter: str) -> bool:
    rows = (split(line, delimiter) for line in lines[:MOST_LINES_ABOVE])
    return any(len(row) > 1 and any(map(kind_of, row)) for row in rows)


def _tabulate(rows: list[Row], name: str, delimiter: str | None) -> Table:
    start = _header_position(rows)
    header = rows[start]
    headings = [" ".join(cell.split()) for cell in header.cells]
    headings[0] = _COMMENT_SIGN.sub("", headings[0])
    # Tables that were pasted together repeat their headings.
    body = [row for row in rows[start + 1 :] if not _is_remark(row) and row.cells != header.cells]
    if delimiter in ("\t", " ") and _has_row_numbers(body, len(headings)):
        headings.insert(0, "")
    padded = [_padded(row, len(headings), delimiter) for row in body]
    columns = [Column(head, [row[at] for row in padded]) for at, head in enumerate(headings)]
    return Table(name, columns, [row.place for row in body], delimiter)


def _has_row_numbers(body: list[Row], n_headings: int) -> bool:
    """R numbers the rows, under no heading."""
    has_one_more = all(len(row.cells) == n_headings + 1 and row.cells[-1] for row in body)
    is_numbered = all(row.cells[0] == str(number) for number, row in enumerate(body, 1))
    return has_one_more and is_numbered


def _padded(row: Row, width: int, delimiter: str | None) -> list[str]:
    """A short row ends in empty cells. Between spaces, it is unknown which cell is missing."""
    is_shifted = delimiter in (" ", ALIGNED) and len(row.cells) < width
    if any(row.cells[width:]) or is_shifted:
        raise ValueError(
            f"{row.place} has {len(row.cells)} cells for {width} columns. Fill each cell, and "
            "put quotes around those that hold the delimiter"
        )
    return row.cells + [""] * (width - len(row.cells))


def _header_position(rows: list[Row]) -> int:
    """Of the first row that is about as full as the usual one, since a title fills few cells."""
    counts = Counter(row.n_filled for row in rows if row.n_filled > 1)
    usual = max(counts, key=lambda count: (counts[count], count), default=1)
    first = rows[:MOST_LINES_ABOVE]
    full = [at for at, row in enumerate(first) if row.n_filled >= usual - 1]
    naming = [at for at in full if any(map(_is_surely_a_heading, rows[at].cells))]
    if naming:
        return max(naming, key=lambda at: rows[at].n_filled)
    for at in full:
        if not _is_remark(rows[at]) and (rows[at].n_filled >= usual or not rows[at].cells[0]):
            return at
    return 0


def _is_surely_a_heading(cell: str) -> bool:
    return kind_of(cell) is not None and not cell.lower().startswith("patient")  # often a group


def _is_remark(row: Row) -> bool:
    return is_comment(row.cells[0]) and not re.fullmatch(r"#\w+", row.cells[0])


def _as_text(value: Any) -> str:
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))  # a workbook has no other kind of whole number
    if isinstance(value, datetime) and value.time() == time():
        return str(value.date())
    return str(value).strip()


_NO_TEXT = MISSING - {"none"} | {"<na>"}  # "none" is an answer, as to a question on medication
_NO_NUMBER = MISSING | _NO_TEXT | {"-", "–", "—", ".", "?"}
_CODE = re.compile(r"0\d+|\d{16,}")  # as a number, it would lose its zeros or its last digits
_GROUPED_BY_COMMA = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# Full-width digits and signs, as East Asian keyboards type them.
_NARROW = {ord(sign) + 0xFEE0: sign for sign in "0123456789+-.,"}


def is_missing(cell: str) -> bool:
    return cell.lower() in _NO_TEXT


def values_of(column: Column, table: Table, rows: NDArray[np.intp]) -> NDArray[Any]:
    """The values in `rows`, where -1 is no row. Their type follows from the whole column."""
    cells = [*column.cells, ""]
    numbers = _numbers(Column(column.heading, [cell.translate(_NARROW) for cell in cells]), table)
    if numbers is not None:
        known = numbers[np.isfinite(numbers)]
        is_whole = (known == known.round()).all() and (abs(known) < 2**53).all()
        taken = numbers[rows]
        return taken.astype(np.int64) if is_whole and np.isfinite(taken).all() else taken
    texts = np.array(["" if is_missing(cell) else cell for cell in cells])
    if {text.lower() for text in texts} <= {"true", "false", ""}:
        flags = np.strings.lower(texts[rows]) == "true"
        is_known = texts[rows] != ""
        return flags if is_known.all() else np.where(is_known, flags, np.nan)
    return texts[rows]


def _numbers(column: Column, table: Table) -> NDArray[np.float64] | None:
    """None for a column of text."""
    filled = [cell for cell in column.cells if cell.lower() not in _NO_NUMBER]
    if not filled and not all(map(is_missing, column.cells)):
        return None
    if any(map(_CODE.fullmatch, filled)):
        return None
    dialect = _dialect(filled, table)
    if dialect is None:
        marked = next(cell for cell in filled if not cell.isdigit())
        warn(
            f"The column {column.heading!r} of {table.name} stays text: the mark in {marked!r} "
            "could be a decimal one or group thousands. Write it with a decimal point and no other."
        )
        return None
    numbers = {}
    for cell in filled:
        with suppress(ValueError):
            numbers[cell] = dialect.number(cell)
    words = [cell for cell in filled if cell not in numbers]
    if not words:
        return np.array([numbers.get(cell, np.nan) for cell in column.cells])
    if len(words) < len(filled) / 2:
        warn(
            f"The column {column.heading!r} of {table.name} stays text, since {words[0]!r} in "
            f"{table.places[column.cells.index(words[0])]} is no number. If the column holds "
            "numbers, mend that cell or write n/a."
        )
    return None


def _dialect(filled: list[str], table: Table) -> Dialect | None:
    """None if neither the column nor the rest of the table tells what its decimal mark is."""
    delimiter = table.delimiter or ","
    own = _with_a_mark(filled)
    if not own:
        return Dialect(delimiter, ".")
    everywhere = _with_a_mark([cell for column in table.columns for cell in column.cells])
    for marked in (own, everywhere):
        could_be_grouped = all(map(_GROUPED_BY_COMMA.fullmatch, marked))
        if not could_be_grouped or delimiter == ";":
            with suppress(ValueError):
                whole = list(filter(str.isdigit, filled))
                return Dialect(delimiter, decimal_of([*marked, *whole], delimiter))
    return None


def _with_a_mark(cells: list[str]) -> list[str]:
    """The numbers with a point or a comma. A date such as 31.01.2020 is none."""
    marked = [cell for cell in cells if is_number(cell) and re.search("[.,]", cell)]
    return [cell for cell in marked if not re.search(r"[.,]\d{1,2}[.,]", cell)]
