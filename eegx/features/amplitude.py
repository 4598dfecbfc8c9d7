"""Statistics of the samples themselves."""

from typing import Annotated, NamedTuple

import numpy as np

from eegx.engine.decorators import feature, intermediate
from eegx.features.intensity import magnitudes
from eegx.kernels.scaling import mean_absolute_step, mean_teager_energy, sign_changes
from eegx.kernels.statistics import FOURTH, MEAN, SECOND, THIRD, at_rank, moments
from eegx.types import Floats
from eegx.validation import FRACTION


class Extremes(NamedTuple):
    smallest: Floats
    largest: Floats


@intermediate
def sample_moments(x: Floats) -> Floats:
    return moments(x)


@intermediate
def ascending(x: Floats) -> Floats:
    return np.sort(x)


@intermediate
def extremes(x: Floats) -> Extremes:
    return Extremes(x.min(axis=-1), x.max(axis=-1))


@feature(long_name="Mean", units="{unit}", presets="fast", needs=sample_moments)
def mean(m: Floats) -> Floats:
    """The mean of the samples.

    Range: any number.

    Reference: ``numpy.mean``.

    Examples
    --------
    >>> import eegx
    >>> round(eegx.features.mean([1, 2, 2, 7]), 3)
    3.0
    """
    return m[:, MEAN]


@feature(long_name="Variance", units="{unit}^2", presets="fast", needs=sample_moments)
def variance(m: Floats) -> Floats:
    """The mean of (x − mean)².

    The test drift multiplies it by 10. For a 1/f signal, it is 14% lower in 1 s than in 4 s.

    Range: 0 or more.

    Reference: ``numpy.var``.

    Examples
    --------
    >>> import eegx
    >>> round(eegx.features.variance([1, 2, 2, 7]), 3)
    5.5
    """
    return m[:, SECOND]


@feature(
    long_name="Standard deviation",
    units="{unit}",
    presets=("fast", "quality"),
    needs=sample_moments,
)
def std(m: Floats) -> Floats:
    """The root of the mean of (x − mean)².

    The test drift triples it. For a 1/f signal, it is 10% lower in 1 s than in 4 s.

    Range: 0 or more.

    Reference: ``numpy.std``.

    Examples
    --------
    >>> import eegx
    >>> round(eegx.features.std([1, 2, 2, 7]), 3)
    2.345
    """
    return np.sqrt(m[:, SECOND])


@feature(long_name="Skewness", presets="fast", needs=sample_moments, if_flat=np.nan)
def skewness(m: Floats) -> Floats:
    """The mean of (x − mean)³ over the cube of the SD.

    Range: any number; 0 for a symmetric distribution.

    Reference: ``scipy.stats.skew``.

    Examples
    --------
    >>> import eegx
    >>> round(eegx.features.skewness([1, 2, 2, 7]), 3)
    1.047
    """
    return m[:, THIRD] / m[:, SECOND] ** 1.5


@feature(long_name="Kurtosis", presets="fast", needs=sample_moments, if_flat=np.nan)
def kurtosis(m: Floats) -> Floats:
    """The mean of (x − mean)⁴ over the square of the variance.

    Slow waves lower it: the Gaussian test signal gives 2.85 in 4 s, 2.66 in 1 s, and 2.0 with the
    test drift.

    Range: 1 or more; 3 for a Gaussian.

    Reference: ``scipy.stats.kurtosis`` with ``fisher=False``.

    Examples
    --------
    >>> import eegx
    >>> round(eegx.features.kurtosis([1, -1, 1, -1]), 3)
    1.0
    """
    return m[:, FOURTH] / m[:, SECOND] ** 2


@feature(long_name="Root mean square", units="{unit}", presets="fast", needs=sample_moments)
def rms(m: Floats) -> Floats:
    """The root of the mean of x². Unlike `std`, it includes any offset.

    Range: 0 or more.

    Reference: mne-features' ``compute_rms``.

    Examples
    --------
    >>> import eegx
    >>> round(eegx.features.rms([1, 7]), 3)
    5.0
    """
    return np.hypot(np.sqrt(m[:, SECOND]), m[:, MEAN])


@feature(
    long_name="Peak-to-peak amplitude", units="{unit}", presets=("fast", "quality"), needs=extremes
)
def peak_to_peak(ends: Extremes) -> Floats:
    """The largest sample minus the smallest.

    It grows with the length, by a third from 1 s to 4 s of the test signal, and the test drift
    doubles it.

    Range: 0 or more.

    Reference: ``numpy.ptp``.

    Examples
    --------
    >>> import eegx
    >>> round(eegx.features.peak_to_peak([1, 2, 2, 7]), 3)
    6.0
    """
    return ends.largest - ends.smallest


