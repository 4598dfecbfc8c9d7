"""How features that were aggregated tell which of their dimensions are groups."""

import xarray as xr

AGGREGATED_BY = "aggregated_by"  # an attribute of each variable: a line for each dimension


def group_dims(features: xr.Dataset | xr.DataArray) -> list[str]:
    """The dimensions of groups that `aggregate` made, and that are still there."""
    arrays = features.data_vars.values() if isinstance(features, xr.Dataset) else [features]
    stated = [dim for array in arrays for dim in array.attrs.get(AGGREGATED_BY, "").splitlines()]
    return [dim for dim in dict.fromkeys(stated) if dim in features.dims]
