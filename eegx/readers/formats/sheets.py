"""Read recordings from workbooks and Parquet files."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eegx.readers.formats.guards import (
    Refusal,
    as_damage,
    begins_with,
)
from eegx.readers.formats.text.cells import Table, with_unit
from eegx.readers.formats.text.recordings import from_table
from eegx.readers.source import Source, as_label
from eegx.readers.tables import MISSING, load_workbook, parquet_library, require_modest_parquet
from eegx.recording import units
from eegx.validation import some_of, unknown_name

Rows = list[list[Any]]

MIN_SAMPLES_IN_A_SEARCH = 50
MAX_PEOPLE = 1000  # a longer table is a recording, whatever else its columns say
_OF_PEOPLE = re.compile(
    r"(age|sex|gender|group|diagnosis|(participant|subject|patient)s?)(?![a-z]).*", re.IGNORECASE
)


def _table_has_signals(table: Table) -> bool:
    """Tell a recording from a list of subjects, of settings or of results."""
    n_numeric = sum(column.dtype != object for column in table.columns)
    if not n_numeric:
        return False
    length = max(len(table.columns[0]), n_numeric)  # a row may be a channel
    if length > MAX_PEOPLE:
        return True
    is_of_people = any(map(_OF_PEOPLE.fullmatch, table.names or []))
    is_mostly_numbers = 2 * n_numeric >= len(table.columns)
    return length >= MIN_SAMPLES_IN_A_SEARCH and is_mostly_numbers and not is_of_people


SAMPLED_ROWS = 200


def read_workbook(
    path: Path,
    *,
    sfreq: float | None,
    sheet: str | int | None = None,
    axes: Sequence[str] | None = None,
    label_column: str | int | None = None,
) -> Source:
    sheets = load_workbook(path)
    name = _choose(sheets, sheet)
    table = _table(sheets[name])
    source = from_table(table, path, sfreq, axes=axes, label_column=label_column)
    source.notes.append(f"Sheet {name}")
    return source


def workbook_has_signals(path: Path) -> bool:
    return any(map(_has_signals, load_workbook(path).values()))


def _has_signals(rows: Rows) -> bool:
    return _has_numbers(rows) and _table_has_signals(_table(rows, is_strict=False))


def _has_numbers(rows: Rows) -> bool:
    return any(_is_number(cell) for row in rows for cell in row)


def _choose(sheets: dict[str, Rows], wanted: str | int | None) -> str:
    names = list(sheets)
    if wanted is None:
        names = [name for name in names if _has_numbers(sheets[name])]
        if len(names) > 1:
            names = [name for name in names if _has_signals(sheets[name])] or names
    elif str(wanted) in names:
        names = [str(wanted)]
    elif isinstance(wanted, int) and 0 <= wanted < len(names):
        names = [names[wanted]]
    else:
        raise ValueError(unknown_name("sheet", wanted, names))
    if len(names) > 1:
        raise ValueError(f"its samples could be in {some_of(names)}. Name one with sheet=")
    if not names or not _has_numbers(sheets[names[0]]):
        raise ValueError(f"it has no table of numbers in {some_of(names or sheets)}")
    return names[0]


def _table(rows: Rows, is_strict: bool = True) -> Table:
    """Convert a worksheet's rows. Unless `is_strict`, a word among numbers is taken as missing."""
    filled = [at for at, row in enumerate(rows) if not all(map(_is_missing, row))]
    rows = rows[: filled[-1] + 1]
    # The second half is past any title and header, so it shows which columns hold numbers.
    later = [rows[at] for at in filled[len(filled) // 2 :]]
    is_numeric = [_is_numeric(cells) for cells in zip(*later[:SAMPLED_ROWS], strict=True)]
    first = next((at for at in filled if _holds_samples(rows[at], is_numeric)), filled[-1])

    step = max(1, len(rows) // SAMPLED_ROWS)
    used, columns = [], []
    for at, cells in enumerate(zip(*rows[first:], strict=True)):
        if all(cell == "" for cell in cells):
            continue
        used.append(at)
        if _is_numeric(cells[::step], default=is_numeric[at]):
            columns.append(_numbers(cells, first, at, is_strict))
        else:
            columns.append(np.array(list(map(_as_text, cells)), object))

    above = [list(map(_as_text, rows[at])) for at in filled if at < first]
    preamble = "\n".join(" ".join(row) for row in above)
    names = _names([[row[at] for at in used] for row in above])
    return Table(preamble, names, columns)


def _is_numeric(cells: Sequence[Any], default: bool = False) -> bool:
    filled = [cell for cell in cells if not _is_missing(cell)]
    return 2 * sum(map(_is_number, filled)) > len(filled) if filled else default


def _holds_samples(row: list[Any], is_numeric: list[bool]) -> bool:
    cells = [cell for cell, numeric in zip(row, is_numeric, strict=True) if numeric]
    numbers = [float(cell) for cell in cells if _is_number(cell)]
    # Columns may be named by counting, as pandas does it.
    counts = [np.arange(start, start + len(numbers)).tolist() for start in (0, 1)]
    is_header = len(numbers) > 1 and numbers in counts
    return 2 * len(numbers) > len(cells) and not is_header


def _names(above: list[list[str]]) -> list[str] | None:
    """Return the nearest row that names most columns, with the units from any row under it."""
    stated = [""] * len(above[0]) if above else []
    for row in reversed(above):
        if 2 * sum(map(bool, row)) < len(row):
            continue
        bare = [cell.strip("()[]") for cell in row]
        if 2 * sum(units.recognise(cell) != units.UNKNOWN for cell in bare) >= len(row):
            stated = bare
            continue
        return list(map(with_unit, row, stated))
    return None


def _numbers(cells: Sequence[Any], first_row: int, column: int, is_strict: bool) -> NDArray[Any]:
    values = np.full(len(cells), np.nan)
    for at, cell in enumerate(cells):
        if _is_number(cell):
            values[at] = float(cell)
        elif is_strict and not _is_missing(cell):
            raise ValueError(
                f"row {first_row + at + 1} has {str(cell)!r} among the numbers of column "
                f"{column + 1}. Mend or empty that cell"
            )
    return values


def _is_number(cell: Any) -> bool:
    if isinstance(cell, str):  # a number may be stored as text
        return bool(re.fullmatch(r"\s*[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?\s*", cell))
    return isinstance(cell, float | int)


def _is_missing(cell: Any) -> bool:
    return isinstance(cell, str) and cell.strip().lower() in MISSING


def _as_text(cell: Any) -> str:
    return as_label(cell) if isinstance(cell, str | float | int) else str(cell)


_PARQUET_KIND = "a Parquet file"
_OWN_COLUMNS = ({"segment", "bad_segment"}, {"recording", "sfreq"})  # as `eegx table` writes them
_UNNAMED_INDEX = "__index_level_0__"  # of pandas


def read_parquet(
    path: Path,
    *,
    sfreq: float | None,
    axes: Sequence[str] | None = None,
    label_column: str | int | None = None,
) -> Source:
    if _is_table_of_features(path):
        raise ValueError("it is a table of features that eegx wrote. Open it with pandas")
    return from_table(_load_parquet(path), path, sfreq, axes=axes, label_column=label_column)


def is_parquet(path: Path) -> bool:
    return begins_with(path, b"PAR1")


def _is_table_of_features(path: Path) -> bool:
    with as_damage(_PARQUET_KIND):
        names = set(parquet_library().read_schema(path).names)
    return any(own <= names for own in _OWN_COLUMNS)


def parquet_has_signals(path: Path) -> bool:
    if _is_table_of_features(path):
        return False
    with as_damage(_PARQUET_KIND):
        is_long = parquet_library().read_metadata(path).num_rows > MAX_PEOPLE
    return is_long or _table_has_signals(_load_parquet(path))


def _load_parquet(path: Path) -> Table:
    with as_damage(_PARQUET_KIND):
        metadata = parquet_library().read_metadata(path)
        require_modest_parquet(path, metadata)
        schema = metadata.schema.to_arrow_schema()
        if nested := [field.name for field in schema if field.type.num_fields]:
            raise Refusal(
                f"its column {nested[0]!r} holds lists or records. Save a number in each cell"
            )
        if not metadata.num_rows:
            raise Refusal("it has no rows")
        # As a dictionary, a text that repeats is held once.
        with parquet_library().ParquetFile(path, read_dictionary=schema.names) as file:
            frame = file.read().to_pandas(ignore_metadata=True)
        remarks = {
            key.decode(errors="replace"): value.decode(errors="replace")
            for key, value in (schema.metadata or {}).items()
            if key != b"pandas"
        }
        return Table(
            "\n".join(f"{key}: {value}" for key, value in remarks.items()),
            [_heading(str(name), column) for name, column in frame.items()],
            [_values(column) for _, column in frame.items()],
        )


def _heading(name: str, column: "pd.Series[Any]") -> str:
    if column.dtype.kind in "mM":
        return "time (s)"
    if name == _UNNAMED_INDEX:
        return "time" if column.dtype.kind == "f" else "index"
    return name


def _values(column: "pd.Series[Any]") -> NDArray[Any]:
    if column.dtype.kind in "mM":
        return (column - column.min()).dt.total_seconds().to_numpy()
    if column.dtype.kind in "fiub" or pd.api.types.infer_dtype(column) == "decimal":
        return column.astype(np.float64).to_numpy(copy=True)
    return np.array(["" if pd.isna(cell) else str(cell) for cell in column], object)
