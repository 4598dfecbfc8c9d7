"""Statistics of the envelope |z|, where z is the analytic signal. The mean is not removed."""

import numpy as np

from eegx.engine.decorators import feature, intermediate
from eegx.features._images import analytic
from eegx.kernels.statistics import (
    ABSOLUTE,
    FOURTH,
    MEAN,
    SECOND,
    THIRD,
    entropy_and_flatness,
    moments,
    quartile_range,
)
from eegx.types import Complexes, Floats


@intermediate(needs=analytic)
def envelope(z: Complexes) -> Floats:
    return np.sqrt(z.real**2 + z.imag**2)


@intermediate(needs=envelope)
def envelope_moments(values: Floats) -> Floats:
    return moments(values)


@feature(long_name="Envelope mean", units="{unit}", presets="boubchir_1d", needs=envelope_moments)
def envelope_mean(m: Floats) -> Floats:
    """The mean μ of the Hilbert envelope |z|.

    An offset or drift raises it: the test drift triples it.

    Range: 0 or more.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), table 1, F1.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> t = 2 * np.pi * np.arange(512) / 512
    >>> round(eegx.features.envelope_mean((2 + np.cos(t)) * np.cos(40 * t)), 3)
    2.0
    """
    return m[:, MEAN]


@feature(
    long_name="Envelope variance", units="{unit}^2", presets="boubchir_1d", needs=envelope_moments
)
def envelope_variance(m: Floats) -> Floats:
    """The variance σ² of the Hilbert envelope.

    Drift makes the envelope peak at the segment's ends: the test drift multiplies it by 12.

    Range: 0 or more.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), table 1, F2.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> t = 2 * np.pi * np.arange(512) / 512
    >>> round(eegx.features.envelope_variance((2 + np.cos(t)) * np.cos(40 * t)), 3)
    0.5
    """
    return m[:, SECOND]


@feature(
    long_name="Envelope skewness", presets="boubchir_1d", needs=envelope_moments, if_flat=np.nan
)
def envelope_skewness(m: Floats) -> Floats:
    """The skewness of the Hilbert envelope: the mean of (|z| − μ)³ over σ³.

    Drift makes the envelope peak at the segment's ends: the test signal gives 0.57, and 2.5 with
    the test drift. An offset of 10 SDs gives 0.

    Range: any number.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), table 1, F3.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> t = 2 * np.pi * np.arange(512) / 512
    >>> round(eegx.features.envelope_skewness(np.exp(np.cos(t)) * np.cos(40 * t)), 3)
    0.505
    """
    return m[:, THIRD] / m[:, SECOND] ** 1.5


@feature(
    long_name="Envelope kurtosis", presets="boubchir_1d", needs=envelope_moments, if_flat=np.nan
)
def envelope_kurtosis(m: Floats) -> Floats:
    """The kurtosis of the Hilbert envelope: the mean of (|z| − μ)⁴ over σ⁴.

    Drift makes the envelope peak at the segment's ends: the test signal gives 3.2, and 14 with the
    test drift.

    Range: 1 or more.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), table 1, F4.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> t = 2 * np.pi * np.arange(512) / 512
    >>> round(eegx.features.envelope_kurtosis((2 + np.cos(t)) * np.cos(40 * t)), 3)
    1.5
    """
    return m[:, FOURTH] / m[:, SECOND] ** 2


@feature(
    long_name="Envelope coefficient of variation",
    presets="boubchir_1d",
    needs=envelope_moments,
    if_flat=np.nan,
)
def envelope_cv(m: Floats) -> Floats:
    """The Hilbert envelope's SD over its mean: 0 for a sine, about 0.52 for Gaussian noise.

    An offset of 10 SDs lowers it from 0.51 to 0.09.

    Range: 0 or more.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), table 1, F5.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> t = 2 * np.pi * np.arange(512) / 512
    >>> round(eegx.features.envelope_cv((2 + np.cos(t)) * np.cos(40 * t)), 3)
    0.354
    """
    return np.sqrt(m[:, SECOND]) / m[:, MEAN]


@feature(
    long_name="Envelope mean absolute deviation",
    units="{unit}",
    presets="boubchir_1d",
    needs=envelope_moments,
)
def envelope_mean_abs_deviation(m: Floats) -> Floats:
    """The mean distance of the Hilbert envelope from its mean.

    The test drift triples it.

    Range: 0 or more.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), table 1, F6.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> t = 2 * np.pi * np.arange(512) / 512
    >>> round(eegx.features.envelope_mean_abs_deviation((2 + np.cos(t)) * np.cos(40 * t)), 3)
    0.637
    """
    return m[:, ABSOLUTE]


@feature(
    long_name="Envelope root mean square",
    units="{unit}",
    presets="boubchir_1d",
    needs=envelope_moments,
)
def envelope_rms(m: Floats) -> Floats:
    """The root of the mean of |z|²: √2 times the RMS of a signal without an offset.

    Range: 0 or more.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), table 1, F7.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> t = 2 * np.pi * np.arange(512) / 512
    >>> round(eegx.features.envelope_rms((2 + np.cos(t)) * np.cos(40 * t)), 3)
    2.121
    """
    return np.sqrt(m[:, SECOND] + m[:, MEAN] ** 2)


@feature(
    long_name="Envelope interquartile range", units="{unit}", presets="boubchir_1d", needs=envelope
)
def envelope_iqr(values: Floats) -> Floats:
    """The Hilbert envelope at rank 3(N + 1)/4 less that at rank (N + 1)/4, interpolated.

    The test drift more than doubles it.

    Range: 0 or more.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), table 1, F8.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> t = 2 * np.pi * np.arange(512) / 512
    >>> round(eegx.features.envelope_iqr((2 + np.cos(t)) * np.cos(40 * t)), 1)
    1.4
    """
    return quartile_range(np.sort(values))


@feature(
    long_name="Envelope Shannon entropy",
    units="bit",
    presets="boubchir_1d",
    needs=envelope,
    if_flat=np.nan,
)
def envelope_shannon_entropy(values: Floats) -> Floats:
    """The Shannon entropy of |z|/Σ|z|, in bits.

    It mostly reflects the segment's length: the test signal is 0.2 below log2 N, in 1 s as in 4 s.

    Range: from 0 to log2 N, which a sine reaches.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), table 1, F9.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> t = 2 * np.pi * np.arange(512) / 512
    >>> round(eegx.features.envelope_shannon_entropy((2 + np.cos(t)) * np.cos(40 * t)), 3)
    8.907
    """
    return entropy_and_flatness(values)[:, 0]
