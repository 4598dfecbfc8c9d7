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
    if not _differs_by_channel(stated, array):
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
    if not _differs_by_channel(stated, array):
        return stated
    channels_by_unit = _channels_by_unit(stated, array)
    words = " and ".join(f"{unit} for {channels}" for unit, channels in channels_by_unit.items())
    if _has_unlike_pairs(array):
        return f"{words}; a pair of unlike channels has the product of their units"
    return next(iter(channels_by_unit)) if len(channels_by_unit) == 1 else words


def _differs_by_channel(stated: str, array: xr.DataArray) -> bool:
    return units.is_by_channel(stated) and "unit" in array.coords


def _channels_by_unit(stated: str, array: xr.DataArray) -> dict[str, str]:
    """For each unit of the feature, the channels that have it: their names, or else numbers."""
    of_signals = array["unit"].values.ravel()
    has_names = "channel" in array.coords or "channel" in array.dims
    if has_names and set(array["channel"].dims) <= set(array["unit"].dims):
        channels = array["channel"].variable.set_dims(array["unit"].sizes).values.ravel()
    else:
        channels = np.arange(len(of_signals))
    listed = {}
    for unit in pd.unique(of_signals[pd.notna(of_signals)]):
        members = pd.unique(channels[of_signals == unit])
        listed[units.for_channel(stated, unit)] = ", ".join(map(str, members))
    return listed


def _has_unlike_pairs(array: xr.DataArray) -> bool:
    if not _is_of_pairs(array):
        return False
    return bool((units.of_other_channels(array) != array["unit"].variable).any())


def _is_of_pairs(array: xr.DataArray) -> bool:
    """Not by its coordinates: selecting one ``other_channel`` leaves that on every variable."""
    dims = {*array.dims, *added_dims(array)}
    return bool(dims & {"other_channel", "other_region"})
