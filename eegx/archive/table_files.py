"""Tables as CSV or Parquet."""

from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from eegx.archive.tables import to_table
from eegx.extras import require
from eegx.storage.drafts import replacing

_STARTS_A_FORMULA = r"^(?=\s*[-=+@]|[\t\r])"


def write_table(features: xr.Dataset, path: Path, layout: str) -> None:
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".parquet"):
        raise ValueError(f"{path} must end in .csv or .parquet.")
    if suffix == ".parquet":
        require("pyarrow", extra="parquet", purpose="Parquet")
    table = to_table(features, layout=layout)
    if suffix == ".csv" and _is_foreign(path, table):
        raise FileExistsError(
            f"{path} exists and is not such a table; it may be a recording. Choose another name."
        )
    with replacing(path) as draft:
        if suffix == ".parquet":
            table.to_parquet(draft, index=False)
        else:
            _without_formulas(table).to_csv(draft, index=False)


def _is_foreign(path: Path, table: pd.DataFrame) -> bool:
    if not path.is_file():
        return False
    with path.open(encoding="utf-8", errors="replace") as file:
        first_heading = file.readline(1000).split(",")[0].strip()
    return path.stat().st_size > 0 and first_heading not in ("segment", table.columns[0])


def _without_formulas(table: pd.DataFrame) -> pd.DataFrame:
    """Labels come from other people's files, and a spreadsheet would run one such as ``=A1``."""

    def quoted(text: Any) -> Any:
        return text.astype(object).str.replace(_STARTS_A_FORMULA, "'", regex=True)

    texts = table.select_dtypes(exclude=["number", "bool", "datetime", "timedelta"])
    safe = table.assign(**{name: quoted(texts[name]) for name in texts.columns})
    return safe.set_axis(quoted(table.columns), axis=1)
