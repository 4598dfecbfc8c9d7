"""The rescaled range R/S of every prefix of a signal, in linear time.

With Y the cumulative sum, the range for a prefix of T samples is that of Y[t] − t·mean over
t ≤ T. Its maximum lies on the upper convex hull of the points (t, Y[t]), at the vertex where the
hull's slope passes the mean; its minimum is the same for −Y. The hull grows with the prefix
(Andrew's monotone chain), and the mean changes slowly, so the best vertex is a short walk from the
previous one.

Few points need enter the hull. A maximum lies where the signal falls through the mean, and the
means of all later prefixes are known and close together.
"""

import numpy as np
from numpy.typing import NDArray

from eegx.kernels.jit import Floats, helper, kernel, summing_kernel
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
    hull, turns = np.empty((3, n + 2)), np.empty((2, n + 1), np.int64)
    for row in range(n_rows):
        values, ranges = x[row], out[row]
        # Measuring from the first sample removes a DC offset and keeps a flat start exact.
        origin, total, squares = values[0], 0.0, 0.0
        for i in range(n):
            total += values[i] - origin
            squares += (values[i] - origin) * (values[i] - origin)
            walk[i], variance[i] = total, squares
        for i in range(n):
            share = 1 / np.float64(np.int32(i + 1))
            mean[i] = walk[i] * share
            variance[i] = variance[i] * share - mean[i] * mean[i]
            ranges[i] = 0.0

        # Backwards, so that the range of the later means is at hand. Each list ends with n.
        lowest = highest = mean[n - 1]
        peaks = troughs = np.uint64(n - 1)
        turns[0, n] = turns[1, n] = n
        for i in range(n - 1, 0, -1):
            at, before = np.uint64(i), np.uint64(i - 1)
            lowest = lowest if lowest < mean[at] else mean[at]
            highest = highest if highest > mean[at] else mean[at]
            earlier, later = values[before] - origin, values[at] - origin
            turns[0, peaks] = turns[1, troughs] = i
            peaks -= np.uint64((earlier >= lowest) & (later <= highest))
            troughs -= np.uint64((earlier <= highest) & (later >= lowest))
        for side in range(2):
            first = (troughs if side else peaks) + np.uint64(1)
            _add_largest_deviations(walk, mean, 1.0 - 2 * side, turns[side, first:], hull, ranges)
        for i in range(n):
            ranges[i] *= ranges[i] / variance[i]
    return out


@helper
def _add_largest_deviations(
    walk: Floats, means: Floats, sign: float, turns: NDArray[np.int64], hull: Floats, out: Floats
) -> None:
    """For each prefix, the maximum of sign·(Y[t] − t·mean) over t = 0 and the earlier `turns`."""
    times, heights, slopes = hull[0], hull[1], hull[2]  # the slope that leads to each vertex
    one = np.uint64(1)  # unsigned, so that numba need not allow for negative indices
    top = best = done = np.uint64(0)
    times[0], heights[0], slopes[0], slopes[1] = 0.0, 0.0, np.inf, -np.inf
    for turn in turns:
        for i in range(done, np.uint64(turn)):
            mean = sign * means[i]
            while slopes[best + one] > mean:
                best += one
            while slopes[best] < mean:
                best -= one
            out[i] += heights[best] - mean * times[best]
        done = np.uint64(turn)

        y = sign * walk[done - one]
        while top > 0 and y - heights[top] >= slopes[top] * (turn - times[top]):
            top -= one
        best = best if best < top else top
        slopes[top + one] = (y - heights[top]) / (turn - times[top])
        top += one
        times[top], heights[top], slopes[top + one] = turn, y, -np.inf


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
