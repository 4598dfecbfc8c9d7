"""Read a table that has a row for each subject, and give each of its columns a type."""

import os
import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eegx.files import PathLike, existing
from eegx.notices import warn
from eegx.readers.tables import (
    DELIMITERS,
    MAX_LINES_ABOVE,
    MISSING,
    PARQUET,
    Column,
    Dialect,
    Row,
    Sheet,
    Table,
    as_cell,
    count_split,
    decimal_of,
    from_frame,
    is_blank,
    is_comment,
    is_number,
    is_remark,
    load_parquet,
    read_sheets,
    split,
    usual_delimiter,
)
from eegx.types import Floats, Indices
from eegx.validation import one_line, printable

MAX_BYTES = 2**26  # a larger file is a recording, given by mistake


class Kind(IntEnum):
    """What a column of IDs names, in order of preference.

    A table of recordings may also name the subject of each.
    """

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


# Of headings written as a comment: "# subject", but not "# of trials" or "#1".
_COMMENT_SIGN = re.compile(r"^#+ *(?=[^\W\d])(?!of )")
_RULE = re.compile(r"[-=+:|\s]{3,}")


def read_tables(given: PathLike | pd.DataFrame) -> list[Table]:
    """Read the one table of a file or a DataFrame, or one for each sheet of a workbook."""
    if isinstance(given, pd.Series):
        given = given.to_frame()
    if isinstance(given, pd.DataFrame):
        return [_with_index(given, "the metadata")]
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
    if path.is_dir() or path.stat().st_size > MAX_BYTES:
        raise ValueError(f"it is no file of up to {MAX_BYTES >> 20} MiB. Name the table itself")
    if suffix in (".sav", ".json"):
        raise ValueError(f"{suffix} is not read. Give the table as text or .xlsx")
    if suffix in PARQUET:
        return [_with_index(load_parquet(path), path.name)]
    sheets = map(_without_decoration, read_sheets(path))
    tables = [_tabulate(sheet) for sheet in sheets if sum(map(bool, sheet.lines)) > 1]
    if not tables:
        raise ValueError("it has no rows. It needs headings, and under them a row for each subject")
    return tables


def _with_index(frame: pd.DataFrame, name: str) -> Table:
    """Convert a DataFrame, with the levels of its index as the first columns."""
    index = frame.index
    table = from_frame(frame, name)
    # Whole numbers without a name are pandas' count of the rows.
    if index.name is None and pd.api.types.is_integer_dtype(index):
        return table
    levels = [index.get_level_values(at) for at in range(index.nlevels)]
    first = [
        Column(as_cell(level.name), list(map(as_cell, level)))
        for level in levels
        if level.name not in frame.columns
    ]
    return replace(table, columns=first + table.columns)


def _without_decoration(sheet: Sheet) -> Sheet:
    """Empty the lines that hold only delimiters, or a rule under the headings."""
    lines = ["" if is_blank(line) or _RULE.fullmatch(line) else line for line in sheet.lines]
    return replace(sheet, lines=lines)


def _delimiter(lines: list[str]) -> str:
    """Return the first delimiter that splits most lines, or that splits off a heading of IDs."""
    sample = [line for line in lines if not is_comment(line)][-MAX_LINES_ABOVE:]
    usual = usual_delimiter(sample, DELIMITERS)
    for delimiter in DELIMITERS:
        if delimiter == usual:
            return delimiter
        if count_split(sample, delimiter) > 1 and _heads_ids(lines, delimiter):
            return delimiter
    return ","


def _heads_ids(lines: list[str], delimiter: str) -> bool:
    rows = (split(line, delimiter) for line in lines[:MAX_LINES_ABOVE])
    return any(len(row) > 1 and any(map(kind_of, row)) for row in rows)


def _tabulate(sheet: Sheet) -> Table:
    delimiter = sheet.delimiter or _delimiter([line for line in sheet.lines if line])
    rows = sheet.rows(delimiter)
    start = _header_position(rows)
    header = rows[start]
    headings = [" ".join(cell.split()) for cell in header.cells]
    headings[0] = _COMMENT_SIGN.sub("", headings[0])
    # Tables that were pasted together repeat their headings.
    body = [row for row in rows[start + 1 :] if not is_remark(row) and row.cells != header.cells]
    if delimiter in ("\t", " ") and _has_row_numbers(body, len(headings)):
        headings.insert(0, "")
    return sheet.table(headings, body, delimiter)


def _has_row_numbers(body: list[Row], n_headings: int) -> bool:
    """Tell whether the rows are numbered under no heading, as R writes them."""
    has_one_more = all(len(row.cells) == n_headings + 1 and row.cells[-1] for row in body)
    is_numbered = all(row.cells[0] == str(number) for number, row in enumerate(body, 1))
    return has_one_more and is_numbered


def _header_position(rows: list[Row]) -> int:
    """Find the first row that is about as full as the usual one, since a title fills few cells."""
    counts = Counter(_n_filled(row) for row in rows if _n_filled(row) > 1)
    usual = max(counts, key=lambda count: (counts[count], count), default=1)
    first = rows[:MAX_LINES_ABOVE]
    full = [at for at, row in enumerate(first) if _n_filled(row) >= usual - 1]
    naming = [at for at in full if any(map(_is_surely_a_heading, rows[at].cells))]
    if naming:
        return max(naming, key=lambda at: _n_filled(rows[at]))
    for at in full:
        if not is_remark(rows[at]) and (_n_filled(rows[at]) >= usual or not rows[at].cells[0]):
            return at
    return 0


def _n_filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _is_surely_a_heading(cell: str) -> bool:
    return kind_of(cell) is not None and not cell.lower().startswith("patient")  # often a group


_NO_TEXT = MISSING - {"none"} | {"<na>"}  # "none" is an answer, as to a question on medication
_NO_NUMBER = MISSING | _NO_TEXT | {"-", "–", "—", ".", "?"}
_CODE = re.compile(r"0\d+|\d{16,}")  # as a number, it would lose its zeros or its last digits
_GROUPED_BY_COMMA = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# Full-width digits and signs, as East Asian keyboards type them.
_NARROW = {ord(sign) + 0xFEE0: sign for sign in "0123456789+-.,"}


def is_missing(cell: str) -> bool:
    return cell.lower() in _NO_TEXT


def values_of(column: Column, table: Table, rows: Indices) -> NDArray[Any]:
    """Return the values in `rows`, where -1 is no row. The whole column decides their type."""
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


def _numbers(column: Column, table: Table) -> Floats | None:
    """Convert a column to numbers, or return None for a column of text."""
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
    """Infer the decimal mark from the column or else the table, or return None if neither tells."""
    delimiter = table.delimiter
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
    """Return the numbers that have a point or a comma, without dates such as 31.01.2020."""
    marked = [cell for cell in cells if is_number(cell) and re.search("[.,]", cell)]
    return [cell for cell in marked if not re.search(r"[.,]\d{1,2}[.,]", cell)]
