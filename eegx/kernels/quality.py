"""Find signals that are undefined, and stretches that are constant, clipped or quiet."""

import numpy as np

from eegx.kernels.jit import helper, kernel, summing_kernel
from eegx.types import Flags, Floats

# Fourth powers of such amplitudes, and their sums, are well within the range of a float.
MIN_AMPLITUDE, MAX_AMPLITUDE = 1e-60, 1e60


def screen(x: Floats) -> tuple[Flags, Flags]:
    """Flag the signals that are not finite or of an extreme size, and those that are constant."""
    is_broken, is_flat = _flags(x.reshape(-1, x.shape[-1]))
    return is_broken.reshape(x.shape[:-1]), is_flat.reshape(x.shape[:-1])


@summing_kernel
def _flags(x: Floats) -> tuple[Flags, Flags]:
    n_rows, n = x.shape
    is_broken, is_flat = np.empty(n_rows, np.bool_), np.empty(n_rows, np.bool_)
    for row in range(n_rows):
        distance = 0.0
        for i in range(n):
            distance += abs(x[row, i] - x[row, 0])
        is_flat[row] = distance == 0
        amplitude = abs(x[row, 0]) if is_flat[row] else distance / n
        is_zero = is_flat[row] and amplitude == 0
        is_broken[row] = not (is_zero or MIN_AMPLITUDE <= amplitude <= MAX_AMPLITUDE)
    return is_broken, is_flat


MIN_CLIP_SAMPLES = 3
# Rounding leaves at most 2.4 times as many samples at a sine's crest as on the level below it.
PILE_UP = 3


@kernel
def share_in_runs(x: Floats, shortest: int) -> Floats:
    """Return the share of each row that lies in runs of at least `shortest` equal samples."""
    n_rows, n = x.shape
    out = np.zeros(n_rows)
    for row in range(n_rows):
        n_repeats = 0
        for i in range(1, n):  # a quick count, since most signals have no run at all
            n_repeats += x[row, i] == x[row, i - 1]
        if n_repeats < shortest - 1:
            continue
        start = 0
        for i in range(1, n + 1):
            if i == n or x[row, i] != x[row, start]:
                if i - start >= shortest:
                    out[row] += i - start
                start = i
    return out / n


def share_at_limit(x: Floats, limit: Floats) -> Floats:
    """Return the share of each row in runs at its extreme `limit`, if samples pile up there."""
    share = np.zeros(len(x))
    is_at_limit = x == limit[:, None]
    counts = is_at_limit.sum(axis=-1)
    rows = np.flatnonzero(counts > PILE_UP)
    if len(rows):
        distance = np.where(is_at_limit[rows], np.inf, np.abs(x[rows] - limit[rows, None]))
        on_next_level = (distance == distance.min(axis=-1, keepdims=True)).sum(axis=-1)
        rows = rows[counts[rows] > PILE_UP * on_next_level]
        # NaN equals nothing, so that only the runs at the limit are left.
        share[rows] = share_in_runs(np.where(is_at_limit[rows], 0.0, np.nan), MIN_CLIP_SAMPLES)
    return share


@kernel
def share_near_line(x: Floats, length: int, threshold: float) -> Floats:
    """Return each row's share in windows of `length` that stay within `threshold` of their line.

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
    """Return the index of the last sample that is far from the line, or −1 if there is none."""
    any_far = False
    for i in range(len(window)):  # without a branch, so that it vectorises
        any_far |= _is_far(window[i], level + slope * times[i], threshold)
    if any_far:
        for i in range(len(window) - 1, -1, -1):
            if _is_far(window[i], level + slope * times[i], threshold):
                return i
    return -1
