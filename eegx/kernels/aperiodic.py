"""Fit the aperiodic line of a power spectrum, and find the peak that stands out from it.

A line is fitted to all bins. Wherever the residual, smoothed over about 2 Hz, stands out from the
noise of the estimate, that bin and its neighbours are left out, and the line is fitted again.
Single bins are not judged, since half of a noisy spectrum's lie above any line.

Peaks are found in the smoothed ratio to the background, whose noise is the same at every frequency.
They are located in the difference from it, since dividing by a falling curve moves a peak upwards.
"""

from typing import NamedTuple

import numpy as np

from eegx.kernels.jit import helper, kernel
from eegx.types import Floats

ROUNDS = 5
MIN_SHARE_KEPT = 0.3


@kernel
def fit_lines(log_frequency: Floats, power: Floats, reach: int, threshold: float) -> Floats:
    """Fit the slope and intercept of ln power on `log_frequency`. `reach` is in bins."""
    n_rows, n = power.shape
    out, v, running, kept = np.empty((n_rows, 2)), np.empty(n), np.zeros(n + 1), np.empty(n)
    u = log_frequency
    for row in range(n_rows):
        for i in range(n):
            v[i], kept[i] = np.log(power[row, i]), 1.0
        slope, intercept = _line(u, v, kept)
        for _ in range(ROUNDS):
            for i in range(n):
                running[i + 1] = running[i] + v[i] - intercept - slope * u[i]
                kept[i] = 1.0
            for i in range(n):
                low, high = max(0, i - reach), min(n, i + reach + 1)
                if running[high] - running[low] > threshold * (2 * reach + 1):
                    kept[low:high] = 0.0
            if kept.sum() < max(2, MIN_SHARE_KEPT * n):
                kept[:] = 1.0
                break
            slope, intercept = _line(u, v, kept)
        # The mean of a noisy power's logarithm is too low. Make the line match the mean power.
        ratio = 0.0
        for i in range(n):
            ratio += kept[i] * np.exp(v[i] - intercept - slope * u[i])
        out[row, 0], out[row, 1] = slope, intercept + np.log(ratio / kept.sum())
    return out


@kernel
def _line(u: Floats, v: Floats, weights: Floats) -> tuple[float, float]:
    total = sum_u = sum_v = uu = uv = 0.0
    for i in range(len(u)):
        total += weights[i]
        sum_u += weights[i] * u[i]
        sum_v += weights[i] * v[i]
    for i in range(len(u)):
        uu += weights[i] * (u[i] - sum_u / total) ** 2
        uv += weights[i] * (u[i] - sum_u / total) * (v[i] - sum_v / total)
    return uv / uu, (sum_v - uv / uu * sum_u) / total


MAX_STEPS, SETTLED_BINS = 100, 1e-10


class Search(NamedTuple):
    """The settings of a peak search. All but the threshold are in bins."""

    low: float  # the peak lies strictly between these two
    high: float
    smoothing: int  # to either side
    foot: int  # how far off a peak may have fallen to its surroundings
    pull: float  # how far off power still counts towards its centre
    threshold: float  # the least ratio to the background, and to the trough on either side


@kernel
def find_peaks(power: Floats, background: Floats, search: Search) -> Floats:
    """Return the position of each row's peak in bins, or NaN."""
    n_rows, n = power.shape
    out, ratio = np.full(n_rows, np.nan), np.empty(n)
    for row in range(n_rows):
        for i in range(n):
            start, stop = max(0, i - search.smoothing), min(n, i + search.smoothing + 1)
            total = 0.0
            for j in range(start, stop):
                total += power[row, j] / background[row, j]
            ratio[i] = total / (stop - start)
        highest = search.threshold
        for top in range(1, n - 1):
            is_near = search.low - search.smoothing <= top <= search.high + search.smoothing
            if not (is_near and ratio[top] > highest):
                continue
            left = _trough(ratio, top, max(0, top - search.foot), search.threshold)
            right = _trough(ratio, top, min(n - 1, top + search.foot), search.threshold)
            if ratio[top] < search.threshold * max(ratio[left], ratio[right]):
                continue
            centre = _centre(power[row], background[row], top, left, right, search.pull)
            if search.low < centre < search.high:
                highest, out[row] = ratio[top], centre
    return out


@helper
def _trough(ratio: Floats, top: int, end: int, threshold: float) -> int:
    """Find the lowest bin on the way from `top` to `end`, before a higher bin or another peak."""
    lowest = top
    step = 1 if end > top else -1
    for i in range(top + step, end + step, step):
        if ratio[i] > ratio[top] or ratio[i] > threshold * ratio[lowest]:
            break
        if ratio[i] < ratio[lowest]:
            lowest = i
    return lowest


@helper
def _centre(
    power: Floats, background: Floats, top: int, left: int, right: int, pull: float
) -> float:
    """Find the centroid of the excess power, under a smooth window that moves along with it."""
    centre = float(top)
    for _ in range(MAX_STEPS):
        mass = moment = 0.0
        for i in range(left, right + 1):
            nearness = max(0.0, 1 - ((i - centre) / pull) ** 2)
            weight = nearness * max(0.0, power[i] - background[i])
            mass += weight
            moment += weight * (i - centre)
        centre += moment / mass
        if not abs(moment / mass) > SETTLED_BINS:
            break
    return centre
