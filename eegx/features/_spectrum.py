"""The power spectrum that features share, and its bins."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

from eegx.engine.bands import is_band
from eegx.engine.declaration import ADDED
from eegx.engine.decorators import intermediate
from eegx.kernels.jit import Floats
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
from eegx.validation import POSITIVE, Rule, one_of

# Of the bandwidth, in bins. The default is MNE's; below the least, even the best taper leaks.
DEFAULT_BANDWIDTH, LEAST_BANDWIDTH = 8, 1.5
MOST_TAPER_SAMPLES = 2**24  # of all tapers together, which are kept in memory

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
        """Of the mean of `n_bins` neighbours, relative to its square, for Gaussian noise."""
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
    if bandwidth < LEAST_BANDWIDTH * step:
        raise ValueError(
            f"bandwidth={bandwidth:g} is too narrow for windows of {length} samples. Use "
            f"{2 * step:.3g} Hz or more, or segments and windows of at least "
            f"{math.ceil(LEAST_BANDWIDTH * sfreq / bandwidth)} samples."
        )
    if bandwidth >= sfreq / 2:
        raise ValueError(
            f"a bandwidth of {bandwidth:g} Hz blurs the whole spectrum. Give one well below "
            f"{sfreq / 2:g} Hz, with windows that are long enough for it."
        )
    if length * bandwidth / step > MOST_TAPER_SAMPLES:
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
    """The bins from `fmin` to `fmax`, both included, without those of the mean and of Nyquist."""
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
