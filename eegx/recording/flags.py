"""Which of a feature's values come from a bad channel."""

import xarray as xr


def from_bad_channel(feature: xr.DataArray) -> xr.Variable:
    """True for a bad channel, and for each pair that one is in."""
    if "bad_channel" not in feature.coords:
        return xr.Variable((), False)
    flags = feature.bad_channel.variable.to_base_variable() == 1  # an outer join leaves NaN
    if "other_channel" not in feature.coords or "channel" not in flags.dims:
        return flags
    # The two dimensions may have been sorted or selected apart, so only the names match them.
    row_of = {name: row for row, name in enumerate(feature.channel.values.tolist())}
    others = feature.other_channel
    found = [row_of.get(name, -1) for name in others.values.ravel().tolist()]
    rows = xr.Variable(others.dims, found if others.dims else found[0])
    return flags | (flags.isel(channel=rows) & (rows >= 0))
