"""Tables as CSV or Parquet."""

import csv
import json
import re
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from eegx.archive.tables import to_table
from eegx.engine.registry import FEATURES
from eegx.storage.drafts import replacing
from eegx.storage.outputs import require_replaceable
from eegx.validation import require

# Where a decimal comma is used, a spreadsheet starts a new cell at each semicolon.
_STARTS_A_FORMULA = re.compile(r"^(?=[\t\r])|(?:^|(?<=;))(?=\s*[-=+@])")
_ADDED_SINCE_0_1 = ("bad_channel", "bad_channels", "interpolated", "artifact", "artifacts")
_TELLING_LABELS = ({"segment", "bad_segment"}, {"recording", "sfreq"}, {"n_segments", "n_rejected"})
_UNITS_KEY = "eegx_units"


def write_table(features: xr.Dataset, path: Path, layout: str) -> None:
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".parquet"):
        raise ValueError(f"{path} must end in .csv or .parquet.")
    if suffix == ".parquet":
        require("pyarrow", extra="parquet", purpose="Parquet")
    table = to_table(features, layout=layout)
    if suffix == ".csv":
        table = _without_formulas(table)
    require_replaceable(path, partial(_is_earlier_table, table), "a table")
    # A column of units would break scripts that take the numbers by position. Parquet keeps attrs.
    units_file = path.with_suffix(".units.json")
    needs_units_file = layout == "wide" and suffix == ".csv"
    if needs_units_file:
        require_replaceable(units_file, _is_units_file, "a list of units")
    with replacing(path) as draft:
        if suffix == ".parquet":
            table.to_parquet(draft, index=False)
        else:
            _write_csv(table, draft)
    if needs_units_file:
        with replacing(units_file) as draft:
            content = {_UNITS_KEY: table.attrs["units"]}
            draft.write_text(json.dumps(content, indent=2, ensure_ascii=False), "utf-8")


def _is_units_file(path: Path) -> bool:
    with path.open("rb") as file:
        return _UNITS_KEY.encode() in file.read(100)


def _is_earlier_table(table: pd.DataFrame, path: Path) -> bool:
    """Told by the headings: those of any table of eegx, or the very ones of `table`."""
    found = _headings(path)
    has_labels = any(labels <= set(found) for labels in _TELLING_LABELS)
    if has_labels and _is_last_column(found[-1]):
        return True
    theirs = [name for name in found if name not in _ADDED_SINCE_0_1]
    ours = [name for name in table.columns if name not in _ADDED_SINCE_0_1]
    return theirs == ours


def _is_last_column(heading: str) -> bool:
    """Of the long layout, or of the wide one. A user adds columns after it."""
    return heading == "units" or any(f"{heading}_".startswith(f"{name}_") for name in FEATURES)


def _headings(path: Path) -> list[str]:
    """Empty for a file that is no table."""
    try:
        if path.suffix.lower() == ".parquet":
            from pyarrow import parquet

            return parquet.read_schema(path).names
        with path.open(encoding="utf-8", newline="") as file:
            return next(csv.reader(file), [])
    except (ValueError, OSError, csv.Error):
        return []


def _without_formulas(table: pd.DataFrame) -> pd.DataFrame:
    """Labels come from other people's files, and a spreadsheet would run one such as ``=A1``."""
    safe = table.rename(columns=_as_plain_text)
    for name in _text_columns(safe):
        changed = {value: _as_plain_text(value) for value in safe[name].dropna().unique()}
        safe[name] = safe[name].map(changed)
    return safe


def _as_plain_text(value: Any) -> Any:
    return _STARTS_A_FORMULA.sub("'", value) if isinstance(value, str) else value


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    # Left to itself, the writer quotes a line feed but not a carriage return, which ends a row too.
    texts = [table.columns, *(table[name].unique() for name in _text_columns(table))]
    has_return = any("\r" in str(text) for column in texts for text in column)
    if has_return:
        table.to_csv(path, index=False, quoting=csv.QUOTE_NONNUMERIC)
    else:
        table.to_csv(path, index=False)


def _text_columns(table: pd.DataFrame) -> list[str]:
    return list(table.select_dtypes(exclude=["number", "bool", "datetime", "timedelta"]).columns)
