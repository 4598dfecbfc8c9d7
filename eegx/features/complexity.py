"""Further entropies, dimensions and exponents."""

import math
from statistics import NormalDist
from typing import Annotated, Any

import numpy as np

from eegx.engine.decorators import feature
from eegx.features._signals import require_short
from eegx.features.amplitude import Extremes, ascending, extremes, line_length, mean, std
from eegx.features.embedding import DEFAULT_R, Matches, template_matches
from eegx.kernels.embedding import mean_log_distances
from eegx.kernels.entropies import (
    MAX_TEMPLATE,
    class_pattern_entropy,
    lempel_ziv_phrases,
    match_counts,
    mean_similarity,
    ordinal_entropy,
)
from eegx.kernels.statistics import slope
from eegx.types import Floats
from eegx.validation import BOOLEAN, NOT_NEGATIVE, integer

MAX_LYAPUNOV_SAMPLES = 2**16
MAX_FUZZY_SAMPLES = 2**16  # a few seconds a signal
ON_AN_EDGE = 1e-10  # SDs. Rounding must not decide the class of a sample that equals the mean


def _log_ratio_of_pairs(short: Any, long: Any) -> Floats:
    """Return ln(short / long matches) among templates with a next sample, without self-matches."""
    n_long = long.shape[1]
    # The last short template has no next sample. Its matches stand both in its own count and in
    # those of the others, but for that with itself.
    with_last = 2 * short[:, -1].astype(np.int64) - 1
    short_pairs = short.sum(axis=-1, dtype=np.int64) - with_last - n_long
    long_pairs = long.sum(axis=-1, dtype=np.int64) - n_long
    return np.log(short_pairs / long_pairs)


@feature(long_name="Sample entropy", units="nat", needs=template_matches, if_flat=np.nan)
def sample_entropy(matches: Matches) -> Floats:
    """−ln of the chance that templates which match for `m` samples match for one more.

    Templates match as in `approximate_entropy`, with the same `m`, `r` and `tolerance`, but none
    matches itself. With no match it is NaN. The time taken grows with the square of the length.

    The test signal gives 1.11. That falls to 0.30 with the test drift, which widens the tolerance,
    to 0.51 after a 30 Hz low-pass, and to 0.94 with coarse steps, which exceed the tolerance.

    Range: 0 or more; about 2.2 for white noise.

    Reference: Richman and Moorman (2000).

    Examples
    --------
    >>> import numpy as np, eegx
    >>> noise = np.random.default_rng(0).normal(size=4096)
    >>> round(eegx.features.sample_entropy(noise), 1)
    2.2
    """
    return _log_ratio_of_pairs(matches.short, matches.long)


@feature(
    long_name="Multiscale entropy",
    units="nat",
    needs=template_matches,
    if_flat=np.nan,
    dims="scale",
    coords={"scale": lambda scales: range(1, scales + 1)},
    min_samples=lambda scales, m: scales * (m + 2),
)
def multiscale_entropy(
    x: Floats, matches: Matches, scales: Annotated[int, integer(1)] = 5
) -> Floats:
    """The `sample_entropy` of the means of 1, 2, … `scales` adjacent samples.

    The tolerance is that of the signal itself at every scale, so white noise falls with the scale
    and 1/f noise does not.

    The test drift cuts it to about a third at every scale. A 30 Hz low-pass halves it at scale 1,
    and leaves scale 5 as it is.

    Range: 0 or more.

    Reference: Costa, Goldberger and Peng (2002).

    Examples
    --------
    >>> import numpy as np, eegx
    >>> noise = np.random.default_rng(0).normal(size=4096)
    >>> eegx.features.multiscale_entropy(noise, scales=3).round(1)
    array([2.2, 1.8, 1.7])
    """
    m = x.shape[1] - matches.long.shape[1]
    entropies = [_log_ratio_of_pairs(matches.short, matches.long)]
    for scale in range(2, scales + 1):
        n_used = x.shape[1] // scale * scale
        coarse = x[:, :n_used].reshape(len(x), -1, scale).mean(axis=-1)
        entropies.append(_log_ratio_of_pairs(*match_counts(coarse, m, matches.tolerance)))
    return np.stack(entropies, axis=-1)


