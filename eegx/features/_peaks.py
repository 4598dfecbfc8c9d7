"""The search for a spectral peak above the aperiodic background."""

import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from eegx.engine.decorators import intermediate
from eegx.features._aperiodic import (
    FEWEST_FITTED_BINS,
    Notches,
    fit_background,
    fitted_bins,
    smoothing_bins,
)
from eegx.features._spectrum import Edges, Spectrum, spectrum, window_length
from eegx.kernels.aperiodic import Search, find_peaks
from eegx.kernels.jit import Floats
from eegx.notices import warn
from eegx.recording.passband import FIT_FMAX, FIT_FMIN, PassBand
from eegx.validation import NOT_NEGATIVE, POSITIVE

ALPHA_FMIN, ALPHA_FMAX = 7, 14
FEWEST_SEARCHED_BINS = 3
# How far a peak stands out: in SDs of the smoothed estimate, and at least as a ratio.
LEAST_SDS, LEAST_RATIO = 2.8, 1.3
FOOT_HZ, PULL_HZ = 4, 2.5


def _obstacle(
    fmin: float,
    fmax: float | None,
    fit_range: Sequence[float],
    notches: Sequence[float] | None,
    bandwidth: float | None,
    length: int,
    sfreq: float,
) -> str | None:
    """Why no peak can be found, and the remedy."""
    low, high = fit_range
    width = min(fmax or math.inf, high) - max(fmin, low)
    if fmax is not None and fmin >= fmax:
        return f"fmin={fmin:g} is not below fmax={fmax:g}. Give it a range of its own."
    if width <= 0 or high < 2 * low:
        return (
            "its background needs an octave or more that reaches between fmin and fmax, and has "
            f"{low:g} to {high:g} Hz. Look for the peak before filtering, or change the ranges."
        )
    if bandwidth and width < bandwidth:
        return f"the bandwidth of {bandwidth:.3g} Hz is wider than its range. Give a narrower one."
    n_fitted = len(fitted_bins(low, high, notches, bandwidth, length, sfreq))
    if width < FEWEST_SEARCHED_BINS * sfreq / length or n_fitted < FEWEST_FITTED_BINS:
        return (
            f"{length} samples resolve too few frequencies from fmin to fmax. Widen the range, or "
            "use longer segments and windows."
        )
    return None


def _choose_background(
    fmin: float,
    fmax: float | None,
    fit_range: Sequence[float] | None,
    notches: Sequence[float] | None,
    bandwidth: float | None,
    window_duration: float,
    n_samples: int,
    sfreq: float,
    passband: PassBand,
) -> dict[str, Any]:
    """It warns where others refuse, since the preset `welch` ran on such requests without it."""
    is_chosen = fmin != ALPHA_FMIN and fmax != ALPHA_FMAX
    if is_chosen and fmax is not None and fmin >= fmax:
        raise ValueError(f"fmin={fmin:g} must be below fmax={fmax:g}.")
    if fit_range is None:
        highest = max(FIT_FMAX, (fmax or math.inf) + FOOT_HZ)
        fit_range = [max(FIT_FMIN, passband.low), min(highest, passband.high, sfreq / 2)]
    elif fit_range[0] < passband.low or fit_range[1] > passband.high:
        warn(
            "The fit_range of alpha_peak reaches beyond the pass band, so its background has the "
            "filter's slope. Leave out fit_range, or look for the peak before filtering."
        )
    if notches is None:
        notches = list(passband.notches) or None
    length = window_length(window_duration, n_samples, sfreq)
    if obstacle := _obstacle(fmin, fmax, fit_range, notches, bandwidth, length, sfreq):
        warn(f"alpha_peak is NaN, since {obstacle}")
    return {"fit_range": fit_range, "notches": notches}


def _threshold(variance: float) -> float:
    """The cube root of a mean of powers is nearly Gaussian (Wilson and Hilferty 1931)."""
    root = 1 - variance / 9 + LEAST_SDS * math.sqrt(variance) / 3
    return max(LEAST_RATIO, root**3)


@intermediate(needs=spectrum, resolve=_choose_background)
def peak_above_background(
    welch: Spectrum,
    sfreq: float,
    fmin: Annotated[float, NOT_NEGATIVE] = ALPHA_FMIN,
    fmax: Annotated[float | None, POSITIVE.or_none()] = ALPHA_FMAX,
    fit_range: Edges = None,
    notches: Notches = None,
) -> Floats:
    """In Hz, or NaN."""
    assert fit_range is not None  # the hook has chosen it
    length, bandwidth = welch.window_length, welch.bandwidth
    if _obstacle(fmin, fmax, fit_range, notches, bandwidth, length, sfreq):
        return np.full(len(welch.density), np.nan)
    low, high = fit_range
    line = fit_background(welch, fitted_bins(low, high, notches, bandwidth, length, sfreq), sfreq)

    step, blur = sfreq / length, (bandwidth or 0) / 2
    low, high = max(fmin, low), min(fmax or math.inf, high)
    smoothing = smoothing_bins(length, sfreq)
    foot = max(math.ceil((FOOT_HZ + blur) / step), smoothing + 2)  # past the window's main lobe
    margin = foot + 2 * smoothing
    first = max(1, math.floor(low / step) - margin)
    bins = np.arange(first, min(math.ceil(high / step) + margin + 1, (length + 1) // 2))
    background = np.exp(line[:, :1] * np.log(bins * step) + line[:, 1:])
    search = Search(
        low=low / step - first,
        high=high / step - first,
        smoothing=smoothing,
        foot=foot,
        pull=max((PULL_HZ + blur) / step, 3.0),
        threshold=_threshold(welch.variance(2 * smoothing + 1)),
    )
    return (first + find_peaks(welch.density.take(bins, axis=1), background, search)) * step
