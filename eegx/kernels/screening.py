"""Find the signals on which features are undefined."""

import numpy as np
from numpy.typing import NDArray

from eegx.kernels.jit import Floats, summing_kernel


def screen(x: Floats) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Flag the signals that have a NaN or infinite sample, and those that are constant."""
    distance = np.empty(x.shape[:-1])
    _distance_from_first(x.reshape(-1, x.shape[-1]), distance.reshape(-1))
    return ~np.isfinite(distance), distance == 0


@summing_kernel
def _distance_from_first(x: Floats, out: Floats) -> None:
    for row in range(x.shape[0]):
        total = 0.0
        for i in range(x.shape[1]):
            total += abs(x[row, i] - x[row, 0])
        out[row] = total
