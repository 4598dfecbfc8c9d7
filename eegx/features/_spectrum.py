"""Spectra and their fitted models, which the spectral features share."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from eegx.engine.declaration import ADDED
from eegx.engine.decorators import intermediate
from eegx.engine.requests import is_band
from eegx.kernels.aperiodic import Search, find_peaks, fit_lines
from eegx.kernels.spectra import (
    Tapers,
    bin_at,
    bins_below,
    hann_taper,
    slepian_tapers,
    tapered_density,
    welch_density,
)
from eegx.notices import warn
from eegx.recording.passband import FIT_FMAX, FIT_FMIN, PassBand, near_notches
from eegx.types import Floats, Indices
from eegx.validation import FRACTION, NOT_NEGATIVE, POSITIVE, Rule, one_of

Split = Annotated[float, POSITIVE]
Fraction = Annotated[float, FRACTION]


def require_split(split: float, sfreq: float) -> None:
    if split >= sfreq / 2:
        raise ValueError(
            f"split={split:g} leaves nothing above it. Use a frequency below {sfreq / 2:g} Hz."
        )


# Of the bandwidth, in bins. The default is MNE's; below the least, even the best taper leaks.
DEFAULT_BANDWIDTH, MIN_BANDWIDTH = 8, 1.5
MAX_TAPER_SAMPLES = 2**24  # of all tapers together, which are kept in memory

Edges = Annotated[Sequence[float] | None, Rule("a pair of edges in Hz", is_band).or_none()]


class Windows:
    """A batch's windows. Their Welch spectrum is computed once, and only if it is asked for."""

    def __init__(self, x: Floats, length: int, sfreq: float) -> None:
        self.signals, self.length, self.sfreq = x, length, sfreq
        self._welch: Floats | None = None

    def welch(self) -> Floats:
        if self._welch is None:
            self._welch = welch_density(self.signals, self.length, self.sfreq)
        return self._welch


class Spectrum(NamedTuple):
    density: Floats  # (signal, frequency)
    window_length: int  # in samples
    n_windows: int
    by_median: bool
    bandwidth: float | None = None  # in Hz; None under a Hann window
    n_tapers: float = 1

    def variance(self, n_bins: int) -> float:
        """Return the relative variance of the mean of `n_bins` neighbours, for Gaussian noise."""
        n = self.n_windows
        if self.bandwidth is None:
            # Under a Hann window, every second bin is independent.
            variance, loss = 2 / n_bins / n, 1.7
        else:
            # The tapers average over as many bins as they are. They also weigh all samples alike,
            # so the overlap adds windows but no information.
            narrow, wide = sorted([self.n_tapers, n_bins])
            variance, loss = (1 - narrow / wide / 3) / wide * (2 * n - 1) / n**2, 1.25
        if self.by_median and n > 2:
            variance *= loss ** (1 - 1 / n)  # a fit to simulations
        return variance


def _require_window(window_duration: float, sfreq: float) -> None:
    if round(window_duration * sfreq) < 4:
        raise ValueError(
            f"window_duration={window_duration:g} is too short. Use {4 / sfreq:.3g} s or more."
        )


def window_length(window_duration: float, n_samples: int, sfreq: float) -> int:
    return min(n_samples, round(window_duration * sfreq))


