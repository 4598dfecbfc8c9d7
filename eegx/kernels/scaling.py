"""Measure how the differences, fluctuations and ranges of a signal grow with the scale.

Loops index shifted views from 0. With ``x[i + lag]`` numba would have to allow for a negative
index, and the loop would not vectorise.

For DFA, let y be the cumulative sum of the signal. A box's squared residual about its line is Σy² −
(Σy)²/n − (Σt·y)²/Σt², t counted from the box's middle. Running sums of y², of y and of that sum
give all three in constant time, so a box size costs N/n steps instead of N.

Running sums cancel badly when they grow much larger than a residual. Two things prevent that.
They restart for each stretch of the signal, and small boxes get short stretches. And where the
residuals are still tiny beside Σy² (a steep drift, a very smooth signal), the boxes of that
stretch are fitted one by one.

For the rescaled range, let Y be the cumulative sum. The range for a prefix of T samples is that of
Y[t] − t·mean over t ≤ T. Its maximum lies on the upper convex hull of the points (t, Y[t]), at the
vertex where the hull's slope passes the mean; its minimum is the same for −Y. The hull grows with
the prefix (Andrew's monotone chain), and the mean changes slowly, so the best vertex is a short
walk from the previous one.

Few points need enter the hull. A maximum lies where the signal falls through the mean, and the
means of all later prefixes are known and close together.
"""

import numpy as np
from numpy.typing import NDArray

from eegx.kernels import vectors
from eegx.kernels.jit import helper, kernel, summing_kernel
from eegx.kernels.logarithm import log
from eegx.kernels.vectors import LANES, side_by_side
from eegx.types import Floats


@kernel
def derivative_variances(x: Floats) -> Floats:
    """Return the variances of each row, of its differences and of its second differences."""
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
    """Return the sum of the samples' deviations, and the sums of squares of all three kinds."""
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
    """Subtract in the order written. Reordered, a chain of these differs between compilations."""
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
    """For k = 1…`max_lag`, average the mean absolute difference of x[m::k] over the offsets m.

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
                # There are two sums, so that an addition need not wait.
                even = odd = vectors.zeros_for(samples)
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
    """Average x[i]² − x[i − 1]·x[i + 1], using differences so that an offset costs no precision."""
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


# Sizes up to 128 share stretches of 1,024 samples, sizes up to 2,048 stretches of 16,384, …
FIRST_TIER, TIER_RATIO, BOXES_A_STRETCH = 128, 16, 8
# The smallest ratio of residual to Σy² at which running sums are trusted.
TRUSTED_RATIO = 1e-7


def mean_squared_fluctuations(x: Floats, sizes: NDArray[np.int64]) -> Floats:
    """Return the mean squared residual of each row's whole boxes, for the ascending `sizes`."""
    out = np.zeros((len(x), len(sizes)))
    first, largest = 0, FIRST_TIER
    while first < len(sizes):
        last = int(np.searchsorted(sizes, largest, side="right"))
        if last > first:
            _add_residuals(x, sizes, first, last, largest * BOXES_A_STRETCH, out)
        first, largest = last, largest * TIER_RATIO
    return out / (x.shape[1] // sizes * sizes)


def overlapping_fluctuations(x: Floats, sizes: NDArray[np.int64]) -> Floats:
    """Compute `mean_squared_fluctuations` over boxes that overlap by half.

    The sizes are even, and the rows are at least one and a half times as long as the largest.
    """
    n = x.shape[1]
    out = mean_squared_fluctuations(x, sizes)
    for column, size in enumerate(sizes):
        shifted = np.ascontiguousarray(x[:, size // 2 :])
        between = mean_squared_fluctuations(shifted, sizes[column : column + 1])[:, 0]
        counts = [n // size, shifted.shape[1] // size]
        out[:, column] = np.average([out[:, column], between], axis=0, weights=counts)
    return out


@kernel
def _add_residuals(
    x: Floats, sizes: NDArray[np.int64], first: int, last: int, stretch: int, out: Floats
) -> None:
    n_rows, n = x.shape
    reach = stretch + sizes[last - 1]
    reach = reach if reach < n else n
    squares, once, twice = np.empty(reach + 1), np.empty(reach + 1), np.empty(reach + 1)
    for start in range(0, n, stretch):
        for row in range(n_rows):
            samples = x[row, start : start + reach]
            _running_sums(samples, _mean(samples), squares, once, twice)
            for column in range(first, last):
                size = sizes[column]
                # The boxes that begin in this stretch, counted from its start.
                begin = -start % size
                end = (start + stretch + size - 1) // size * size
                end = (end if end < n else n // size * size) - start
                if end <= begin:
                    continue
                residual = squares[end] - squares[begin] - _explained(once, twice, begin, end, size)
                if residual <= TRUSTED_RATIO * squares[end]:
                    residual = _fit_each_box(samples[begin:end], size)
                out[row, column] += residual


@summing_kernel
def _mean(x: Floats) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i]
    return total / len(x)


@helper
def _running_sums(x: Floats, mean: float, squares: Floats, once: Floats, twice: Floats) -> None:
    y = sum_squares = sum_once = sum_twice = 0.0
    squares[0] = once[0] = twice[0] = 0.0
    for i in range(len(x)):
        y += x[i] - mean
        sum_squares += y * y
        sum_twice += sum_once
        sum_once += y
        squares[i + 1], once[i + 1], twice[i + 1] = sum_squares, sum_once, sum_twice


@helper
def _explained(once: Floats, twice: Floats, begin: int, end: int, size: int) -> float:
    """Return the part of Σy² that the boxes' lines account for."""
    levels = tilts = 0.0
    left, step = np.uint64(begin), np.uint64(size)
    while left < np.uint64(end):
        right = left + step
        level = once[right] - once[left]
        # Σt·y, by summation by parts.
        tilt = (size * once[left] - (twice[right] - twice[left])) + 0.5 * (size - 1) * level
        levels += level * level
        tilts += tilt * tilt
        left = right
    return levels / size + tilts / (size * (size * size - 1.0) / 12)


@helper
def _fit_each_box(x: Floats, size: int) -> float:
    middle, spread = 0.5 * (size - 1), size * (size * size - 1.0) / 12
    residual = 0.0
    for begin in range(0, len(x), size):
        # The fit absorbs any line in y, so y may start at 0 and leave out the signal's level.
        box = x[begin + 1 : begin + size]
        y = level = tilt = squares = 0.0
        for i in range(len(box)):
            y += box[i] - box[0]
            level += y
            tilt += (i + 1 - middle) * y
            squares += y * y
        residual += squares - level * level / size - tilt * tilt / spread
    return residual


def rescaled_range_slope(x: Floats, intercept: bool) -> Floats:
    """Return the slope of ln(R/S) on ln T over the prefixes of each row that are not constant."""
    squared = _squared_rescaled_ranges(x)
    log_length = np.log(np.arange(1.0, x.shape[1] + 1))
    return _log_slopes(log_length, squared, intercept) / 2


@kernel
def _squared_rescaled_ranges(x: Floats) -> Floats:
    """Return (R/S)² for each prefix. A constant prefix gives 0/0, which is NaN."""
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
    """Add each prefix's maximum of sign·(Y[t] − t·mean) over t = 0 and the earlier `turns`."""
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
    """Return the slope of the log of each row of `v` on `u`, leaving out its leading NaNs."""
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
