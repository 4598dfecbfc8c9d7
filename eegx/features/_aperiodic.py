"""The 1/f background of a spectrum, and the range over which it is fitted."""

import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from eegx.engine.declaration import ADDED
from eegx.engine.decorators import intermediate
from eegx.features._spectrum import Spectrum, bins_within, requiring_bins, spectrum, window_length
from eegx.kernels.aperiodic import fit_lines
from eegx.kernels.jit import Floats
from eegx.kernels.spectra import bins_below
from eegx.notices import warn
from eegx.recording.passband import FIT_FMAX, FIT_FMIN, PassBand, near_notches
from eegx.validation import NOT_NEGATIVE, POSITIVE, Rule

FEWEST_FITTED_BINS = 5
SLOW_REACH_HZ = 1
PEAK_REACH_HZ = 1
# How far a peak stands out: in SDs of the smoothed estimate, and at least as a log of a ratio.
PEAK_SDS, LEAST_PEAK = 2, 0.15

_FREQUENCIES = Rule(
    "a list of frequencies in Hz", lambda v: isinstance(v, list) and all(map(POSITIVE.accepts, v))
)
Notches = Annotated[Sequence[float] | None, _FREQUENCIES.or_none()]


def fitted_bins(
    fmin: float,
    fmax: float | None,
    notches: Sequence[float] | None,
    bandwidth: float | None,
    length: int,
    sfreq: float,
) -> NDArray[np.intp]:
    bins = np.arange(length)[bins_within(fmin, fmax, length, sfreq)]
    step = sfreq / length
    bins = bins[~near_notches(bins * step, notches or [], step, bandwidth)]
    if bandwidth:
        bins = bins[bins >= bins_below(lowest_under_tapers(bandwidth, step), length, sfreq)]
    return bins


def lowest_under_tapers(bandwidth: float, step: float) -> float:
    """In Hz. Multitapers spread the slowest power, which is the strongest, over what is below."""
    return max(step, bandwidth / 2) + SLOW_REACH_HZ


def _fit_into_passband(
    fmin: float,
    fmax: float | None,
    notches: Sequence[float] | None,
    bandwidth: float | None,
    window_duration: float,
    n_samples: int,
    sfreq: float,
    passband: PassBand,
    given: Sequence[str],
) -> dict[str, Any]:
    """A filter's slope is far steeper than the brain's, and would take over the fit."""
    requiring_bins(FEWEST_FITTED_BINS)(fmin, fmax, window_duration, n_samples, sfreq)
    low, high = passband.narrow_fit(fmin, fmax)
    top = min(high or math.inf, sfreq / 2)
    has_moved = (low, high) != (fmin, fmax)
    if notches is None:
        notches = list(passband.notches) or None

    length = window_length(window_duration, n_samples, sfreq)
    if len(fitted_bins(low, high, notches, None, length, sfreq)) < FEWEST_FITTED_BINS:
        warn(
            "The aperiodic fit is NaN, since too little of its range lies in the pass band. "
            "Fit before filtering, or give fmin and fmax within the pass band."
        )
    elif len(fitted_bins(low, high, notches, bandwidth, length, sfreq)) < FEWEST_FITTED_BINS:
        warn(
            f"The aperiodic fit is NaN, since a bandwidth of {bandwidth:.3g} Hz blurs too much of "
            "its range. Give a narrower bandwidth, or a wider range."
        )
    elif low < passband.low or top > passband.high:
        warn(
            "The range of the aperiodic fit reaches beyond the pass band, so it measures the "
            "filter's slope. Leave out fmin and fmax, or fit before filtering."
        )
    elif has_moved and top < 2 * low:
        warn(
            "The pass band leaves the aperiodic fit less than an octave, where a peak cannot be "
            "told from the background. Fit before filtering."
        )
    elif (low != fmin and "fmin" in given) or (high != fmax and "fmax" in given):
        warn(
            "The range of the aperiodic fit reaches beyond the pass band, and is narrowed to it. "
            "Leave out fmin and fmax, or fit before filtering."
        )
    return {"fmin": low, "fmax": high, "notches": notches}


@intermediate(needs=spectrum, resolve=_fit_into_passband)
def aperiodic_line(
    welch: Spectrum,
    sfreq: float,
    fmin: Annotated[float, NOT_NEGATIVE] = FIT_FMIN,
    fmax: Annotated[float | None, POSITIVE.or_none()] = FIT_FMAX,
    notches: Annotated[Notches, ADDED] = None,
) -> Floats:
    """The slope and intercept of ln density on ln frequency."""
    length = welch.window_length
    bins = fitted_bins(fmin, fmax, notches, welch.bandwidth, length, sfreq)
    if len(bins) < FEWEST_FITTED_BINS:
        return np.full((len(welch.density), 2), np.nan)
    return fit_background(welch, bins, sfreq)


def smoothing_bins(length: int, sfreq: float) -> int:
    """To either side of a bin, where a peak is looked for."""
    return max(1, round(PEAK_REACH_HZ * length / sfreq))


def fit_background(welch: Spectrum, bins: NDArray[np.intp], sfreq: float) -> Floats:
    """The line through `bins`, apart from their peaks."""
    length = welch.window_length
    hertz = np.fft.rfftfreq(length, 1 / sfreq)[bins]
    reach = smoothing_bins(length, sfreq)
    # The logarithm of a mean of few powers varies more than they do.
    variance = welch.variance(2 * reach + 1) * (1 + 0.6 / (welch.n_windows * welch.n_tapers))
    threshold = max(LEAST_PEAK, PEAK_SDS * math.sqrt(variance))
    return fit_lines(np.log(hertz), welch.density.take(bins, axis=1), reach, threshold)
