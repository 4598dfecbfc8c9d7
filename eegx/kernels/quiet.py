"""Stretches that stay close to a straight line."""

import numpy as np

from eegx.kernels.jit import Floats, helper, kernel


@kernel
def share_near_line(x: Floats, length: int, threshold: float) -> Floats:
    """The share of each row in windows of `length` that stay within `threshold` of their line.

    A window starts at every sample. Its least-squares line comes from two sums that slide along.
    """
    n_rows, n = x.shape
    times: Floats = np.arange(length, dtype=np.float64) - (length - 1) / 2
    sum_of_squares = length * (length**2 - 1.0) / 12  # of the times
    out = np.zeros(n_rows)
    for row in range(n_rows):
        samples = x[row]
        covered_to = outlier = 0
        origin = total = moment = 0.0
        for start in range(n - length + 1):
            stop = start + length
            if start % length == 0:  # afresh, so that rounding errors do not build up
                origin, total, moment = samples[start], 0.0, 0.0
                for i in range(length):
                    total += samples[start + i] - origin
                    moment += (samples[start + i] - origin) * times[i]
            else:
                leaving, entering = samples[start - 1] - origin, samples[stop - 1] - origin
                moment += (leaving + entering) * times[-1] + leaving - total
                total += entering - leaving
            level, slope = origin + total / length, moment / sum_of_squares

            # The sample that spoiled the last window mostly spoils this one too.
            if outlier >= start and _is_far(
                samples[outlier], level + slope * times[outlier - start], threshold
            ):
                continue
            at = _last_outlier(samples[start:stop], times, level, slope, threshold)
            if at >= 0:
                outlier = start + at
            else:
                out[row] += stop - (covered_to if covered_to > start else start)
                covered_to = stop
    return out / n


@helper
def _is_far(sample: float, baseline: float, threshold: float) -> bool:
    return abs(sample - baseline) > threshold


@helper
def _last_outlier(
    window: Floats, times: Floats, level: float, slope: float, threshold: float
) -> int:
    """−1 if there is none."""
    any_far = False
    for i in range(len(window)):  # without a branch, so that it vectorises
        any_far |= _is_far(window[i], level + slope * times[i], threshold)
    if any_far:
        for i in range(len(window) - 1, -1, -1):
            if _is_far(window[i], level + slope * times[i], threshold):
                return i
    return -1
