"""Which sensors of a map are marked."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from eegx.notices import warn
from eegx.validation import some_of

_EXAMPLE = "such as result.significant or result.p < 0.05"


def matched(mask: Any, data: xr.DataArray) -> xr.Variable:
    """True where `mask` is, on the labels of `data`."""
    if mask is None:
        return xr.Variable((), False)
    if not isinstance(mask, xr.DataArray):
        return _of_names(mask, data)
    mask = mask.compute()
    if mask.dtype.kind not in "biuf" or not mask.fillna(0).isin([0, 1]).all():
        raise ValueError(f"mask must be true or false, {_EXAMPLE}.")
    if "channel" not in mask.dims:
        raise ValueError(f"mask has no dimension 'channel', only {mask.dims}.")
    mask = mask == 1
    for name in ("band", "frequency"):  # the marks of one must not show on another's map
        if name in mask.coords and name in data.coords and not mask[name].dims:
            mask = mask.expand_dims(name)
    for dim in map(str, mask.dims):
        mask = _along(dim, mask, data)
    return mask.variable


def note(mask: Any) -> str:
    """What the marks mean. It claims no more than `eegx.stats.contrast` has stated."""
    if mask is None:
        return ""
    holds_for = None
    if getattr(mask, "name", None) == "significant":
        holds_for = mask.attrs.get("holds_for")
    if holds_for == "test":
        return "White dots: significant sensors." if mask.any() else "No sensor is significant."
    if holds_for == "cluster":
        if mask.any():
            return "White dots: sensors in a significant cluster."
        return "No sensor is in a significant cluster."
    return "White dots: marked sensors."


def _of_names(mask: Any, data: xr.DataArray) -> xr.Variable:
    is_several = isinstance(mask, Iterable) and not isinstance(mask, str | xr.Dataset)
    names = list(mask) if is_several else [mask]
    if not all(isinstance(name, str) for name in names):
        raise TypeError(
            f"mask is matched by label. Pass names of channels, or a DataArray {_EXAMPLE}."
        )
    if unknown := [name for name in names if name not in data.channel.values.tolist()]:
        raise ValueError(f"mask names {some_of(unknown)}, which the map does not have.")
    return xr.Variable("channel", np.isin(data.channel, names))


def _along(dim: str, mask: xr.DataArray, data: xr.DataArray) -> xr.DataArray:
    if dim not in data.coords or dim not in mask.coords:
        raise ValueError(
            f"mask has the dimension {dim!r}, and it or the map has no labels of that name to "
            "match. Select one with sel, or give both the same labels."
        )
    wanted, known = np.ravel(data[dim]).tolist(), mask[dim].values.tolist()
    if missing := [label for label in wanted if label not in known]:
        problem = f"mask has no {dim} {some_of(missing)}"
        if dim != "channel" or len(missing) == len(wanted):
            raise ValueError(f"{problem}. Make the same selection from the data and the mask.")
        warn(f"{problem}, so no mark is drawn there.")
    mask = mask.reset_coords(drop=True).reindex({dim: wanted}, fill_value=False)
    return mask if dim in data.dims else mask.squeeze(dim, drop=True)