@feature(
    long_name="Permutation entropy",
    presets="fast",
    if_flat=np.nan,
    min_samples=lambda order, delay: (order - 1) * delay + 2,
)
def permutation_entropy(
    x: Floats,
    order: Annotated[int, integer(2, 10)] = 3,
    delay: Annotated[int, integer(1)] = 1,
    normalize: Annotated[bool, BOOLEAN] = True,
) -> Floats:
    """The entropy of the orderings of `order` samples, `delay` apart, over the log of `order`!.

    Of two equal samples, the earlier counts as the smaller. With ``normalize=False`` it is in bits.

    Ties and smoothness lower it: the test signal gives 0.97; with coarse steps 0.75, and after a 30
    Hz low-pass 0.69. It needs many more samples than `order`!: at order 6, white noise gives 0.81
    in 256 samples and 0.94 in 1024.

    Range: from 0, for a monotonic signal, to 1, for white noise.

    Reference: Bandt and Pompe (2002).

    Examples
    --------
    >>> import eegx
    >>> round(eegx.features.permutation_entropy([4, 7, 9, 10, 6, 11, 3], normalize=False), 3)
    1.522
    """
    return ordinal_entropy(x, order, delay) / (math.log2(math.factorial(order)) if normalize else 1)


@feature(long_name="Lempel-Ziv complexity", needs=ascending, if_flat=np.nan, revision=2)
def lempel_ziv(x: Floats, samples: Floats, normalize: Annotated[bool, BOOLEAN] = True) -> Floats:
    """The number of phrases that spell the signal binarised at its median, times log2(N)/N.

    A sample above the median is 1, and one below it is 0. One equal to it is 0, unless at most a
    twentieth of the samples lie above and more lie below, as in a binary or clipped signal. With
    ``normalize=False`` it is the count itself.

    Short segments raise it: the test signal gives 0.47 in 4 s and 0.58 in 1 s. With the test drift
    it gives 0.18, and after a 30 Hz low-pass 0.29.

    Range: above 0; about 1 for white noise.

    Reference: Lempel and Ziv (1976).

    Examples
    --------
    >>> import numpy as np, eegx
    >>> noise = np.random.default_rng(0).normal(size=4096)
    >>> round(eegx.features.lempel_ziv(noise), 1)
    1.0
    """
    n = x.shape[1]
    # No sample lies between the middle two, so the lower serves as the median without rounding.
    median = samples[:, (n - 1) // 2]
    bits = x > median[:, None]
    has_few_above = samples[:, n - 1 - n // 20] == median
    for row in np.flatnonzero(has_few_above):
        is_below = x[row] < median[row]
        if is_below.sum() > bits[row].sum():
            bits[row] = ~is_below
    phrases = lempel_ziv_phrases(bits.view(np.uint8))
    return phrases * (math.log2(n) / n if normalize else 1)


@feature(
    long_name="Katz fractal dimension",
    presets="fast",
    needs=(extremes, line_length),
    if_flat=np.nan,
    min_samples=3,
)
def katz_fd(x: Floats, ends: Extremes, step: Floats) -> Floats:
    """Katz fractal dimension: log(N − 1) / log(d/a).

    a is the mean absolute difference of adjacent samples, and d the furthest that a sample lies
    from the first.

    The test signal gives 2.65. That falls to 2.4 in a segment of 1 s, 1.8 with the test drift, and
    2.1 after a 30 Hz low-pass.

    Range: 1 for a monotonic signal, and more for others.

    Reference: Katz (1988).

    Examples
    --------
    >>> import eegx
    >>> round(eegx.features.katz_fd([1, 2, 4, 8]), 3)
    1.0
    """
    furthest = np.maximum(x[:, 0] - ends.smallest, ends.largest - x[:, 0])
    return math.log(x.shape[1] - 1) / np.log(furthest / step)


@feature(
    long_name="Largest Lyapunov exponent",
    units="nat",
    if_flat=np.nan,
    min_samples=lambda dimension, delay, separation, steps: (
        (dimension - 1) * delay + steps + 2 * separation + 1
    ),
    resolve=lambda n_samples: require_short(n_samples, MAX_LYAPUNOV_SAMPLES),
)
def lyapunov(
    x: Floats,
    dimension: Annotated[int, integer(1)] = 2,
    delay: Annotated[int, integer(1)] = 1,
    separation: Annotated[int, integer(0)] = 10,
    steps: Annotated[int, integer(2)] = 5,
) -> Floats:
    """The largest Lyapunov exponent, per sample, by Rosenstein's method.

    Each state of the delay embedding (`dimension` samples, `delay` apart) is paired with the
    nearest one more than `separation` samples away, the earliest if several tie. The result is the
    slope of the mean log distance of the pairs over the next `steps` samples, leaving out zeros.
    The defaults suit a simple system such as the logistic map. For EEG, raise `dimension` and
    `delay`, and set `separation` to the signal's mean period. Noise gives a positive value too, so
    it does not show chaos.

    Equal sample values make it unreliable: the test signal gives 0.72, and 0.14 with coarse steps.
    In 1 s it gives 0.56.

    Range: any number; ln 2 for the logistic map at r = 4.

    Reference: Rosenstein, Collins and De Luca (1993).

    Examples
    --------
    >>> import eegx
    >>> x = [0.1]
    >>> _ = [x.append(4 * x[-1] * (1 - x[-1])) for _ in range(3000)]
    >>> round(eegx.features.lyapunov(x), 1)
    0.7
    """
    distances = mean_log_distances(x, dimension, delay, separation, steps)
    return slope(np.arange(steps, dtype=np.float64), distances)


def _resolve_fuzzy(r: float | None, n_samples: int) -> dict[str, Any]:
    require_short(n_samples, MAX_FUZZY_SAMPLES)
    # The preset passes on r=None, which goes with sample entropy's absolute tolerance.
    return {"r": DEFAULT_R} if r is None else {}


@feature(
    long_name="Fuzzy entropy",
    units="nat",
    needs=std,
    if_flat=np.nan,
    min_samples=lambda m: m + 2,
    resolve=_resolve_fuzzy,
)
def fuzzy_entropy(
    x: Floats,
    spread: Floats,
    m: Annotated[int, integer(1, MAX_TEMPLATE)] = 2,
    r: Annotated[float, NOT_NEGATIVE.or_none()] = DEFAULT_R,
) -> Floats:
    """−ln of how much of their mean similarity templates of `m` samples keep with one more.

    Each template loses its own mean. The similarity of two is exp(−d²/`r`), where d is their
    largest difference in SDs of the signal, so the signal's scale does not matter. With ``r=0`` it
    is NaN. The time taken grows with the square of the length.

    Slow waves raise the SD, and so lower it. The test signal gives 0.39. That becomes 0.49 in a
    segment of 1 s, 0.06 with the test drift, 0.15 after a 30 Hz low-pass, and 0.46 with coarse
    steps. It needs about 100 samples: white noise gives 1.38 in 256 or more, and 1.41 in 64.

    Range: about 0 for a smooth signal, and 1.4 for white noise.

    Reference: Chen, Wang, Xie and Yu (2007), with n = 2, on the standardised signal.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> noise = np.random.default_rng(0).normal(size=4096)
    >>> round(eegx.features.fuzzy_entropy(noise), 1)
    1.4
    """
    n_templates = x.shape[1] - m
    widths = math.sqrt(r) * spread
    short = mean_similarity(x, m, n_templates, widths)
    long = mean_similarity(x, m + 1, n_templates, widths)
    return np.log(short / long)


@feature(
    long_name="Dispersion entropy",
    presets="fast",
    needs=(mean, std),
    if_flat=np.nan,
    min_samples=lambda dimension, delay: (dimension - 1) * delay + 2,
)
def dispersion_entropy(
    x: Floats,
    level: Floats,
    spread: Floats,
    classes: Annotated[int, integer(2, 1000)] = 6,
    dimension: Annotated[int, integer(1)] = 2,
    delay: Annotated[int, integer(1)] = 1,
    normalize: Annotated[bool, BOOLEAN] = True,
) -> Floats:
    """The entropy of the patterns of amplitude classes of `dimension` samples, `delay` apart.

    The `classes` are equally likely under a normal distribution with the signal's mean and SD. A
    sample on an edge is in the upper class. The entropy is divided by the log of the number of
    possible patterns, `classes` to the power `dimension`. With ``normalize=False`` it is in nats.

    The test signal gives 0.76. That falls to 0.61 with the test drift, 0.66 after a 30 Hz low-pass,
    and 0.73 with coarse steps. It needs several times more samples than patterns: white noise gives
    0.92 in 64 samples and 0.98 in 256.

    Range: from 0 to 1, for Gaussian white noise.

    Reference: Rostaghi and Azami (2016), whose m, c and d are `dimension`, `classes` and `delay`.

    Examples
    --------
    >>> import eegx
    >>> x = [9, 8, 1, 12, 5, -3, 1.5, 8.01, 2.99, 4, -1, 10]
    >>> round(eegx.features.dispersion_entropy(x, classes=3, normalize=False), 3)
    1.846
    """
    z = np.array([NormalDist().inv_cdf(k / classes) for k in range(1, classes)])
    edges = level[:, None] + spread[:, None] * (z - ON_AN_EDGE)
    nats = class_pattern_entropy(x, edges, dimension, delay) * math.log(2)
    return nats / (dimension * math.log(classes) if normalize else 1)
