"""What the features say about the signals, which an archive does not hold."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.recording import units


@dataclass(frozen=True)
class Quality:
    """Flags for each (channel, segment)."""

    missing: NDArray[np.bool_]
    flat: NDArray[np.bool_]
    tells_flat: bool  # without a feature that has a unit, a flat signal is NaN like a missing one


def assess(features: xr.Dataset) -> Quality | None:
    """None if there is no feature of single signals."""
    own = [
        a
        for a in features.values()
        if {"channel", "segment"} <= {*a.dims} and "other_channel" not in a.dims
    ]
    if not own:
        return None
    shape = (features.sizes["channel"], features.sizes["segment"])
    missing, vanishing = np.ones((2, *shape), bool)
    has_zero, tells_flat = np.zeros(shape, bool), False
    for array in own:
        has_unit = units.follows_signal(array.attrs.get("units", ""))
        extra = [dim for dim in array.dims if dim not in ("channel", "segment")]
        values = array.mean(extra).transpose("channel", "segment").values
        missing &= np.isnan(values)
        if has_unit:
            has_zero |= values == 0
            tells_flat = True
        else:
            vanishing &= np.isnan(values) | (values == 0)
    return Quality(missing, has_zero & vanishing, tells_flat)
