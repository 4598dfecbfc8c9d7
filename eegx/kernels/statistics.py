"""Compute sums, moments, ranks and quartiles along the last axis.

None uses a matrix product, whose rounding would depend on the number of rows in the batch.

`argsort` scales samples to 24-bit integers and puts them in order by three counting passes, one a
byte. An insertion sort on the true values then settles the few that share an integer.

A quartile lies between the k-th and the next smallest value of its row. Any threshold with exactly
k values at or below it separates the two: they are the greatest value on one side of it and the
least on the other. Counting the values below a threshold takes no branch and moves nothing, so the
threshold is searched for. The first guess is the quartile of the row before. Steps that grow lead
from there until the count has been both too low and too high, and interpolation between those two
thresholds does the rest, in about five counts for each quartile. Guesses decide only the time that
it takes, never the value.

Ties can leave no such threshold, and wild values can hide it. So the search gives up after a fixed
number of counts, and NumPy sorts that row. Either way, NaN ranks last.
"""

import numpy as np
from numpy.typing import NDArray

from eegx.kernels.jit import helper, kernel, summing_kernel
from eegx.kernels.logarithm import log
from eegx.kernels.vectors import LANES, load, store, table, where, zeros_for
from eegx.types import Floats

# Unsigned, so that numba need not allow for negative indices.
Positions = NDArray[np.uint32]


def slope(u: Floats, v: Floats) -> Floats:
    """Return the least-squares slope, with an intercept, of each row of `v` on the vector `u`."""
    centred = u - u.mean()
    return np.einsum("...i,i->...", v, centred / (centred**2).sum())


def normalise(weights: Floats) -> Floats:
    """Scale each row to sum 1."""
    return weights / weights.sum(axis=-1, keepdims=True)


def shannon_entropy(p: Floats) -> Floats:
    """Return the entropy, in bits, of each row of probabilities."""
    return 0.0 - (p * np.log2(np.where(p == 0, 1, p))).sum(axis=-1)


def at_rank(ascending: Floats, rank: float) -> Floats:
    """Return the value at a fractional position, counted from 0, of each sorted row."""
    last = ascending.shape[-1] - 1
    below, share = divmod(min(max(rank, 0), last), 1)
    low, high = ascending[..., int(below)], ascending[..., min(int(below) + 1, last)]
    return low + (high - low) * share


def quartile_range(ascending: Floats) -> Floats:
    """Return each sorted row's range between the ranks (N + 1)/4 and 3(N + 1)/4, counted from 1."""
    quarter = (ascending.shape[-1] + 1) / 4
    return at_rank(ascending, 3 * quarter - 1) - at_rank(ascending, quarter - 1)


def first_reaching(weights: Floats, fraction: float, labels: Floats) -> Floats:
    """Return the first label at which each row's running sum reaches `fraction` of its total."""
    running = np.cumsum(weights, axis=-1)
    total = running[..., -1:]
    return np.where(
        total[..., 0] > 0, labels[(running >= fraction * total).argmax(axis=-1)], np.nan
    )


MEAN, ABSOLUTE, SECOND, THIRD, FOURTH = range(5)
# Beyond these variances, fourth powers leave the range of a float.
MIN_VARIANCE, MAX_VARIANCE = 1e-140, 1e140


@summing_kernel
def moments(x: Floats) -> Floats:
    """Return each row's mean, mean absolute deviation, and second to fourth central moments."""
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
        if not MIN_VARIANCE < second / n < MAX_VARIANCE:
            third = fourth = np.nan
        out[row, MEAN], out[row, ABSOLUTE] = mean, absolute / n
        out[row, SECOND], out[row, THIRD], out[row, FOURTH] = second / n, third / n, fourth / n
    return out


@summing_kernel
def entropy_and_flatness(x: Floats) -> Floats:
    """Return the entropy in bits, and geometric over arithmetic mean, of each row's magnitudes."""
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
    """Return Σ (x[i + lag] − x[i])² for each row."""
    out = np.empty(len(x))
    for row in range(len(x)):
        early, late = x[row], x[row, lag:]
        total = 0.0
        for i in range(len(late)):
            total += (late[i] - early[i]) ** 2
        out[row] = total
    return out


MAX_KEY = 2**24 - 1


def argsort(x: Floats) -> Positions:
    """Return the stable ascending order of each row of finite values."""
    order = np.empty(x.shape, np.uint32)
    keys, spare = np.empty((2, x.shape[1]), np.uint32)
    _argsort(x, x.min(axis=-1), x.max(axis=-1), order, keys, spare, np.empty((3, 256), np.uint32))
    return order


