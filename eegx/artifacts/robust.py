"""Statistics along the last axis that neither artefacts nor NaN can spoil."""

import numpy as np
from numpy.typing import NDArray

from eegx.kernels.jit import Floats

Flags = NDArray[np.bool_]

LEAST_EXCESS = np.log(2)  # however alike the others are, an outlier is twice their size
_QUARTILE_Z = 0.6745  # SDs from the median to a quartile of a normal distribution


def median(values: Floats, where: Flags | bool = True) -> Floats:
    """Of the numbers among `where`, or NaN. On short rows, it is far faster than `nanmedian`."""
    ordered = np.sort(np.where(where, values, np.nan), axis=-1)  # NaN goes last
    count = np.sum(~np.isnan(ordered), axis=-1, keepdims=True)
    lower = np.take_along_axis(ordered, (count - 1) // 2, axis=-1)
    upper = np.take_along_axis(ordered, count // 2, axis=-1)
    return (lower + upper)[..., 0] / 2


def is_outlying(
    amplitudes: Floats, is_standard: Flags, max_z: float, most_spread: float = np.inf
) -> Flags:
    """Far above those that are the standard, on a log scale.

    Artefacts only add amplitude, so the spread is that of the lower half. A spread above
    `most_spread` shows that they have reached the median too, and then the lower quartile, which
    they reach last, tells where the median would have been.
    """
    logs = np.log(np.where(amplitudes > 0, amplitudes, np.nan))
    middle = median(logs, is_standard)[..., None]
    quartile = median(logs, is_standard & (logs <= middle))[..., None]
    spread = np.minimum((middle - quartile) / _QUARTILE_Z, most_spread)
    usual = quartile + _QUARTILE_Z * spread
    return logs - usual > np.maximum(max_z * spread, LEAST_EXCESS)
