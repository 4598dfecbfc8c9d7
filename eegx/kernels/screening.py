"""Find the signals on which features are undefined."""

import numpy as np
from numpy.typing import NDArray

from eegx.kernels.jit import Floats, summing_kernel

# Fourth powers of such amplitudes, and their sums, are well within the range of a float.
SMALLEST_AMPLITUDE, LARGEST_AMPLITUDE = 1e-60, 1e60


def screen(x: Floats) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Flag the signals that are not finite or of an extreme size, and those that are constant."""
    distance = np.empty(x.shape[:-1])
    _distance_from_first(x.reshape(-1, x.shape[-1]), distance.reshape(-1))
    is_flat = distance == 0
    amplitude = np.where(is_flat, np.abs(x[..., 0]), distance / x.shape[-1])
    is_in_range = (amplitude >= SMALLEST_AMPLITUDE) & (amplitude <= LARGEST_AMPLITUDE)
    is_zero = is_flat & (amplitude == 0)
    return ~(is_in_range | is_zero), is_flat


@summing_kernel
def _distance_from_first(x: Floats, out: Floats) -> None:
    for row in range(x.shape[0]):
        total = 0.0
        for i in range(x.shape[1]):
            total += abs(x[row, i] - x[row, 0])
        out[row] = total
