"""Sums over the differences of a signal.

Loops index shifted views from 0. With ``x[i + lag]`` numba would have to allow for a negative
index, and the loop would not vectorise.
"""

import numpy as np

from eegx.kernels import vectors
from eegx.kernels.jit import Floats, helper, kernel, summing_kernel
from eegx.kernels.vectors import LANES, side_by_side


@kernel
def derivative_variances(x: Floats) -> Floats:
    """The variances of each row, of its differences and of its second differences."""
    n_rows, n = x.shape
    out = np.empty((n_rows, 3))
    for row in range(n_rows):
        a = x[row]
        # Sums of differences telescope.
        mean1 = (a[n - 1] - a[0]) / (n - 1)
        mean2 = ((a[n - 1] - a[n - 2]) - (a[1] - a[0])) / (n - 2)
        total, sum0, sum1, sum2 = _sums_of_deviations(a, mean1, mean2)
        # The last two samples, and the last difference, begin no second difference.
        total += (a[n - 2] - a[0]) + (a[n - 1] - a[0])
        sum0 += (a[n - 2] - a[0]) ** 2 + (a[n - 1] - a[0]) ** 2
        sum1 += (a[n - 1] - a[n - 2] - mean1) ** 2
        out[row, 0] = sum0 / n - (total / n) ** 2
        out[row, 1] = sum1 / (n - 1)
        out[row, 2] = sum2 / (n - 2)
    return out


@summing_kernel
def _sums_of_deviations(a: Floats, mean1: float, mean2: float) -> tuple[float, float, float, float]:
    """The sum of the samples' deviations, and the sums of squares of all three kinds."""
    b, c = a[1:], a[2:]
    total = sum0 = sum1 = sum2 = 0.0
    for i in range(len(c)):
        # Measured from one of its own samples, a mean square is at most N + 1 times the variance.
        level = _minus(a[i], a[0])
        step, next_step = _minus(b[i], a[i]), _minus(c[i], b[i])
        slope = _minus(step, mean1)
        bend = _minus(_minus(next_step, step), mean2)
        total += level
        sum0 += level * level
        sum1 += slope * slope
        sum2 += bend * bend
    return total, sum0, sum1, sum2


@helper
def _minus(a: float, b: float) -> float:
    """Stays in the order written. Reordered, a chain of these differs from compile to compile."""
    return a - b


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


def mean_lagged_steps(x: Floats, max_lag: int) -> Floats:
    """For k = 1…`max_lag`, the mean over offsets m of the mean absolute difference of x[m::k].

    Strided sums do not vectorise along time, so eight signals are taken side by side.
    """
    out = np.empty((-(-len(x) // LANES), max_lag, LANES))
    _mean_lagged_steps(x, vectors.table(x.shape[1]), out)
    return out.swapaxes(1, 2).copy().reshape(-1, max_lag)[: len(x)]


@kernel
def _mean_lagged_steps(x: Floats, samples: Floats, out: Floats) -> None:
    n = x.shape[1]
    for group in range(len(out)):
        side_by_side(x, group * LANES, samples)
        for lag in range(1, out.shape[1] + 1):
            total = vectors.zeros_for(samples)
            for offset in range(lag):
                n_steps = (n - 1 - offset) // lag
                previous = vectors.load(samples, offset)
                even = odd = vectors.zeros_for(
                    samples
                )  # two sums, so that an addition need not wait
                at = offset
                for _ in range(n_steps // 2):
                    middle = vectors.load(samples, at + lag)
                    even = even + abs(middle - previous)
                    at += 2 * lag
                    previous = vectors.load(samples, at)
                    odd = odd + abs(previous - middle)
                if n_steps % 2:
                    even = even + abs(vectors.load(samples, at + lag) - previous)
                total = total + (even + odd) * (1 / (n_steps * lag))
            vectors.store(out[group], lag - 1, total)


@summing_kernel
def mean_absolute_step(x: Floats) -> Floats:
    out = np.empty(len(x))
    for row in range(len(x)):
        a, b = x[row], x[row, 1:]
        total = 0.0
        for i in range(len(b)):
            total += abs(b[i] - a[i])
        out[row] = total / len(b)
    return out


@summing_kernel
def sign_changes(x: Floats) -> Floats:
    """Count the adjacent samples of which one alone is negative."""
    out = np.empty(len(x))
    for row in range(len(x)):
        a, b = x[row], x[row, 1:]
        count = 0
        for i in range(len(b)):
            count += (a[i] < 0) != (b[i] < 0)
        out[row] = count
    return out


@summing_kernel
def mean_teager_energy(x: Floats) -> Floats:
    """The mean of x[i]² − x[i − 1]·x[i + 1], in terms of differences, which an offset spares."""
    out = np.empty(len(x))
    for row in range(len(x)):
        a, b, c = x[row], x[row, 1:], x[row, 2:]
        total = 0.0
        for i in range(len(c)):
            step, next_step = b[i] - a[i], c[i] - b[i]
            total += (b[i] - a[0]) * (step - next_step) + step * next_step
        # The rest of each term's first factor multiplies a sum that telescopes.
        out[row] = (total + a[0] * ((a[1] - a[0]) - (a[-1] - a[-2]))) / len(c)
    return out
