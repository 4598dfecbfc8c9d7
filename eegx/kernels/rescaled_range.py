"""The rescaled range R/S of every prefix of a signal, in linear time.

With Y the cumulative sum, the range for a prefix of T samples is that of Y[t] − t·mean over
t ≤ T. Its maximum lies on the upper convex hull of the points (t, Y[t]), at the vertex where the
hull's slope passes the mean; its minimum is the same for −Y. The hull grows by one point for each
prefix (Andrew's monotone chain), and the mean changes slowly, so the best vertex is a short walk
from the previous one.
"""

import numpy as np

from eegx.kernels.jit import Floats, kernel, summing_kernel
from eegx.kernels.logarithm import log


def rescaled_range_slope(x: Floats, intercept: bool) -> Floats:
    """The slope of ln(R/S) on ln T over the prefixes of each row that are not constant."""
    squared = _squared_rescaled_ranges(x)
    log_length = np.log(np.arange(1.0, x.shape[1] + 1))
    return _log_slopes(log_length, squared, intercept) / 2


@kernel
def _squared_rescaled_ranges(x: Floats) -> Floats:
    """(R/S)² for each prefix; 0/0, that is NaN, for a constant one."""
    n_rows, n = x.shape
    out = np.empty((n_rows, n))
    walk, mean, variance = np.empty(n), np.empty(n), np.empty(n)
    above, below, hull_t, hull_y = np.empty(n), np.empty(n), np.empty(n + 1), np.empty(n + 1)
    for row in range(n_rows):
        total = squares = 0.0
        for i in range(n):
            # Measuring from the first sample removes a DC offset and keeps a flat start exact.
            value = x[row, i] - x[row, 0]
            total += value
            squares += value * value
            walk[i], variance[i] = total, squares
        for i in range(n):
            mean[i] = walk[i] / (i + 1)
            variance[i] = variance[i] / (i + 1) - mean[i] * mean[i]
        _largest_deviations(walk, mean, 1.0, hull_t, hull_y, above)
        _largest_deviations(walk, mean, -1.0, hull_t, hull_y, below)
        for i in range(n):
            out[row, i] = (above[i] + below[i]) ** 2 / variance[i]
    return out


@kernel
def _largest_deviations(
    walk: Floats, means: Floats, sign: float, hull_t: Floats, hull_y: Floats, out: Floats
) -> None:
    """For each prefix, the maximum of sign·(Y[t] − t·mean)."""
    one = np.uint64(1)  # unsigned, so that numba need not allow for negative indices
    top = best = np.uint64(0)
    hull_t[0] = hull_y[0] = 0.0
    for i in range(len(walk)):
        t, y, mean = i + 1.0, sign * walk[i], sign * means[i]
        while top > 0 and (hull_y[top] - hull_y[top - one]) * (t - hull_t[top]) <= (
            y - hull_y[top]
        ) * (hull_t[top] - hull_t[top - one]):
            top -= one
        if best > top:
            best = top
        top += one
        hull_t[top], hull_y[top] = t, y

        height = hull_y[best] - mean * hull_t[best]
        while best < top and hull_y[best + one] - mean * hull_t[best + one] > height:
            best += one
            height = hull_y[best] - mean * hull_t[best]
        while best > 0 and hull_y[best - one] - mean * hull_t[best - one] > height:
            best -= one
            height = hull_y[best] - mean * hull_t[best]
        out[i] = height


@summing_kernel
def _log_slopes(u: Floats, v: Floats, intercept: bool) -> Floats:
    """The slope of the log of each row of `v` on `u`, leaving out the row's leading NaNs."""
    out = np.empty(v.shape[0])
    for row in range(v.shape[0]):
        first = 0
        while first < len(u) and np.isnan(v[row, first]):
            first += 1
        us, vs = u[first:], v[row, first:]
        centre = uu = uv = 0.0
        if intercept:
            for i in range(len(us)):
                centre += us[i]
            centre /= len(us)
        for i in range(len(us)):
            uu += (us[i] - centre) ** 2
            uv += (us[i] - centre) * log(vs[i])
        out[row] = uv / uu
    return out
