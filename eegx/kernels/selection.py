"""The quartiles of many similar rows, found by counting in place of sorting.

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

from eegx.kernels.jit import Floats, helper, kernel
from eegx.kernels.statistics import quartile_range
from eegx.kernels.vectors import LANES, load, store, table, where, zeros_for

MOST_COUNTS = 24
FADING = 0.8  # of the error of a threshold that stays, or interpolation would creep from one side
SORTED_TOGETHER = 2**16  # values: the copy that is sorted stays small


def quartile_ranges(x: Floats) -> Floats:
    """`quartile_range` along the last axis, which need not be sorted and has 8 values or more."""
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
        lower = _at_rank(values, n + 1, lower, spacing, lanes)
        upper = _at_rank(values, 3 * (n + 1), upper, spacing, lanes)
        out[row] = upper - lower


@helper
def _at_rank(values: Floats, quarters: int, guess: float, spacing: float, lanes: Floats) -> float:
    """The value at the rank `quarters`/4, counted from 1. Values lie about `spacing` apart."""
    wanted = quarters // 4
    share = quarters / 4 - wanted
    low = high = np.nan  # thresholds with too few and too many values
    missing = surplus = 0.0
    threshold = guess
    for _ in range(MOST_COUNTS):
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
    """The greatest value up to `threshold`, and the least above it."""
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
