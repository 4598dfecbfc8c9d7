"""Sums over long rows, each gathered in one pass and without a temporary array."""

import numpy as np

from eegx.kernels.jit import Floats, summing_kernel
from eegx.kernels.logarithm import log

MEAN, ABSOLUTE, SECOND, THIRD, FOURTH = range(5)
# Beyond these variances, fourth powers leave the range of a float.
SMALLEST_VARIANCE, LARGEST_VARIANCE = 1e-140, 1e140


@summing_kernel
def moments(x: Floats) -> Floats:
    """Each row's mean, mean absolute deviation, and second to fourth central moments."""
    n_rows, n = x.shape
    out = np.empty((n_rows, 5))
    for row in range(n_rows):
        values = x[row]
        total = absolute = second = third = fourth = 0.0
        for i in range(n):
            total += values[i] - values[0]
        mean = values[0] + total / n
        for i in range(n):
            deviation = values[i] - mean
            square = deviation * deviation
            absolute += abs(deviation)
            second += square
            third += square * deviation
            fourth += square * square
        if not SMALLEST_VARIANCE < second / n < LARGEST_VARIANCE:
            third = fourth = np.nan
        out[row, MEAN], out[row, ABSOLUTE] = mean, absolute / n
        out[row, SECOND], out[row, THIRD], out[row, FOURTH] = second / n, third / n, fourth / n
    return out


@summing_kernel
def entropy_and_flatness(x: Floats) -> Floats:
    """Of each row's magnitudes: their entropy in bits, and geometric over arithmetic mean."""
    n_rows, n = x.shape
    out = np.empty((n_rows, 2))
    for row in range(n_rows):
        values = x[row]
        total = logs = weighted = zeros = 0.0
        for i in range(n):
            size = abs(values[i])
            logarithm = log(size)
            total += size
            logs += logarithm
            weighted += size * logarithm
            zeros += 1.0 if size == 0 else 0.0
        out[row, 0] = (np.log(total) - weighted / total) / np.log(2)
        out[row, 1] = (0.0 if zeros else np.exp(logs / n)) / (total / n)
    return out


@summing_kernel
def squared_steps(x: Floats, lag: int) -> Floats:
    """Σ (x[i + lag] − x[i])² of each row."""
    out = np.empty(len(x))
    for row in range(len(x)):
        early, late = x[row], x[row, lag:]
        total = 0.0
        for i in range(len(late)):
            total += (late[i] - early[i]) ** 2
        out[row] = total
    return out
