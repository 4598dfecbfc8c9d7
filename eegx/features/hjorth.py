"""Hjorth's descriptors of a signal's shape."""

from typing import NamedTuple

import numpy as np

from eegx.engine.decorators import feature, intermediate
from eegx.kernels.scaling import derivative_variances
from eegx.types import Floats


class Variances(NamedTuple):
    signal: Floats
    differences: Floats
    second_differences: Floats


@intermediate(min_samples=3)
def variances(x: Floats) -> Variances:
    return Variances(*derivative_variances(x).T)


@feature(long_name="Hjorth mobility", presets=("pyeeg", "fast"), needs=variances, if_flat=np.nan)
def hjorth_mobility(variance: Variances) -> Floats:
    """Hjorth mobility: the signal's mean frequency, in radians a sample.

    sqrt(var(dx) / var(x)), where dx are the differences of adjacent samples. White
    noise gives √2. It depends on the sampling rate.

    The test signal gives 0.33. That becomes 0.10 with the test drift, 0.16 after a 30 Hz low-pass,
    and 0.40 with coarse steps.

    Range: from 0 to about 2.

    Reference: Bao, Liu and Zhang (2011), section 3.4, whose TP and M2 lack their squares.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> round(eegx.features.hjorth_mobility(np.sin(0.1 * np.arange(10_000))), 3)
    0.1
    """
    return np.sqrt(variance.differences / variance.signal)


@feature(
    long_name="Hjorth complexity",
    presets=("pyeeg", "fast"),
    needs=variances,
    min_samples=4,
    if_flat=np.nan,
)
def hjorth_complexity(variance: Variances) -> Floats:
    """Hjorth complexity: how far the signal is from a sine.

    The mobility of the signal's differences over the mobility of the signal. A sine gives 1, and
    a wider spectrum gives more.

    The test signal gives 4.4. That becomes 14 with the test drift, and 3.2 after a 30 Hz low-pass.

    Range: 1 or more.

    Reference: Bao, Liu and Zhang (2011), section 3.4.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> round(eegx.features.hjorth_complexity(np.sin(0.1 * np.arange(10_000))), 2)
    1.0
    """
    # As two ratios, since a product of variances could leave the range of a float.
    of_differences = variance.second_differences / variance.differences
    return np.sqrt(of_differences * (variance.signal / variance.differences))
