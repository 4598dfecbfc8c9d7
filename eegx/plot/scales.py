"""Which colour a value gets."""

import re
from typing import Any, NamedTuple, cast

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm, Normalize, TwoSlopeNorm

from eegx.notices import warn
from eegx.recording.electrodes import ASYMMETRY

COLOURS = "viridis"
SIGNED_COLOURS = "RdBu_r"
# Zero means "no effect" for these, even where all values happen to lie on one side of it.
_SIGNED_NAME = re.compile(r"[tz]|(.*_)?(difference|effect_size|asymmetry)")


class Scale(NamedTuple):
    norm: Normalize
    colours: Any

    def clipped_ends(self, values: Any) -> str:
        """As a colour bar's ``extend``, whose arrows show that values lie beyond it."""
        is_below, is_above = (values < self.norm.vmin).any(), (values > self.norm.vmax).any()
        if is_below:
            return "both" if is_above else "min"
        return "max" if is_above else "neither"


def is_signed(data: xr.DataArray, values: Any, label: str) -> bool:
    """Whether zero is the natural middle of `values`, which are those of `data` as `label` says."""
    if _SIGNED_NAME.fullmatch(str(data.name)) or ASYMMETRY in data.attrs:
        return True
    finite = values[np.isfinite(values)]
    # A logarithm's zero depends on the unit.
    if not (finite < 0).any() or re.search(r"\((log10\(µ|log10\(f|dB)", label):
        return False
    is_far_below_zero = finite.max() < min(-1, finite.min() / 2)  # such as np.log10(power)
    return not is_far_below_zero


def colour_scale(values: Any, trim: float) -> Normalize:
    """Logarithmic for positive values that span decades. `trim` is clipped at each end."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return Normalize(0, 1)
    low, high = np.quantile(finite, [trim, 1 - trim])
    if high - low <= 1e-12 * abs(high):
        return Normalize(low - (abs(low) / 10 or 1), high + (abs(high) / 10 or 1))
    return LogNorm(low, high) if 0 < 30 * low < high else Normalize(low, high)


def scale_for(
    values: Any, signed: bool, vmin: float | None = None, vmax: float | None = None
) -> Scale:
    """Around zero if the values are `signed`, or if the limits lie on both sides of it."""
    if vmin is not None and vmax is not None and vmin >= vmax:
        raise ValueError(f"vmin must be below vmax, but they are {vmin:g} and {vmax:g}.")
    finite = values[np.isfinite(values)]
    own = colour_scale(values, trim=0)
    low, high = cast(float, own.vmin), cast(float, own.vmax)
    if signed:
        # One limit gives the other, so that equal effects of either sign look equally strong.
        reach = abs(vmax or vmin or np.abs(finite).max(initial=0) or 1)
        low, high = -reach, reach
    low = low if vmin is None else vmin
    high = high if vmax is None else vmax
    problem = ""
    if finite.size and (finite.min() > high or finite.max() < low or low >= high):
        problem = (
            f"The values run from {finite.min():.3g} to {finite.max():.3g}, and the colours from "
            f"{low:.3g} to {high:.3g}. Give vmin and vmax in the colour bar's unit, such as µV²."
        )
    if low >= high:
        raise ValueError(problem or "There are no values. Give both vmin and vmax, or neither.")
    if problem:
        warn(problem)
    if low < 0 < high and (signed or None not in (vmin, vmax)):
        return Scale(TwoSlopeNorm(0, low, high), SIGNED_COLOURS)
    kind = LogNorm if isinstance(own, LogNorm) and low > 0 else Normalize
    return Scale(kind(low, high), COLOURS)


def checked_limit(name: str, limit: Any) -> float | None:
    """As a float, since a limit such as ``abs(data).max()`` is a DataArray."""
    if limit is None:
        return None
    if np.ndim(limit) or np.asarray(limit).dtype.kind not in "fiu" or not np.isfinite(limit):
        raise ValueError(f"{name} must be one finite number, not {limit!r}.")
    return float(limit)
