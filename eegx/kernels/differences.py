"""Sums over the differences of a signal.

Loops index shifted views from 0. With ``x[i + lag]`` numba would have to allow for a negative
index, and the loop would not vectorise.
"""

import numpy as np

from eegx.kernels.jit import Floats, summing_kernel


@summing_kernel
def derivative_variances(x: Floats) -> Floats:
    """The variances of each row, of its differences and of its second differences."""
    n_rows, n = x.shape
    out = np.empty((n_rows, 3))
    for row in range(n_rows):
        a, b, c = x[row], x[row, 1:], x[row, 2:]
        total = 0.0
        for i in range(n):
            total += a[i] - a[0]
        mean0 = a[0] + total / n
        # Sums of differences telescope.
        mean1 = (a[n - 1] - a[0]) / (n - 1)
        mean2 = ((a[n - 1] - a[n - 2]) - (a[1] - a[0])) / (n - 2)
        sum0 = (a[n - 2] - mean0) ** 2 + (a[n - 1] - mean0) ** 2
        sum1 = (a[n - 1] - a[n - 2] - mean1) ** 2
        sum2 = 0.0
        for i in range(n - 2):
            step, next_step = b[i] - a[i], c[i] - b[i]
            sum0 += (a[i] - mean0) ** 2
            sum1 += (step - mean1) ** 2
            sum2 += (next_step - step - mean2) ** 2
        out[row, 0] = sum0 / n
        out[row, 1] = sum1 / (n - 1)
        out[row, 2] = sum2 / (n - 2)
    return out


@summing_kernel
def turning_points(x: Floats) -> Floats:
    """Count the adjacent differences of strictly opposite sign in each row."""
    out = np.empty(x.shape[0])
    for row in range(x.shape[0]):
        a, b, c = x[row], x[row, 1:], x[row, 2:]
        count = 0
        for i in range(len(c)):
            count += ((b[i] > a[i]) & (b[i] > c[i])) | ((b[i] < a[i]) & (b[i] < c[i]))
        out[row] = count
    return out


@summing_kernel
def mean_lagged_steps(x: Floats, max_lag: int) -> Floats:
    """For k = 1…`max_lag`, the mean over offsets m of the mean absolute difference of x[m::k].

    The offsets' series differ in length by one at most. Weighting each |x[i + k] − x[i]| by the
    length of its series turns k strided sums into one contiguous sum.
    """
    n_rows, n = x.shape
    out = np.empty((n_rows, max_lag))
    weights = np.empty(n)
    for lag in range(1, max_lag + 1):
        n_steps = n - lag
        for offset in range(lag):
            weight = 1 / (lag * ((n_steps - offset + lag - 1) // lag))
            for i in range(offset, n_steps, lag):
                weights[i] = weight
        for row in range(n_rows):
            early, late = x[row], x[row, lag:]
            total = 0.0
            for i in range(n_steps):
                total += weights[i] * abs(late[i] - early[i])
            out[row, lag - 1] = total
    return out
