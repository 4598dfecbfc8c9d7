"""The columns of a text file, whatever surrounds them."""

import io
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eegx.notices import warn
from eegx.readers.formats.text_dialect import MISSING, Dialect, detect, is_number, read_lines
from eegx.readers.formats.text_limits import require_modest_lines
from eegx.recording import units

_COMMENT = re.compile(r"\s*(?:#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!)|%|//)")
_EMPTY_ROW = re.compile(r'[\s,;|]*|\s*(?:""[,;\t|])+""\s*')


@dataclass(frozen=True)
class Table:
    preamble: str  # comments and titles
    names: list[str] | None
    columns: list[NDArray[Any]]  # float64, or object for text


def read_table(
    path: Path, encoding: str | None, delimiter: str | None, decimal: str | None
) -> Table:
    require_modest_lines(path, delimiter)
    lines = read_lines(path, encoding)
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0]):  # as spreadsheets write it
        delimiter, lines[0] = delimiter or declared[1], ""
    filled = [at for at, line in enumerate(lines) if not _EMPTY_ROW.fullmatch(line)]
    kept = [at for at in filled if not _COMMENT.match(lines[at])]
    if len(kept) < 2:
        raise ValueError("it has no table of numbers")
    dialect = detect([lines[at] for at in kept], delimiter, decimal)
    is_numeric = _numeric_columns([lines[at] for at in kept[len(kept) // 2 :]], dialect)
    first = _first_row(lines, kept, dialect, is_numeric)
    rows = [at for at in kept if at >= first]
    before = [lines[at] for at in filled if at < first]

    n_empty = sum(not lines[at].strip(" \t,;|") for at in range(first, rows[-1]))
    if 0 < n_empty < len(rows) - 1:  # else the file is double-spaced
        warn(
            f"{path.name} has {n_empty} empty rows among its samples, which are skipped. If they "
            "are missing samples, write NaN in them."
        )
    rows = _whole_rows(path, lines, rows, dialect, len(is_numeric))
    columns = _parse([lines[at] for at in rows], rows, dialect, is_numeric)
    return Table("\n".join(before), _names(before, dialect, is_numeric), columns)


def _numeric_columns(lines: list[str], dialect: Dialect) -> list[bool]:
    sample = [dialect.split(line) for line in lines[:: max(1, len(lines) // 200)]]
    width = Counter(map(len, sample)).most_common(1)[0][0]
    columns = zip(*(cells for cells in sample if len(cells) == width), strict=True)
    filled = [[cell for cell in column if cell.lower() not in MISSING] for column in columns]
    is_numeric = [2 * sum(map(_is_sample, cells)) >= len(cells) for cells in filled]
    if not any(numeric and cells for numeric, cells in zip(is_numeric, filled, strict=True)):
        raise ValueError("it has no column of numbers")
    return is_numeric


def _is_sample(cell: str) -> bool:
    return is_number(cell) and not re.fullmatch(r"\d\d?\.\d\d?\.\d{4}.*", cell)  # not a date


def _first_row(lines: list[str], kept: list[int], dialect: Dialect, is_numeric: list[bool]) -> int:
    width = len(is_numeric)
    for at in kept:
        cells = dialect.split(lines[at])
        values = [cell for cell, numeric in zip(cells, is_numeric, strict=False) if numeric]
        numbers = [cell for cell in values if is_number(cell)]
        words = [cell for cell in values if not is_number(cell) and cell.lower() not in MISSING]
        # Columns may be named by counting. A stray word among numbers is reported later.
        counts = ([str(n) for n in range(start, start + len(numbers))] for start in (0, 1))
        is_header = len(numbers) > 1 and numbers in counts
        if len(cells) >= width and not is_header and (not words or len(numbers) > len(words)):
            return at
    raise ValueError("it has no row of numbers")


def _whole_rows(
    path: Path, lines: list[str], rows: list[int], dialect: Dialect, width: int
) -> list[int]:
    for at in rows:
        line = lines[at]
        if dialect.delimiter != " " and line.count(dialect.delimiter) == width - 1:
            continue
        cells = (
            line.split() if dialect.delimiter == " " and '"' not in line else dialect.split(line)
        )
        if len(cells) < width and at == rows[-1]:
            warn(f"{path.name} is truncated: its last line is left out.")
            return rows[:-1]
        if len(cells) < width or any(cells[width:]):
            raise ValueError(
                f"line {at + 1} has {len(cells)} cells where the others have {width}. Mend that "
                "line, or start it with # to skip it"
            )
    return rows


def _parse(body: list[str], rows: list[int], dialect: Dialect, is_numeric: list[bool]) -> list[Any]:
    frame = pd.read_csv(
        io.StringIO("\n".join(body)),
        sep=r"\s+" if dialect.delimiter == " " else dialect.delimiter,
        decimal=dialect.decimal,
        header=None,
        usecols=range(len(is_numeric)),
        dtype={column: str for column, numeric in enumerate(is_numeric) if not numeric},
        skipinitialspace=True,
        skip_blank_lines=False,
        low_memory=False,
    )
    columns = []
    for (_, column), numeric in zip(frame.items(), is_numeric, strict=True):
        if column.dtype.kind in "fiu":
            columns.append(column.to_numpy(np.float64))
            continue
        cells = column.astype(object).fillna("").astype(str).str.strip().to_numpy(object)
        is_text = not numeric or not any(map(is_number, cells))
        columns.append(cells if is_text else _numbers(cells, rows, dialect))
    return columns


def _numbers(cells: NDArray[Any], rows: list[int], dialect: Dialect) -> NDArray[np.float64]:
    """The slow way, for grouped thousands and to find the cell that is no number."""
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            values[row] = dialect.number(cell)
        except ValueError:
            raise ValueError(
                f"line {rows[row] + 1} has {cell!r} among numbers with the decimal mark "
                f"{dialect.decimal!r}. Mend or empty that cell"
            ) from None
    return values


def _names(before: list[str], dialect: Dialect, is_numeric: list[bool]) -> list[str] | None:
    """The nearest line above the samples that has a name for each column."""
    width, stated = len(is_numeric), [""] * len(is_numeric)
    for distance, line in enumerate(reversed(before)):
        is_comment = bool(_COMMENT.match(line))
        cells = dialect.split(_COMMENT.sub("", line, count=1) if is_comment else line)
        if line.lstrip().startswith("#") and cells and not cells[0]:
            is_comment = False  # a column named #
        if len(cells) == width - 1 > 0 and not is_comment and dialect.delimiter != " ":
            cells = ["", *cells]  # R leaves the column of row names unnamed
        if len(cells) < width or any(cells[width:]) or 2 * sum(map(bool, cells)) < width:
            continue
        if is_comment and (distance or width == 1 or re.search(r"[:=]|\bhz\b|\s\d+\b", line, re.I)):
            continue
        bare = [cell.strip("()[]") for cell in cells[:width]]
        n_units = sum(units.recognise(cell) != units.UNKNOWN or cell == "-" for cell in bare)
        if not any(stated) and 2 * n_units >= width:  # a row of units under the names
            stated = [cell.strip("-") for cell in bare]
            continue
        return [
            f"{name} ({unit})" if unit else name for name, unit in zip(cells, stated, strict=False)
        ]
    return [f"ch{at} ({unit})" for at, unit in enumerate(stated)] if any(stated) else None
