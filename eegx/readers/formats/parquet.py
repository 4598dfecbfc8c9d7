"""Parquet tables."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eegx.readers.formats import typed_tables
from eegx.readers.formats.guards import (
    SAMPLE_BYTES,
    Refusal,
    as_damage,
    begins_with,
    require_modest,
)
from eegx.readers.formats.text.reading import from_table
from eegx.readers.formats.text.table import Table
from eegx.readers.source import Source
from eegx.validation import require

_KIND = "a Parquet file"
_OWN_COLUMNS = ({"segment", "bad_segment"}, {"recording", "sfreq"})  # as `eegx table` writes them
_UNNAMED_INDEX = "__index_level_0__"  # of pandas


def read(
    path: Path,
    *,
    sfreq: float | None,
    axes: Sequence[str] | None = None,
    label_column: str | int | None = None,
) -> Source:
    if is_table_of_features(path):
        raise ValueError("it is a table of features that eegx wrote. Open it with pandas")
    return from_table(_load(path), path, sfreq, axes=axes, label_column=label_column)


def is_parquet(path: Path) -> bool:
    return begins_with(path, b"PAR1")


def is_table_of_features(path: Path) -> bool:
    with as_damage(_KIND):
        names = set(_library().read_schema(path).names)
    return any(own <= names for own in _OWN_COLUMNS)


def has_signals(path: Path) -> bool:
    if is_table_of_features(path):
        return False
    with as_damage(_KIND):
        is_long = _library().read_metadata(path).num_rows > typed_tables.MOST_PEOPLE
    return is_long or typed_tables.has_signals(_load(path))


def _library() -> Any:
    return require("pyarrow.parquet", extra="parquet", purpose="Parquet")


def _load(path: Path) -> Table:
    with as_damage(_KIND):
        metadata = _library().read_metadata(path)
        require_modest(path, _expanded_bytes(metadata))
        schema = metadata.schema.to_arrow_schema()
        if nested := [field.name for field in schema if field.type.num_fields]:
            raise Refusal(
                f"its column {nested[0]!r} holds lists or records. Save a number in each cell"
            )
        if not metadata.num_rows:
            raise Refusal("it has no rows")
        # As a dictionary, a text that repeats is held once.
        with _library().ParquetFile(path, read_dictionary=schema.names) as file:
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


def _expanded_bytes(metadata: Any) -> int:
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = (group.column(at) for group in groups for at in range(group.num_columns))
    return sum(max(c.total_uncompressed_size, c.num_values * SAMPLE_BYTES) for c in chunks)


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
