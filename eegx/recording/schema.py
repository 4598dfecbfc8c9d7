"""The dimensions and coordinates that eegx gives to recordings and features."""

import xarray as xr


def rows_of_others(feature: xr.DataArray | xr.Dataset, dim: str = "channel") -> xr.Variable:
    """Where along `dim` each label of ``other_<dim>`` stands; −1 for one that is not there."""
    # The two dimensions may have been sorted or selected apart, so only the names match them.
    row_of = {name: row for row, name in enumerate(feature[dim].values.ravel().tolist())}
    others = feature[f"other_{dim}"]
    found = [row_of.get(name, -1) for name in others.values.ravel().tolist()]
    return xr.Variable(others.dims, found if others.dims else found[0])


AGGREGATED_BY = "aggregated_by"  # an attribute of each variable: a line for each dimension


def group_dims(features: xr.Dataset | xr.DataArray) -> list[str]:
    """The dimensions of groups that `aggregate` made, and that are still there."""
    arrays = features.data_vars.values() if isinstance(features, xr.Dataset) else [features]
    stated = [dim for array in arrays for dim in array.attrs.get(AGGREGATED_BY, "").splitlines()]
    return [dim for dim in dict.fromkeys(stated) if dim in features.dims]


# The coordinates that are true or false for each channel.
CHANNEL_FLAGS = ("bad_channel", "flagged_channel", "interpolated")

_OF_CHANNELS = """
    channel other_channel source_label channel_type unit bad_channel flagged_channel interpolated
    sensor_x sensor_y sensor_z
"""
_OF_SEGMENTS = "segment time onset label bad_segment flagged_segment artifact recording sfreq"
_OF_FEATURES = "band band_low band_high frequency"
_OF_AGGREGATES = "region other_region n_segments n_rejected n_signals"
_OF_TABLES = "feature value units bad_channels artifacts"

RESERVED = frozenset(
    f"{_OF_CHANNELS} {_OF_SEGMENTS} {_OF_FEATURES} {_OF_AGGREGATES} {_OF_TABLES}".split()
)
