"""What is known of the second channel of a pair."""

import xarray as xr


def rows_of_others(feature: xr.DataArray | xr.Dataset, dim: str = "channel") -> xr.Variable:
    """Where along `dim` each label of ``other_<dim>`` stands; −1 for one that is not there."""
    # The two dimensions may have been sorted or selected apart, so only the names match them.
    row_of = {name: row for row, name in enumerate(feature[dim].values.ravel().tolist())}
    others = feature[f"other_{dim}"]
    found = [row_of.get(name, -1) for name in others.values.ravel().tolist()]
    return xr.Variable(others.dims, found if others.dims else found[0])