def _count_windows(length: int, n_samples: int) -> int:
    return (n_samples - length // 2) // (length - length // 2)


@intermediate(min_samples=4, resolve=_require_window, workspace=lambda n_samples: 16 * n_samples)
def windows(x: Floats, sfreq: float, window_duration: Annotated[float, POSITIVE] = 2) -> Windows:
    return Windows(x, window_length(window_duration, x.shape[1], sfreq), sfreq)


def _check_estimator(
    method: str,
    bandwidth: float | None,
    average: str,
    window_duration: float,
    n_samples: int,
    sfreq: float,
) -> dict[str, Any]:
    length = window_length(window_duration, n_samples, sfreq)
    if method == "multitaper":
        bandwidth = _checked_bandwidth(bandwidth, length, sfreq)
    elif bandwidth is not None:
        raise ValueError(
            f"bandwidth={bandwidth:g} has no effect on Welch's method. Add method='multitaper', "
            "or set the resolution with window_duration."
        )
    if average == "median" and _count_windows(length, n_samples) < 3:
        warn(
            "average='median' has no effect, since a segment holds fewer than three windows. "
            "Use segments of at least twice window_duration."
        )
    return {"bandwidth": bandwidth}


def _checked_bandwidth(bandwidth: float | None, length: int, sfreq: float) -> float:
    step = sfreq / length
    bandwidth = bandwidth or DEFAULT_BANDWIDTH * step
    if bandwidth < MIN_BANDWIDTH * step:
        raise ValueError(
            f"bandwidth={bandwidth:g} is too narrow for windows of {length} samples. Use "
            f"{2 * step:.3g} Hz or more, or segments and windows of at least "
            f"{math.ceil(MIN_BANDWIDTH * sfreq / bandwidth)} samples."
        )
    if bandwidth >= sfreq / 2:
        raise ValueError(
            f"a bandwidth of {bandwidth:g} Hz blurs the whole spectrum. Give one well below "
            f"{sfreq / 2:g} Hz, with windows that are long enough for it."
        )
    if length * bandwidth / step > MAX_TAPER_SAMPLES:
        raise ValueError(
            f"bandwidth={bandwidth:g} takes {bandwidth / step:.0f} tapers of {length} samples, "
            "which is too many to hold. Use a shorter window_duration, or a narrower bandwidth."
        )
    return bandwidth


@intermediate(needs=windows, resolve=_check_estimator)
def spectrum(
    cut: Windows,
    method: Annotated[str, one_of("welch", "multitaper"), ADDED] = "welch",
    bandwidth: Annotated[float | None, POSITIVE.or_none(), ADDED] = None,
    average: Annotated[str, one_of("mean", "median"), ADDED] = "mean",
) -> Spectrum:
    x, length, sfreq = cut.signals, cut.length, cut.sfreq
    n_windows, by_median = _count_windows(length, x.shape[1]), average == "median"
    if method == "welch" and not by_median:
        return Spectrum(cut.welch(), length, n_windows, by_median)
    if method == "welch":
        tapers = Tapers(hann_taper(length)[None], effective_count=1)
    else:
        bandwidth = _checked_bandwidth(bandwidth, length, sfreq)
        tapers = slepian_tapers(length, bandwidth * length / sfreq)
    density = tapered_density(x, tapers, sfreq, by_median)
    return Spectrum(density, length, n_windows, by_median, bandwidth, tapers.effective_count)


def bins_within(fmin: float, fmax: float | None, length: int, sfreq: float) -> slice:
    """Select the bins from `fmin` to `fmax` inclusive, without those of the mean and of Nyquist."""
    stop = (length + 1) // 2
    if fmax is not None:
        stop = min(stop, bin_at(fmax, length, sfreq) + 1)
    return slice(max(1, bins_below(fmin, length, sfreq)), stop)


def requiring_bins(n_bins: int) -> Any:
    def check(
        fmin: float, fmax: float | None, window_duration: float, n_samples: int, sfreq: float
    ) -> None:
        length = window_length(window_duration, n_samples, sfreq)
        width = min(fmax or math.inf, sfreq / 2) - fmin
        if width <= 0:
            raise ValueError(f"fmin={fmin:g} must be below fmax and below {sfreq / 2:g} Hz.")
        if len(range(length)[bins_within(fmin, fmax, length, sfreq)]) < n_bins:
            raise ValueError(
                f"{length} samples resolve fewer than {n_bins} frequencies from fmin to fmax. "
                f"Widen the range, or use segments and windows of at least "
                f"{math.ceil((n_bins + 1) * sfreq / width)} samples."
            )

    return check


MIN_FITTED_BINS = 5
SLOW_REACH_HZ = 1
PEAK_REACH_HZ = 1
# How far a peak stands out: in SDs of the smoothed estimate, and at least as a log of a ratio.
PEAK_SDS, MIN_PEAK = 2, 0.15

_FREQUENCIES = Rule(
    "a list of frequencies in Hz", lambda v: isinstance(v, list) and all(map(POSITIVE.accepts, v))
)
Notches = Annotated[Sequence[float] | None, _FREQUENCIES.or_none()]


def _fitted_bins(
    fmin: float,
    fmax: float | None,
    notches: Sequence[float] | None,
    bandwidth: float | None,
    length: int,
    sfreq: float,
) -> Indices:
    bins = np.arange(length)[bins_within(fmin, fmax, length, sfreq)]
    step = sfreq / length
    bins = bins[~near_notches(bins * step, notches or [], step, bandwidth)]
    if bandwidth:
        bins = bins[bins >= bins_below(lowest_under_tapers(bandwidth, step), length, sfreq)]
    return bins


def lowest_under_tapers(bandwidth: float, step: float) -> float:
    """Return the lowest usable Hz. Multitapers spread the strong, slow power over all below it."""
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
    """Narrow the fit to the pass band, since a filter's steep slope would dominate it."""
    requiring_bins(MIN_FITTED_BINS)(fmin, fmax, window_duration, n_samples, sfreq)
    low, high = passband.narrow_fit(fmin, fmax)
    top = min(high or math.inf, sfreq / 2)
    has_moved = (low, high) != (fmin, fmax)
    if notches is None:
        notches = list(passband.notches) or None

    length = window_length(window_duration, n_samples, sfreq)
    if len(_fitted_bins(low, high, notches, None, length, sfreq)) < MIN_FITTED_BINS:
        warn(
            "The aperiodic fit is NaN, since too little of its range lies in the pass band. "
            "Fit before filtering, or give fmin and fmax within the pass band."
        )
    elif len(_fitted_bins(low, high, notches, bandwidth, length, sfreq)) < MIN_FITTED_BINS:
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
    """Fit the slope and intercept of ln density on ln frequency."""
    length = welch.window_length
    bins = _fitted_bins(fmin, fmax, notches, welch.bandwidth, length, sfreq)
    if len(bins) < MIN_FITTED_BINS:
        return np.full((len(welch.density), 2), np.nan)
    return _fit_background(welch, bins, sfreq)


def _smoothing_bins(length: int, sfreq: float) -> int:
    """Return how many bins to either side are averaged in the search for a peak."""
    return max(1, round(PEAK_REACH_HZ * length / sfreq))


def _fit_background(welch: Spectrum, bins: Indices, sfreq: float) -> Floats:
    """Fit the aperiodic line through `bins`, leaving out their peaks."""
    length = welch.window_length
    hertz = np.fft.rfftfreq(length, 1 / sfreq)[bins]
    reach = _smoothing_bins(length, sfreq)
    # The logarithm of a mean of few powers varies more than they do.
    variance = welch.variance(2 * reach + 1) * (1 + 0.6 / (welch.n_windows * welch.n_tapers))
    threshold = max(MIN_PEAK, PEAK_SDS * math.sqrt(variance))
    return fit_lines(np.log(hertz), welch.density.take(bins, axis=1), reach, threshold)


ALPHA_FMIN, ALPHA_FMAX = 7, 14
MIN_SEARCHED_BINS = 3
# How far a peak stands out: in SDs of the smoothed estimate, and at least as a ratio.
MIN_SDS, MIN_RATIO = 2.8, 1.3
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
    """Return why no peak can be found and the remedy, or None."""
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
    n_fitted = len(_fitted_bins(low, high, notches, bandwidth, length, sfreq))
    if width < MIN_SEARCHED_BINS * sfreq / length or n_fitted < MIN_FITTED_BINS:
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
    """Fill in `fit_range` and `notches`. Obstacles only warn, so the preset `welch` still runs."""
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
    """Return the least ratio of a peak to its background.

    The cube root of a mean of powers is nearly Gaussian (Wilson and Hilferty 1931).
    """
    root = 1 - variance / 9 + MIN_SDS * math.sqrt(variance) / 3
    return max(MIN_RATIO, root**3)


@intermediate(needs=spectrum, resolve=_choose_background)
def peak_above_background(
    welch: Spectrum,
    sfreq: float,
    fmin: Annotated[float, NOT_NEGATIVE] = ALPHA_FMIN,
    fmax: Annotated[float | None, POSITIVE.or_none()] = ALPHA_FMAX,
    fit_range: Edges = None,
    notches: Notches = None,
) -> Floats:
    """Return the frequency of the peak in Hz, or NaN."""
    assert fit_range is not None  # the hook has chosen it
    length, bandwidth = welch.window_length, welch.bandwidth
    if _obstacle(fmin, fmax, fit_range, notches, bandwidth, length, sfreq):
        return np.full(len(welch.density), np.nan)
    low, high = fit_range
    line = _fit_background(welch, _fitted_bins(low, high, notches, bandwidth, length, sfreq), sfreq)

    step, blur = sfreq / length, (bandwidth or 0) / 2
    low, high = max(fmin, low), min(fmax or math.inf, high)
    smoothing = _smoothing_bins(length, sfreq)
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
