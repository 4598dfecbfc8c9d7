"""Statistics of a time-frequency image ρ. `eegx.tfd` explains the image and its parameters."""

from typing import Annotated

import numpy as np

from eegx.engine.decorators import feature, intermediate
from eegx.features._images import image
from eegx.kernels.statistics import (
    ABSOLUTE,
    FOURTH,
    MEAN,
    SECOND,
    THIRD,
    entropy_and_flatness,
    moments,
    quartile_ranges,
    squared_steps,
)
from eegx.types import Floats
from eegx.validation import POSITIVE, Rule, integer

_ORDER = Rule("a positive number other than 1", lambda v: POSITIVE.accepts(v) and v != 1)


@intermediate(needs=image)
def cells(rho: Floats) -> Floats:
    return rho.reshape(len(rho), -1)


@intermediate(needs=cells)
def cell_moments(values: Floats) -> Floats:
    return moments(values)


@intermediate(needs=cells)
def cell_evenness(values: Floats) -> Floats:
    return entropy_and_flatness(values)


@feature(long_name="T-F mean", units="{unit}^2", presets="boubchir_tf", needs=cell_moments)
def tf_mean(m: Floats) -> Floats:
    """The mean μ of the time-frequency image ρ over its N × M cells.

    For all kinds but the spectrogram it is close to the mean of |z|², twice the signal's power.

    An offset or drift counts, here and in every `tf_` feature with a unit: the test drift
    multiplies it by 9.

    Range: 0 or more.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), F1.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.cos(2 * np.pi * 10 * np.arange(512) / 128)
    >>> round(eegx.features.tf_mean(tone), 3)
    4.0
    """
    return m[:, MEAN]


@feature(long_name="T-F variance", units="{unit}^4", presets="boubchir_tf", needs=cell_moments)
def tf_variance(m: Floats) -> Floats:
    """The variance σ² of the time-frequency image over all its cells.

    Range: 0 or more.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), F2.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.cos(2 * np.pi * 10 * np.arange(512) / 128)
    >>> round(eegx.features.tf_variance(tone), 0)
    697.0
    """
    return m[:, SECOND]


@feature(
    long_name="T-F skewness", presets="boubchir_tf", needs=(cells, cell_moments), if_flat=np.nan
)
def tf_skewness(values: Floats, m: Floats) -> Floats:
    """The skewness of the time-frequency image: Σ(ρ − μ)³ / ((NM − 1)·σ³).

    It depends on the image's size: the test signal gives 6.3 in 4 s, 4.2 in 1 s, and 10 with the
    test drift.

    Range: any number.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), F3.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.cos(2 * np.pi * 10 * np.arange(512) / 128)
    >>> round(eegx.features.tf_skewness(tone), 1)
    7.3
    """
    return m[:, THIRD] / m[:, SECOND] ** 1.5 / (1 - 1 / values.shape[1])


@feature(
    long_name="T-F kurtosis", presets="boubchir_tf", needs=(cells, cell_moments), if_flat=np.nan
)
def tf_kurtosis(values: Floats, m: Floats) -> Floats:
    """The kurtosis of the time-frequency image: Σ(ρ − μ)⁴ / ((NM − 1)·σ⁴).

    It depends on the image's size: the test signal gives 96 in 4 s, 35 in 1 s, and 146 with the
    test drift.

    Range: 1 or more.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), F4.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.cos(2 * np.pi * 10 * np.arange(512) / 128)
    >>> round(eegx.features.tf_kurtosis(tone), 0)
    59.0
    """
    return m[:, FOURTH] / m[:, SECOND] ** 2 / (1 - 1 / values.shape[1])


@feature(
    long_name="T-F coefficient of variation",
    presets="boubchir_tf",
    needs=cell_moments,
    if_flat=np.nan,
)
def tf_cv(m: Floats) -> Floats:
    """The time-frequency image's SD over its mean, σ/μ.

    It depends on the image's size: the test signal gives 10 in 4 s and 5 in 1 s.

    Range: 0 or more.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), F5.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.cos(2 * np.pi * 10 * np.arange(512) / 128)
    >>> round(eegx.features.tf_cv(tone), 1)
    6.6
    """
    return np.sqrt(m[:, SECOND]) / m[:, MEAN]


@feature(
    long_name="T-F mean absolute deviation",
    units="{unit}^2",
    presets="boubchir_tf",
    needs=cell_moments,
)
def tf_mean_abs_deviation(m: Floats) -> Floats:
    """The mean of |ρ − μ| over the time-frequency image.

    Range: 0 or more.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), F6, which says median and prints the mean.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.cos(2 * np.pi * 10 * np.arange(512) / 128)
    >>> round(eegx.features.tf_mean_abs_deviation(tone), 1)
    8.0
    """
    return m[:, ABSOLUTE]


