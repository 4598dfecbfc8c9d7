"""The rows that a classifier learns from: their features, labels and coordinates."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from eegx.engine.extraction import DIAGNOSTIC
from eegx.notices import warn
from eegx.recording.flags import artifact_of
from eegx.validation import unknown_name

# A pair is marked by its second channel too.
_PAIRS_TOO = (
    ".map(lambda f: f.where((f.artifact == '').sel(channel=f.other_channel).variable) "
    "if 'other_channel' in f.dims else f)"
)


def without_diagnostics(features: xr.Dataset) -> xr.Dataset:
    names = [name for name, array in features.data_vars.items() if DIAGNOSTIC in array.attrs]
    return features.drop_vars(names) if len(names) < len(features.data_vars) else features


def warn_of_marks(features: xr.Dataset, table: pd.DataFrame) -> None:
    if n_bad := np.sum(table.get("bad_segment", 0)):
        warn(
            f"{n_bad} segments are marked bad, and are used. To leave them out, pass "
            "features.isel(segment=~features.bad_segment)."
        )
    first = next(iter(features.data_vars.values()))
    is_marked = artifact_of(first) != ""
    if is_marked.any() and (is_marked & first.variable.notnull()).any():
        of_pairs = _PAIRS_TOO if "other_channel" in features.dims else ""
        warn(
            "Some signals are marked in `artifact`, and are used. To have their values imputed, "
            f"pass features.where(features.artifact == ''){of_pairs}."
        )


def column(table: pd.DataFrame, given: str | ArrayLike, parameter: str) -> NDArray[Any]:
    if isinstance(given, str) and given not in table:
        raise ValueError(f"{parameter}: {unknown_name('coordinate', given, table.columns)}")
    values = np.asarray(table[given] if isinstance(given, str) else given)
    if values.shape != (len(table),):
        raise ValueError(
            f"{parameter} has the shape {values.shape}. Give one for each of {len(table)} segments."
        )
    if pd.isna(values).any():
        raise ValueError(f"Some {parameter} are missing. Leave those segments out.")
    return values
