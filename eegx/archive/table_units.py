"""The units that a table states, which may differ between a feature's channels."""

from functools import cache, partial

import numpy as np
import pandas as pd
import xarray as xr

from eegx.engine.extraction import added_dims
from eegx.recording import units


def units_column(array: xr.DataArray) -> "str | pd.Series[str]":
    """One unit for all values, or one for each where it differs by channel."""
    stated = array.attrs.get("units", "")
    if not (units.is_by_channel(stated) and "unit" in array.coords):
        return stated
    each = array.unit.variable.set_dims(array.sizes).values.ravel()
    others = each
    if _is_of_pairs(array):
        others = units.of_other_channels(array).set_dims(array.sizes).values.ravel()
    of_pair = cache(partial(units.for_pair, stated))
    return pd.Series(list(map(of_pair, each, others)))


def unit_in_words(array: xr.DataArray) -> str:
    """Such as ``V^2``; or where sensors differ, ``T^2 for a, b and (T/m)^2 for c``."""
    stated = str(array.attrs.get("units", ""))
    if not (units.is_by_channel(stated) and "unit" in array.coords):
        return stated
    of_signals = array["unit"].values.ravel()
    has_names = "channel" in array.coords or "channel" in array.dims
    if has_names and set(array["channel"].dims) <= set(array["unit"].dims):
        channels = array["channel"].variable.set_dims(array["unit"].sizes).values.ravel()
    else:
        channels = np.arange(len(of_signals))
    members = {
        units.for_channel(stated, unit): pd.unique(channels[of_signals == unit])
        for unit in pd.unique(of_signals[pd.notna(of_signals)])
    }
    words = " and ".join(f"{unit} for {', '.join(map(str, of))}" for unit, of in members.items())
    if _is_of_pairs(array) and (units.of_other_channels(array) != array["unit"].variable).any():
        return f"{words}; a pair of unlike channels has the product of their units"
    return next(iter(members)) if len(members) == 1 else words


def _is_of_pairs(array: xr.DataArray) -> bool:
    """Not by its coordinates: selecting one ``other_channel`` leaves that on every variable."""
    dims = {*array.dims, *added_dims(array)}
    return bool(dims & {"other_channel", "other_region"})