@feature(
    long_name="T-F root mean square", units="{unit}^2", presets="boubchir_tf", needs=cell_moments
)
def tf_rms(m: Floats) -> Floats:
    """The root of the mean of ρ² over the time-frequency image.

    Range: 0 or more.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), F7.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.cos(2 * np.pi * 10 * np.arange(512) / 128)
    >>> round(eegx.features.tf_rms(tone), 1)
    26.7
    """
    return np.sqrt(m[:, SECOND] + m[:, MEAN] ** 2)


@feature(long_name="T-F interquartile range", units="{unit}^2", presets="boubchir_tf", needs=image)
def tf_iqr(rho: Floats) -> Floats:
    """How much the time-frequency image varies along time.

    The mean, over frequencies, of the difference between the values at ranks 3(N + 1)/4 and (N +
    1)/4, interpolated.

    Range: 0 or more.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), F8.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.cos(2 * np.pi * 10 * np.arange(512) / 128)
    >>> round(eegx.features.tf_iqr(tone), 2)
    0.0
    """
    return quartile_ranges(rho).mean(axis=-1)


@feature(
    long_name="T-F Shannon entropy",
    units="bit",
    presets="boubchir_tf",
    needs=cell_evenness,
    if_flat=np.nan,
)
def tf_shannon_entropy(evenness: Floats) -> Floats:
    """The Shannon entropy of |ρ|/Σ|ρ|, in bits.

    It grows with the image: the test signal gives 17.3 in 4 s and 14.4 in 1 s. An offset of 10 SDs
    takes off 2 bits.

    Range: from 0 to log2(NM).

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), F9.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.cos(2 * np.pi * 10 * np.arange(512) / 128)
    >>> round(eegx.features.tf_shannon_entropy(tone), 1)
    13.7
    """
    return evenness[:, 0]


@feature(
    long_name="T-F flux",
    units="{unit}^4",
    presets="boubchir_tf",
    needs=image,
    min_samples=lambda lag: lag + 1,
)
def tf_flux(rho: Floats, lag: Annotated[int, integer(1)] = 1) -> Floats:
    """How fast the time-frequency image changes: Σ(ρ[n + `lag`, k] − ρ[n, k])².

    Range: 0 or more.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), F12.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.cos(2 * np.pi * 10 * np.arange(512) / 128)
    >>> round(eegx.features.tf_flux(tone), -2)
    757800.0
    """
    steps = squared_steps(rho.reshape(-1, rho.shape[2]), lag)
    return steps.reshape(len(rho), -1).sum(axis=-1)


@feature(long_name="T-F flatness", presets="boubchir_tf", needs=cell_evenness, if_flat=np.nan)
def tf_flatness(evenness: Floats) -> Floats:
    """The geometric over the arithmetic mean of |ρ|: near 0 for concentrated energy.

    A stop band counts: the test signal gives 0.23; after a 30 Hz low-pass 0.005, and with the test
    drift 0.10.

    Range: from 0 to 1.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), F15.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.cos(2 * np.pi * 10 * np.arange(512) / 128)
    >>> round(eegx.features.tf_flatness(tone), 2)
    0.0
    """
    return evenness[:, 1]


@feature(
    long_name="T-F Rényi entropy",
    units="bit",
    presets="boubchir_tf",
    needs=(cells, cell_moments),
    if_flat=np.nan,
)
def tf_renyi_entropy(values: Floats, m: Floats, alpha: Annotated[float, _ORDER] = 3) -> Floats:
    """The Rényi entropy of the time-frequency image: log2 Σ(ρ/Σρ)^α / (1 − α), α = `alpha`.

    All kinds but the spectrogram have negative cells, so a fractional α gives NaN for them.

    It grows with the image: the test signal gives 12.6 in 4 s and 11.4 in 1 s.

    Range: up to about log2(NM).

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), F16.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.cos(2 * np.pi * 10 * np.arange(512) / 128)
    >>> round(eegx.features.tf_renyi_entropy(tone), 1)
    12.4
    """
    n, mean = values.shape[1], m[:, MEAN]
    if alpha == 3:  # follows from the moments, without another pass
        powers = (m[:, THIRD] / mean**3 + 3 * m[:, SECOND] / mean**2 + 1) / n**2
    else:
        powers = ((values / (n * mean[:, None])) ** alpha).sum(axis=-1)
    return np.log2(powers) / (1 - alpha)
