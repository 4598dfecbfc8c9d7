"""The fluctuation function of detrended fluctuation analysis.

With y the cumulative sum of the signal, a box's squared residual about its line is
Σy² − (Σy)²/n − (Σt·y)²/Σt², t counted from the box's middle. Running sums of y², of y and of that
sum give all three in constant time, so a box size costs N/n steps instead of N.

Running sums cancel badly when they grow much larger than a residual. Two things prevent that.
They restart for each stretch of the signal, and small boxes get short stretches. And where the
residuals are still tiny beside Σy² (a steep drift, a very smooth signal), the boxes of that
stretch are fitted one by one.
"""

import numpy as np
from numpy.typing import NDArray

from eegx.kernels.jit import Floats, helper, kernel, summing_kernel

# Sizes up to 128 share stretches of 1,024 samples, sizes up to 2,048 stretches of 16,384, …
FIRST_TIER, TIER_RATIO, BOXES_A_STRETCH = 128, 16, 8
# The smallest ratio of residual to Σy² at which running sums are trusted.
TRUSTED_RATIO = 1e-7


def mean_squared_fluctuations(x: Floats, sizes: NDArray[np.int64]) -> Floats:
    """The mean squared residual of each row's whole boxes, for each of the ascending `sizes`."""
    out = np.zeros((len(x), len(sizes)))
    first, largest = 0, FIRST_TIER
    while first < len(sizes):
        last = int(np.searchsorted(sizes, largest, side="right"))
        if last > first:
            _add_residuals(x, sizes, first, last, largest * BOXES_A_STRETCH, out)
        first, largest = last, largest * TIER_RATIO
    return out / (x.shape[1] // sizes * sizes)


def overlapping_fluctuations(x: Floats, sizes: NDArray[np.int64]) -> Floats:
    """As `mean_squared_fluctuations`, over boxes that overlap by half.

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
    """The part of Σy² that the boxes' lines account for."""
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
