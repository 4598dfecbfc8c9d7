"""Features as a table."""

import math
from collections.abc import Hashable
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

import eegx.features  # noqa: F401  (fills the registry)
from eegx.engine.extraction import ADDED_DIMS
from eegx.engine.lifting import require_memory
from eegx.engine.registry import FEATURES
from eegx.recording import units
from eegx.validation import one_of


def to_table(ds: xr.Dataset | xr.DataArray, *, layout: str = "wide") -> pd.DataFrame:
    """Compute features and lay them out as a DataFrame.

    Parameters
    ----------
    ds
        Features, lazy or not.
    layout
        ``"wide"`` gives a row for each segment: first its labels, then a column for each feature,
        channel and band, such as ``rir_O1_alpha``. ``"long"`` gives a row for each number, with the
        columns ``feature``, ``value`` and ``units`` after the labels.

    Examples
    --------
    >>> import eegx
    >>> segments = eegx.segment(eegx.datasets.simulate(8), duration=4).sel(channel=["O1", "O2"])
    >>> eegx.to_table(eegx.extract(segments, "dfa")).columns.tolist()
    ['segment', 'onset', 'label', 'bad_segment', 'dfa_O1', 'dfa_O2']
    """
    one_of("wide", "long").check("layout", layout)
    features = as_dataset(ds)
    if layout == "wide":
        return pd.concat(labels_and_values(features), axis=1)
    require_memory(16 * features.nbytes)  # each value gets its labels
    features = features.compute()  # all at once, so that shared work is not repeated
    rows = _row_dims(features)
    parts = [_long(array, rows) for array in features.data_vars.values()]
    table = pd.concat(parts, ignore_index=True)
    last = ["feature", "value", "units"]
    return table[[*table.columns.drop(last), *last]]


def labels_and_values(features: xr.Dataset) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The two halves of the wide table."""
    require_memory(2 * features.nbytes)
    features = features.compute()
    rows = _row_dims(features)
    n_rows = math.prod(features.sizes[dim] for dim in rows)
    blocks, names = [], []
    for name, array in features.data_vars.items():
        ordered = array.transpose(*rows, ...)
        parts = [map(_as_text, array[dim].values) for dim in ordered.dims[len(rows) :]]
        names += ["_".join(words) for words in product([str(name)], *parts)]
        blocks.append(ordered.values.reshape(n_rows, math.prod(ordered.shape[len(rows) :])))
    return _labels(features, rows, rows), pd.DataFrame(np.hstack(blocks), columns=names)


def as_dataset(features: object) -> xr.Dataset:
    if isinstance(features, xr.DataArray) and features.name is not None:
        return features.to_dataset()
    if not isinstance(features, xr.Dataset):
        raise TypeError(
            "Expected a Dataset from eegx.extract, or a DataArray with a name, "
            f"not {type(features).__name__}."
        )
    if not features.data_vars:
        raise ValueError("The Dataset has no variables. Make features with eegx.extract.")
    return features


def _row_dims(features: xr.Dataset) -> list[Hashable]:
    """``segment``, and the like of ``subject``: those of all variables that no feature adds."""
    across = {"channel", *(dim for feature in FEATURES.values() for dim in feature.dims)}
    arrays = list(features.data_vars.values())
    across.update(dim for array in arrays for dim in array.attrs.get(ADDED_DIMS, "").split())
    return [d for d in arrays[0].dims if d not in across and all(d in a.dims for a in arrays)]


def _labels(
    features: xr.Dataset | xr.DataArray, dims: list[Hashable], rows: list[Hashable]
) -> pd.DataFrame:
    """For each combination of `dims`: their labels, and the other coordinates along `rows`."""
    sizes = {dim: features.sizes[dim] for dim in dims}
    along = [name for name, c in features.coords.items() if c.dims and set(c.dims) <= set(rows)]
    names = dict.fromkeys([*rows, *along, *dims])
    columns = {name: features[name].variable.set_dims(sizes).values.ravel() for name in names}
    return pd.DataFrame(columns, index=pd.RangeIndex(math.prod(sizes.values())))


def _long(array: xr.DataArray, rows: list[Hashable]) -> pd.DataFrame:
    ordered = array.transpose(*rows, ...)
    labels = _labels(ordered, list(ordered.dims), rows)
    return labels.assign(
        feature=str(array.name), value=ordered.values.ravel(), units=_units(ordered)
    )


def _units(array: xr.DataArray) -> "str | pd.Series[str]":
    """One unit for all values, or one for each where it differs by channel."""
    stated = array.attrs.get("units", "")
    if not (units.is_by_channel(stated) and "unit" in array.coords):
        return stated
    each = array.unit.variable.set_dims(array.sizes).values.ravel()
    return pd.Series(each).map(lambda unit: units.for_channel(stated, unit))


def _as_text(label: object) -> str:
    return f"{label:g}" if isinstance(label, float) else str(label)
