"""The line that a power spectrum follows on logarithmic axes, apart from its peaks.

A line is fitted to all bins. Wherever the residual, smoothed over about 2 Hz, stands out from the
noise of the estimate, that bin and its neighbours are left out, and the line is fitted again.
Single bins are not judged, since half of a noisy spectrum's lie above any line.
"""

import numpy as np

from eegx.kernels.jit import Floats, kernel

ROUNDS = 5
LEAST_SHARE_KEPT = 0.3


@kernel
def fit_lines(log_frequency: Floats, power: Floats, reach: int, threshold: float) -> Floats:
    """The slope and intercept of ln power on `log_frequency`; `reach` is in bins."""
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
            if kept.sum() < max(2, LEAST_SHARE_KEPT * n):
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
