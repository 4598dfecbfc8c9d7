"""Fractal dimensions and scaling exponents."""

import math
from collections.abc import Sequence
from itertools import count, takewhile
from typing import Annotated, Any

import numpy as np

from eegx.engine.decorators import feature
from eegx.kernels.scaling import (
    mean_lagged_steps,
    mean_squared_fluctuations,
    rescaled_range_slope,
    turning_points,
)
from eegx.kernels.statistics import slope
from eegx.types import Floats
from eegx.validation import BOOLEAN, Rule, integer


@feature(
    long_name="Petrosian fractal dimension",
    presets=("pyeeg", "fast"),
    min_samples=3,
    if_flat=np.nan,
)
def petrosian_fd(x: Floats, n_samples: int) -> Floats:
    """Petrosian fractal dimension: how often the signal turns.

    log N / (log N + log(N / (N + 0.4·C))), where C counts the adjacent differences of strictly
    opposite sign. A monotonic signal gives 1, and EEG a little more.

    Two equal samples in a row do not count as a turn. The test signal gives 1.03, and 1.01 with
    coarse steps or after a 30 Hz low-pass.

    Range: 1 or a little more.

    Reference: Bao, Liu and Zhang (2011), eq. 3.

    Examples
    --------
    >>> import eegx
    >>> eegx.features.petrosian_fd([1, 2, 4, 8])
    1.0
    """
    log_n = math.log(n_samples)
    return log_n / (log_n + np.log(n_samples / (n_samples + 0.4 * turning_points(x))))


@feature(
    long_name="Higuchi fractal dimension",
    presets="pyeeg",
    min_samples=lambda kmax: 2 * kmax,
    if_flat=np.nan,
)
def higuchi_fd(x: Floats, kmax: Annotated[int, integer(2)] = 10) -> Floats:
    """Higuchi fractal dimension: how the curve's length shrinks as it is sampled more coarsely.

    L(k) is the mean, over the offsets m < k, of the mean absolute difference of x[m::k], times
    (N − 1)/k². The result is the slope of ln L(k) on ln(1/k) for k = 1…`kmax`. A line gives 1,
    white noise 2.

    It sees only lags up to `kmax` samples, so drift does not move it, and a low-pass does: the test
    signal gives 1.58, and 1.28 after one at 30 Hz.

    Range: from 1 to about 2.

    Reference: Bao, Liu and Zhang (2011), section 3.3, whose eq. 5 lacks one factor 1/k.

    Examples
    --------
    >>> import eegx
    >>> round(eegx.features.higuchi_fd(range(100)), 6)
    1.0
    """
    return 2 - slope(np.log(np.arange(1.0, kmax + 1)), np.log(mean_lagged_steps(x, kmax)))


_BOX_SIZES = Rule(
    "a list of two or more different integers, each at least 3",
    lambda sizes: (
        isinstance(sizes, list)
        and all(map(integer(3).accepts, sizes))
        and len(set(sizes)) == len(sizes) > 1
    ),
)
_SAMPLES_FOR_TWO_BOX_SIZES = 58


def _fill_in_box_sizes(box_sizes: Sequence[int] | None, n_samples: int) -> dict[str, Any]:
    if box_sizes:
        return {"box_sizes": sorted(box_sizes)}
    growing = (4 * 1.2**step for step in count())
    up_to_a_tenth = takewhile(lambda size: size <= n_samples / 10, growing)
    return {"box_sizes": sorted({int(size) for size in up_to_a_tenth})}


@feature(
    long_name="Detrended fluctuation exponent",
    presets="pyeeg",
    min_samples=lambda box_sizes: max(box_sizes or [_SAMPLES_FOR_TWO_BOX_SIZES]),
    resolve=_fill_in_box_sizes,
    if_flat=np.nan,
)
def dfa(
    x: Floats, box_sizes: Annotated[Sequence[int] | None, _BOX_SIZES.or_none()] = None
) -> Floats:
    """Detrended fluctuation analysis: the exponent of long-range correlation.

    The cumulative sum of x − mean is cut into whole boxes from the start, and a line is removed
    from each. The result is the slope of ln RMS on ln size. White noise gives about 0.5, 1/f noise
    1, a random walk 1.5. `box_sizes` are in samples; by default, the distinct floor(4·1.2^i) up to
    N/10.

    Small boxes raise it: white noise gives 0.57 in 256 samples and 0.53 in 1024. The test signal
    gives 1.24, and 1.36 after a 30 Hz low-pass.

    Range: from 0 to 2.

    Reference: Bao, Liu and Zhang (2011), section 3.9.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> walk = np.random.default_rng(0).normal(size=10_000).cumsum()
    >>> round(eegx.features.dfa(walk), 1)
    1.5
    """
    sizes = np.array(box_sizes, dtype=np.int64)
    return slope(np.log(sizes), np.log(mean_squared_fluctuations(x, sizes))) / 2


@feature(long_name="Hurst exponent", presets="pyeeg", min_samples=3, if_flat=np.nan)
def hurst(x: Floats, intercept: Annotated[bool, BOOLEAN] = True) -> Floats:
    """Hurst exponent: how the rescaled range grows with time.

    For each prefix of T = 2…N samples that is not constant, R is the range of the cumulative
    deviation from the prefix's mean, and S is its SD. The result is the slope of ln(R/S) on ln T:
    near 0.5 for white noise, near 1 for a trend. `intercept=False` fits through the origin, as the
    paper's printed value does.

    White noise gives 0.56 in 256 samples and 0.54 in 1024. It saturates near 1 on EEG: the test
    signal gives 0.90, and 1.08 with the test drift.

    Range: from 0 to about 1.

    Reference: Bao, Liu and Zhang (2011), section 3.10.

    Examples
    --------
    >>> import eegx
    >>> round(eegx.features.hurst(range(1000)), 2)
    1.0
    """
    return rescaled_range_slope(x, intercept)