@kernel
def _argsort(
    x: Floats,
    low: Floats,
    high: Floats,
    out: Positions,
    keys: Positions,
    spare: Positions,
    slots: Positions,
) -> None:
    n_rows, n = x.shape
    for row in range(n_rows):
        values, order = x[row], out[row]
        scale = MAX_KEY / (high[row] - low[row])
        for i in range(n):
            key = (values[i] - low[row]) * scale
            keys[i] = np.uint32(key if key < MAX_KEY else MAX_KEY)  # a flat row gives NaN
            spare[i] = i

        for digit in range(256):
            slots[0, digit] = slots[1, digit] = slots[2, digit] = 0
        for i in range(n):
            for byte in range(3):
                slots[byte, (keys[i] >> 8 * byte) & 255] += 1
        source, target = spare, order
        for byte in range(3):
            next_slot = slots[byte]
            filled = 0
            for digit in range(256):
                next_slot[digit], filled = filled, filled + next_slot[digit]
            for p in range(n):
                digit = (keys[source[p]] >> 8 * byte) & 255
                target[next_slot[digit]] = source[p]
                next_slot[digit] += 1
            source, target = target, source

        for p in range(1, n):
            q, sample = p, order[p]
            while q > 0 and values[order[q - 1]] > values[sample]:
                order[q], order[q - 1] = order[q - 1], sample
                q -= 1


MAX_COUNTS = 24
FADING = 0.8  # of the error of a threshold that stays, or interpolation would creep from one side
SORTED_TOGETHER = 2**16  # values: the copy that is sorted stays small


def quartile_ranges(x: Floats) -> Floats:
    """Compute `quartile_range` along an unsorted last axis of 8 values or more."""
    n = x.shape[-1]
    rows = np.ascontiguousarray(x).reshape(-1, n)
    ranges = np.empty(len(rows))
    _search_rows(rows, table(2), ranges)
    unsolved = np.flatnonzero(np.isnan(ranges))
    step = max(1, SORTED_TOGETHER // n)
    for start in range(0, len(unsolved), step):
        chosen = unsolved[start : start + step]
        ranges[chosen] = quartile_range(np.sort(rows[chosen]))
    return ranges.reshape(x.shape[:-1])


@kernel
def _search_rows(rows: Floats, lanes: Floats, out: Floats) -> None:
    """Fill `out` with each row's range, or with NaN where the search fails."""
    n = rows.shape[1]
    lower = upper = np.nan
    for row in range(len(rows)):
        values = rows[row]
        if not upper > lower:  # the row before is no guide
            lower, upper = values[n // 4], values[3 * n // 4]
        spacing = abs(upper - lower) / (n / 2)
        lower = _search_rank(values, n + 1, lower, spacing, lanes)
        upper = _search_rank(values, 3 * (n + 1), upper, spacing, lanes)
        out[row] = upper - lower


@helper
def _search_rank(
    values: Floats, quarters: int, guess: float, spacing: float, lanes: Floats
) -> float:
    """Find the value at the rank `quarters`/4, counted from 1. Values lie about `spacing` apart."""
    wanted = quarters // 4
    share = quarters / 4 - wanted
    low = high = np.nan  # thresholds with too few and too many values
    missing = surplus = 0.0
    threshold = guess
    for _ in range(MAX_COUNTS):
        error = _count_up_to(values, threshold) - wanted
        if error == 0:
            below, above = _neighbours(values, threshold, lanes)
            # Infinity may stand for a NaN here, which only the sort can tell.
            return below + (above - below) * share if above < np.inf else np.nan
        if error < 0:
            low, missing = threshold, -error
            surplus *= FADING
        else:
            high, surplus = threshold, error
            missing *= FADING
        if low < high:
            threshold = low + (high - low) * (missing / (missing + surplus))
        else:
            threshold -= error * spacing
            spacing *= 2
    return np.nan


@helper
def _count_up_to(values: Floats, threshold: float) -> int:
    total = 0
    for i in range(len(values)):
        total += values[i] <= threshold
    return total


@helper
def _neighbours(values: Floats, threshold: float, lanes: Floats) -> tuple[float, float]:
    """Return the greatest value up to `threshold`, and the least above it."""
    greatest, least = zeros_for(values) - np.inf, zeros_for(values) + np.inf
    last = len(values) - LANES
    for i in range(0, len(values), LANES):
        vector = load(values, i if i < last else last)  # the last may overlap the one before
        is_counted = vector <= threshold
        low, high = where(is_counted, vector, -np.inf), where(is_counted, np.inf, vector)
        greatest = where(greatest > low, greatest, low)
        least = where(high < least, high, least)
    store(lanes, 0, greatest)
    store(lanes, 1, least)
    below, above = lanes[0, 0], lanes[1, 0]
    for lane in range(1, LANES):
        below = below if below > lanes[0, lane] else lanes[0, lane]
        above = above if above < lanes[1, lane] else lanes[1, lane]
    return below, above
