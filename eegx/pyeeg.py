"""PyEEG's functions, for old scripts and old results: ``from eegx import pyeeg``.

They return what PyEEG returns, mistakes included: the value printed by Bao, Liu and Zhang (2011)
where there is one, else that of PyEEG's last release. They take one signal, as a list or an array,
and change no argument. For new work use `eegx.features`, which follows the literature.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eegx import features
from eegx.kernels import embedding, statistics
from eegx.kernels.entropies import MAX_TEMPLATE, match_counts
from eegx.kernels.scaling import mean_squared_fluctuations
from eegx.recording.arrays import as_samples
from eegx.types import Floats
from eegx.validation import NOT_NEGATIVE, POSITIVE, integer

__all__ = [
    "ap_entropy",
    "bin_power",
    "dfa",
    "embed_seq",
    "first_order_diff",
    "fisher_info",
    "hfd",
    "hjorth",
    "hurst",
    "pfd",
    "samp_entropy",
    "spectral_entropy",
    "svd_entropy",
]


def __dir__() -> list[str]:
    return __all__


_quietly = np.errstate(all="ignore")


def embed_seq(X: ArrayLike, Tau: int, D: int) -> Floats:
    """The delay matrix: `D` columns, `Tau` samples apart. Labeled: `preprocess.embed_seq`."""
    integer(1).check("Tau", Tau)
    integer(1).check("D", D)
    return embedding.delay_matrix(_signal(X, (D - 1) * Tau + 1), D, Tau).copy()


def first_order_diff(X: ArrayLike) -> list[float]:
    """The differences, as a list. Labeled: `preprocess.first_order_diff`."""
    return np.diff(_signal(X, 1)).tolist()


@_quietly
def bin_power(X: ArrayLike, Band: Sequence[float], Fs: float) -> tuple[Floats, Floats]:
    """PSI and RIR between the edges `Band`.

    The FFT is two-sided, so bin 0 and the mirror image past Nyquist count if an edge reaches them.
    Use `features.psi` and `features.rir` instead.
    """
    POSITIVE.check("Fs", Fs)
    magnitude = np.abs(np.fft.fft(_signal(X, 1)))
    bins = [math.floor(float(edge) / Fs * len(magnitude)) for edge in Band]
    power = np.array([magnitude[low:high].sum() for low, high in pairwise(bins)])
    return power, statistics.normalise(power)


def pfd(X: ArrayLike, D: ArrayLike | None = None) -> float:
    """log N / (log N + log(1 + 0.4·C)), for C changes of sign among the differences `D`.

    A bracket of Petrosian's formula is misplaced, so the value is below 1. Use
    `features.petrosian_fd` instead.
    """
    x = _signal(X, 2)
    signs = np.sign(np.diff(x) if D is None else _signal(D, 1))
    changes = np.maximum(-signs[1:] * signs[:-1], 0).sum()
    return math.log(len(x)) / (math.log(len(x)) + math.log1p(0.4 * changes))


@_quietly
def hfd(X: ArrayLike, Kmax: int) -> float:
    """A fractal dimension about 1 lower than Higuchi's.

    It lacks one factor 1/k, stops at k = `Kmax` − 1, and may leave out a curve's last step. Use
    `features.higuchi_fd` instead.
    """
    integer(2).check("Kmax", Kmax)
    x = _signal(X, 2 * Kmax)
    n = len(x)
    lags = np.arange(1, Kmax)

    def length(lag: int, offset: int) -> float:
        q = (n - offset) // lag
        return np.abs(np.diff(x[offset::lag][:q])).sum() * (n - 1) / (q * lag)

    lengths = [np.mean([length(lag, offset) for offset in range(lag)]) for lag in lags.tolist()]
    return _slope(np.log(1 / lags), np.log(lengths))


@_quietly
def hjorth(X: ArrayLike, D: ArrayLike | None = None) -> tuple[float, float]:
    """Mobility and complexity, from x[0] followed by the differences `D`.

    The mean stays in, and the power is a sum where the other moments are means, so mobility is
    about √N too small and complexity √N too large. Use `features.hjorth_mobility` and
    `features.hjorth_complexity` instead.
    """
    x = _signal(X, 2)
    d = np.r_[x[0], np.diff(x) if D is None else _signal(D, 1)]
    power = (x**2).sum()
    second_moment = (d**2).sum() / len(x)
    fourth_moment = (np.diff(d) ** 2).sum() / len(x)
    mobility = np.sqrt(second_moment / power)
    complexity = np.sqrt(fourth_moment / second_moment * power / second_moment)
    return float(mobility), float(complexity)


@_quietly
def spectral_entropy(
    X: ArrayLike, Band: Sequence[float], Fs: float, Power_Ratio: ArrayLike | None = None
) -> float:
    """The normalised entropy of RIR, or of `Power_Ratio`, without the last band's term.

    Use `features.spectral_entropy` instead.
    """
    shares = bin_power(X, Band, Fs)[1] if Power_Ratio is None else _signal(Power_Ratio, 1)
    return float(statistics.shannon_entropy(shares[:-1]) / np.log2(len(shares)))


def svd_entropy(X: ArrayLike, Tau: int, DE: int, W: ArrayLike | None = None) -> float:
    """The entropy of the normalised singular values `W`, in nats where the paper has bits.

    Use `features.svd_entropy` instead.
    """
    if W is None:
        return features.svd_entropy(_signal(X), dimension=DE, delay=Tau) * math.log(2)
    return float(statistics.shannon_entropy(_signal(W))) * math.log(2)


@_quietly
def fisher_info(X: ArrayLike, Tau: int, DE: int, W: ArrayLike | None = None) -> float:
    """Eq. 10 of the paper, on the normalised singular values `W`. Equals `features.fisher_info`."""
    if W is None:
        return features.fisher_info(_signal(X), dimension=DE, delay=Tau)
    return float((np.diff(_signal(W)) ** 2 / _signal(W)[:-1]).sum())


def ap_entropy(X: ArrayLike, M: int, R: float) -> float:
    """Approximate entropy with the absolute tolerance `R`.

    Both sums of logarithms are divided by N − `M`, though the first has one more term. Use
    `features.approximate_entropy` instead.
    """
    short, long = _match_counts(X, M, R)
    return float(np.log(short / len(short)).sum() - np.log(long / len(long)).sum()) / len(long)


@_quietly
def samp_entropy(X: ArrayLike, M: int, R: float) -> float:
    """Sample entropy with the absolute tolerance `R`; NaN if no templates match.

    It counts one short template more than Richman and Moorman do. Use `features.sample_entropy`
    instead.
    """
    short, long = _match_counts(X, M, R)
    n_short = (short - 1).sum()  # each template matches itself
    n_long = (long - 1).sum()
    return float(np.log(n_short / n_long)) if n_long else math.nan


@_quietly
def dfa(X: ArrayLike, Ave: float | None = None, L: Sequence[int] | None = None) -> float:
    """Detrended fluctuation analysis over the box sizes `L`: by default N/16, N/32, … down to 32.

    A box that ends on the last sample is skipped, but still counted in the mean. The mean `Ave`
    has no effect, as each box's line removes it. Use `features.dfa` instead.
    """
    x = _signal(X, 512 if L is None else 4)
    halvings = range(4, int(math.log2(len(x))) - 4)
    wanted = [len(x) // 2**j for j in halvings] if L is None else [int(size) for size in L]
    for size in wanted:
        integer(3, len(x) - 1).check("a box size in L", size)
    sizes = np.array(sorted(wanted))
    squares = mean_squared_fluctuations(x[None, :-1], sizes)[0]
    n_summed = (len(x) - 1) // sizes
    n_counted = len(x) // sizes
    return _slope(np.log(sizes), np.log(squares * n_summed / n_counted) / 2)


def hurst(X: ArrayLike, intercept: bool = False) -> float:
    """The Hurst exponent from a line through the origin, as printed in the paper.

    ``intercept=True`` gives the value of later releases, and of `features.hurst`: use that instead.
    """
    return features.hurst(_signal(X), intercept=intercept)


def _signal(values: ArrayLike, shortest: int = 1) -> Floats:
    x = np.array(as_samples(values), np.float64)
    if x.ndim != 1 or len(x) < shortest:
        raise ValueError(
            f"Expected one signal of at least {shortest} samples, not an array of shape {x.shape}. "
            "For many signals at once, use eegx.features."
        )
    return x


def _match_counts(X: ArrayLike, M: int, R: float) -> tuple[Any, Any]:
    integer(1, MAX_TEMPLATE).check("M", M)
    NOT_NEGATIVE.check("R", R)
    x = _signal(X, M + 1)
    if not np.isfinite(x).all():
        return np.full(1, np.nan), np.full(1, np.nan)
    short, long = match_counts(x[None], int(M), np.full(1, R, np.float64))
    return short[0].astype(np.float64), long[0].astype(np.float64)


def _slope(u: Floats, v: Floats) -> float:
    """Fit a slope with ``lstsq``, which also answers for a single point, as PyEEG does."""
    if not np.isfinite(v).all():
        return math.nan
    return float(np.linalg.lstsq(np.c_[u, np.ones(len(u))], v)[0][0])
