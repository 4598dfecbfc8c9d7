"""Two curves, and their fit by least squares within bounds (Levenberg and Marquardt).

`PEAKS` is a sum of Gaussians, with a centre, a height and an SD for each.

`KNEE` is level − log10(share + (1 − share)·exp(exponent·x)), where x is ln frequency less its mean.
It is the usual offset − log10(knee + frequency^exponent), in parameters that hardly depend on each
other. A share of 0 is a straight line.
"""

import math

import numpy as np

from eegx.kernels.jit import Floats, helper, summing_kernel

PEAKS, KNEE = 0, 1
LN_10 = math.log(10)

REACH = 6  # in SDs; beyond it a Gaussian is under 2e-8 of its height
MOST_STEPS = 200
SETTLED = 1e-5  # the share of the squared error below which a step's gain ends the fit
FIRST_DAMPING, MOST_DAMPING = 0.1, 1e8


@helper
def fit_curve(curve: int, x: Floats, y: Floats, values: Floats, low: Floats, high: Floats) -> None:
    """Move the parameters `values` to the nearest minimum of the squared error. `x` rises."""
    n = len(values)
    slopes, residual = np.empty((n, len(x))), np.empty(len(x))
    normal, factor = np.empty((n, n)), np.empty((n, n))
    gradient, scale, step, trial = np.empty(n), np.zeros(n), np.empty(n), np.empty(n)
    error = _compare(curve, x, y, values, residual, slopes)
    damping, has_moved = FIRST_DAMPING, True
    for _ in range(MOST_STEPS):
        if has_moved:
            _normal_equations(slopes, residual, normal, gradient)
            _hold_at_bounds(values, low, high, normal, gradient)
        for i in range(n):
            # The largest so far, or a peak that has shrunk would be flung about.
            scale[i] = normal[i, i] if normal[i, i] > scale[i] else scale[i]
        _solve(normal, scale, damping, gradient, factor, step)
        for i in range(n):
            trial[i] = clip(values[i] + step[i], low[i], high[i])
        trial_error = _compare(curve, x, y, trial, residual, slopes)
        has_moved = trial_error < error
        if has_moved:
            is_settled = error - trial_error < SETTLED * error
            for i in range(n):
                values[i] = trial[i]
            error, damping = trial_error, damping / 3
        else:
            damping *= 4
            is_settled = damping > MOST_DAMPING
        if is_settled:
            return


@helper
def gaussian(x: float, centre: float, height: float, sd: float) -> float:
    z = (x - centre) / sd
    return height * math.exp(-0.5 * z * z) if abs(z) < REACH else 0.0


@helper
def clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@helper
def _compare(
    curve: int, x: Floats, y: Floats, values: Floats, residual: Floats, slopes: Floats
) -> float:
    """The squared error. Fills in the residual, and the curve's slope by each parameter."""
    if curve == PEAKS:
        _compare_peaks(x, y, values, residual, slopes)
    else:
        _compare_knee(x, y, values, residual, slopes)
    error = 0.0
    for i in range(len(x)):
        error += residual[i] * residual[i]
    return error


@helper
def _compare_peaks(x: Floats, y: Floats, values: Floats, residual: Floats, slopes: Floats) -> None:
    for i in range(len(x)):
        residual[i] = y[i]
    for at in range(0, len(values), 3):
        centre, height, per_sd = values[at], values[at + 1], 1 / values[at + 2]
        for i in range(len(x)):
            z = (x[i] - centre) * per_sd
            shape = math.exp(-0.5 * z * z) if abs(z) < REACH else 0.0
            residual[i] -= height * shape
            slopes[at, i] = height * shape * z * per_sd
            slopes[at + 1, i] = shape
            slopes[at + 2, i] = height * shape * z * z * per_sd


@helper
def _compare_knee(x: Floats, y: Floats, values: Floats, residual: Floats, slopes: Floats) -> None:
    level, exponent, share = values[0], values[1], values[2]
    for i in range(len(x)):
        power_law = math.exp(exponent * x[i])
        total = share + (1 - share) * power_law
        residual[i] = y[i] - level + math.log(total) / LN_10
        slopes[0, i] = 1.0
        slopes[1, i] = -(1 - share) * power_law * x[i] / (total * LN_10)
        slopes[2, i] = (power_law - 1) / (total * LN_10)


@summing_kernel
def _normal_equations(slopes: Floats, residual: Floats, normal: Floats, gradient: Floats) -> None:
    """Fills in `gradient` and the lower triangle of `normal`."""
    n, n_points = slopes.shape
    for row in range(n):
        total = 0.0
        for i in range(n_points):
            total += slopes[row, i] * residual[i]
        gradient[row] = total
        for column in range(row + 1):
            total = 0.0
            for i in range(n_points):
                total += slopes[row, i] * slopes[column, i]
            normal[row, column] = total


@helper
def _hold_at_bounds(
    values: Floats, low: Floats, high: Floats, normal: Floats, gradient: Floats
) -> None:
    """Take out of the equations each parameter that pushes against its bound."""
    for i in range(len(values)):
        is_held = values[i] <= low[i] if gradient[i] < 0 else values[i] >= high[i]
        if is_held:
            gradient[i] = 0.0
            for other in range(len(values)):
                if other != i:
                    normal[i, other] = normal[other, i] = 0.0


@helper
def _solve(
    normal: Floats, scale: Floats, damping: float, gradient: Floats, factor: Floats, step: Floats
) -> None:
    """(normal + damping·scale)·step = gradient, by Cholesky. LAPACK is slow at this size."""
    n = len(step)
    for row in range(n):
        for column in range(row + 1):
            rest = normal[row, column]
            for k in range(column):
                rest -= factor[row, k] * factor[column, k]
            if column < row:
                factor[row, column] = rest * factor[column, column]
            else:  # the diagonal holds reciprocals; 0 stills a parameter that has no effect
                rest += damping * scale[row]
                factor[row, row] = 1 / math.sqrt(rest) if rest > 0 else 0.0
        rest = gradient[row]
        for k in range(row):
            rest -= factor[row, k] * step[k]
        step[row] = rest * factor[row, row]
    for row in range(n - 1, -1, -1):
        rest = step[row]
        for k in range(row + 1, n):
            rest -= factor[k, row] * step[k]
        step[row] = rest * factor[row, row]