@feature(long_name="Quantile", units="{unit}", needs=ascending)
def quantile(samples: Floats, q: Annotated[float, FRACTION] = 0.5) -> Floats:
    """The value below which the fraction `q` of the samples lie, interpolated linearly.

    Range: from the smallest sample to the largest.

    Reference: ``numpy.quantile``.

    Examples
    --------
    >>> import eegx
    >>> round(eegx.features.quantile([1, 2, 2, 7], q=0.75), 3)
    3.25
    """
    return at_rank(samples, q * (samples.shape[1] - 1))


@feature(long_name="Interquartile range", units="{unit}", needs=ascending)
def iqr(samples: Floats) -> Floats:
    """The 0.75 `quantile` minus the 0.25 one.

    The test drift nearly quadruples it.

    Range: 0 or more.

    Reference: ``scipy.stats.iqr``.

    Examples
    --------
    >>> import eegx
    >>> round(eegx.features.iqr([1, 2, 2, 7]), 3)
    1.5
    """
    last = samples.shape[1] - 1
    return at_rank(samples, 0.75 * last) - at_rank(samples, 0.25 * last)


@feature(long_name="Line length", units="{unit}", presets="fast")
def line_length(x: Floats) -> Floats:
    """The mean absolute difference of adjacent samples. It depends on the sampling rate.

    Fast activity dominates it: a 30 Hz low-pass halves it on the test signal.

    Range: 0 or more.

    Reference: mne-features' ``compute_line_length``.

    Examples
    --------
    >>> import eegx
    >>> round(eegx.features.line_length([1, 2, 2, 7]), 3)
    2.0
    """
    return mean_absolute_step(x)


@feature(long_name="Zero crossings", presets="fast", if_flat=0)
def zero_crossings(x: Floats) -> Floats:
    """The number of adjacent samples of which exactly one is negative.

    A sample of 0, or of −0, counts as positive. The mean is not removed, so filter or detrend a
    signal that has an offset.

    It is a count, so it grows with the length. The test drift cuts it to a quarter, and a 30 Hz
    low-pass halves it.

    Range: from 0 to N − 1.

    Reference: antropy's ``num_zerocross``.

    Examples
    --------
    >>> import eegx
    >>> round(eegx.features.zero_crossings([1, -1, 0, 2, -3]), 3)
    3.0
    """
    return sign_changes(x)


@feature(long_name="Hjorth activity", units="{unit}^2", presets="fast", needs=sample_moments)
def hjorth_activity(m: Floats) -> Floats:
    """Hjorth's name for the `variance`.

    Range: 0 or more.

    Reference: Hjorth (1970).

    Examples
    --------
    >>> import eegx
    >>> round(eegx.features.hjorth_activity([1, 2, 2, 7]), 3)
    5.5
    """
    return m[:, SECOND]


@feature(long_name="Teager energy", units="{unit}^2", presets="fast", min_samples=3)
def teager_energy(x: Floats) -> Floats:
    """The mean of x[n]² − x[n − 1]·x[n + 1].

    A sine of amplitude A and ω radians a sample gives A²·sin²ω.

    Fast activity dominates it: on the test signal a 30 Hz low-pass takes 60% off, and coarse steps
    add 23%.

    Range: any number; positive for an oscillation.

    Reference: Kaiser (1990).

    Examples
    --------
    >>> import eegx
    >>> round(eegx.features.teager_energy([0, 3, 0, -3, 0]), 3)
    9.0
    """
    return mean_teager_energy(x)


@feature(long_name="Decorrelation time", units="s", needs=magnitudes, if_flat=np.nan, revision=2)
def decorrelation_time(spectrum: Floats, n_samples: int, sfreq: float) -> Floats:
    """The first lag at which the autocorrelation is no longer positive.

    The autocorrelation is circular, and that of x − mean. A sine gives a quarter of its period,
    rounded up to a sample.

    On a 1/f signal it follows the segment's length: the test signal gives 0.18 s in 1 s, 0.45 s in
    4 s, and 0.82 s with the test drift.

    Range: from one sample to half the signal's duration.

    Reference: mne-features' ``compute_decorr_time``, which looks at 50 lags only.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.sin(2 * np.pi * 10 * np.arange(1024) / 256)
    >>> round(eegx.features.decorrelation_time(tone, sfreq=256), 3)
    0.027
    """
    power = spectrum**2
    power[:, 0] = 0
    covariance = np.fft.irfft(power, n_samples)
    # What is zero but for rounding must count as zero at every scale.
    return (covariance <= 1e-12 * covariance[:, :1]).argmax(axis=-1) / sfreq
