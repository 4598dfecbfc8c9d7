"""From a column's text to numbers, flags or text."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegx.metadata.tables import Column, Table
from eegx.notices import warn
from eegx.readers.formats.text.dialect import MISSING, Dialect, decimal_of, is_number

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
