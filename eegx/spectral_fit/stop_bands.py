"""Signs of a filter that nothing states, as in a user's own spectra."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from eegx.kernels.jit import Floats
from eegx.notices import warn

MOST_INSPECTED = 64  # spectra; a filter is in all of them
SMOOTHING = 3  # bins, so that one low bin is no sign
# A cliff falls by this much in log10 over this ratio of frequencies: an exponent of about 10.
CLIFF_FALL, CLIFF_RATIO = 1.4, 1.4
# Nor does this share of the bins in a row lie so far below or above the curve, in log10.
STRETCH_SHARE, DEEPEST, HIGHEST = 0.1, -0.6, 3


def warn_of_stop_band(hertz: Floats, power: Floats, periodic: Floats) -> None:
    """`power` and `periodic` are (spectrum, frequency)."""
    fitted = np.flatnonzero(np.isfinite(periodic).any(axis=1))
    rows = fitted[:: 1 + len(fitted) // MOST_INSPECTED]
    n_filtered = 0
    for row in rows:
        known = np.isfinite(periodic[row])
        f, density = hertz[known], power[row, known]
        is_low_passed = _has_cliff(f, density)
        is_high_passed = _has_cliff(1 / f[::-1], density[::-1])
        n_filtered += is_low_passed or is_high_passed or _strays(periodic[row, known])
    if 2 * n_filtered > len(rows):
        warn(
            "Part of the spectrum falls away as a filter's stop band does, and the exponent then "
            "measures the filter. Give fmin and fmax within the pass band."
        )


def _has_cliff(hertz: Floats, power: NDArray[np.floating]) -> bool:
    smooth = np.log10(sliding_window_view(power, SMOOTHING).max(axis=-1))
    lowest = np.minimum.accumulate(smooth)  # which the flank of a peak does not change
    starts = hertz[: len(lowest)]
    earlier = np.interp(starts / CLIFF_RATIO, starts, lowest)
    return bool((earlier - lowest).max() > CLIFF_FALL)


def _strays(periodic: Floats) -> bool:
    width = max(SMOOTHING, round(STRETCH_SHARE * len(periodic)))
    stretches = sliding_window_view(periodic, width)
    is_trough = stretches.mean(axis=-1) < DEEPEST
    is_pass_band = stretches.min(axis=-1) > HIGHEST  # a narrow one, which was taken for a peak
    return bool((is_trough | is_pass_band).any())
