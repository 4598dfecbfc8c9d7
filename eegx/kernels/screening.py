"""Find the signals on which features are undefined."""

import numpy as np
from numpy.typing import NDArray

from eegx.kernels.jit import Floats, summing_kernel

# Fourth powers of such amplitudes, and their sums, are well within the range of a float.
SMALLEST_AMPLITUDE, LARGEST_AMPLITUDE = 1e-60, 1e60


def screen(x: Floats) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Flag the signals that are not finite or of an extreme size, and those that are constant."""
    is_broken, is_flat = _flags(x.reshape(-1, x.shape[-1]))
    return is_broken.reshape(x.shape[:-1]), is_flat.reshape(x.shape[:-1])


@summing_kernel
def _flags(x: Floats) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    n_rows, n = x.shape
    is_broken, is_flat = np.empty(n_rows, np.bool_), np.empty(n_rows, np.bool_)
    for row in range(n_rows):
        distance = 0.0
        for i in range(n):
            distance += abs(x[row, i] - x[row, 0])
        is_flat[row] = distance == 0
        amplitude = abs(x[row, 0]) if is_flat[row] else distance / n
        is_zero = is_flat[row] and amplitude == 0
        is_broken[row] = not (is_zero or SMALLEST_AMPLITUDE <= amplitude <= LARGEST_AMPLITUDE)
    return is_broken, is_flat
