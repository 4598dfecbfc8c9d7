"""Fit log10 power as an aperiodic curve plus Gaussians, after Donoghue et al. (2020).

1. A curve is fitted to all bins, and again to those below it, which no peak has raised.
2. The highest point above that curve is taken for a peak, a Gaussian is guessed and subtracted,
   and so on until nothing stands out. Guesses at an edge, or on top of a higher one, are dropped.
3. The Gaussians are fitted together.
4. The curve is fitted to the spectrum without them.

All thresholds are on logarithms of ratios, so the unit of the power changes only the offset.

Damped least squares fits two kinds of curve. `PEAKS` is a sum of Gaussians, each with a centre, a
height and an SD. `KNEE` is level − log10(share + (1 − share)·exp(exponent·x)), where x is ln
frequency less its mean. It is the usual offset − log10(knee + frequency^exponent), in parameters
that hardly depend on each other. A share of 0 is a straight line.
"""

import math

import numpy as np

from eegx.kernels.jit import helper, kernel, summing_kernel
from eegx.types import Floats

PEAKS, KNEE = 0, 1
LN_10 = math.log(10)

REACH = 6  # in SDs; beyond it a Gaussian is under 2e-8 of its height
MAX_STEPS = 200
SETTLED = 1e-5  # the share of the squared error below which a step's gain ends the fit
FIRST_DAMPING, MAX_DAMPING = 0.1, 1e8


@helper
def _fit_curve(curve: int, x: Floats, y: Floats, values: Floats, low: Floats, high: Floats) -> None:
    """Move the parameters `values` to the nearest minimum of the squared error. `x` rises."""
    n = len(values)
    slopes, residual = np.empty((n, len(x))), np.empty(len(x))
    normal, factor = np.empty((n, n)), np.empty((n, n))
    gradient, scale, step, trial = np.empty(n), np.zeros(n), np.empty(n), np.empty(n)
    error = _compare(curve, x, y, values, residual, slopes)
    damping, has_moved = FIRST_DAMPING, True
    for _ in range(MAX_STEPS):
        if has_moved:
            _normal_equations(slopes, residual, normal, gradient)
            _hold_at_bounds(values, low, high, normal, gradient)
        for i in range(n):
            # The largest so far, or a peak that has shrunk would be flung about.
            scale[i] = normal[i, i] if normal[i, i] > scale[i] else scale[i]
        _solve(normal, scale, damping, gradient, factor, step)
        for i in range(n):
            trial[i] = _clip(values[i] + step[i], low[i], high[i])
        trial_error = _compare(curve, x, y, trial, residual, slopes)
        has_moved = trial_error < error
        if has_moved:
            is_settled = error - trial_error < SETTLED * error
            for i in range(n):
                values[i] = trial[i]
            error, damping = trial_error, damping / 3
        else:
            damping *= 4
            is_settled = damping > MAX_DAMPING
        if is_settled:
            return


@helper
def _gaussian(x: float, centre: float, height: float, sd: float) -> float:
    z = (x - centre) / sd
    return height * math.exp(-0.5 * z * z) if abs(z) < REACH else 0.0


@helper
def _clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@helper
def _compare(
    curve: int, x: Floats, y: Floats, values: Floats, residual: Floats, slopes: Floats
) -> float:
    """Return the squared error. Fill in the residual, and the curve's slope by each parameter."""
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
    """Fill in `gradient` and the lower triangle of `normal`."""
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
    """Solve (normal + damping·scale)·step = gradient by Cholesky. LAPACK is slow at this size."""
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


OFFSET, EXPONENT, KNEE_FREQUENCY, R_SQUARED = range(4)  # the columns of a summary
# The columns of peaks. POWER is the height of all Gaussians together at the centre, and NaN for
# one that has moved to an edge, where it is a slope and no peak.
CENTRE, HEIGHT, SD, POWER = range(4)
_LEVEL, _SHARE = 0, 2  # beside EXPONENT, the parameters of `KNEE`

MIN_BINS = 5
PEAK_SDS = 2  # how far a peak stands out, in SDs of the flattened spectrum
ROUNDING = 1e-6  # in log10 of a ratio: what single precision leaves on a perfect curve
# In a guess's own SDs: its least distance from an edge and a neighbour, and how far it may move.
EDGE_SDS, OVERLAP_SDS, MOVE_SDS = 1, 0.75, 3
MAX_EXPONENT, MAX_SHARE = 20.0, 1 - 1e-9
_HALF_WIDTH = math.sqrt(2 * math.log(2))  # of a Gaussian at half its height, in SDs


@kernel
def fit_models(
    hertz: Floats,
    power: Floats,
    has_knee: bool,
    min_sd: float,
    max_sd: float,
    summaries: Floats,
    peaks: Floats,
    periodic: Floats,
) -> None:
    """Fit each row of `power` at its positive, finite bins. `hertz` is positive and rises.

    The last three come filled with NaN, which stays wherever there is no result. `peaks` is
    (row, peak, 4), and its size limits their number.
    """
    ln_hertz = np.log(hertz)
    bins = np.empty(len(hertz), np.intp)
    for row in range(len(power)):
        n = 0
        for i in range(len(hertz)):
            if 0 < power[row, i] < np.inf:
                bins[n] = i
                n += 1
        if n < MIN_BINS:
            continue
        f, x, y = np.empty(n), np.empty(n), np.empty(n)
        middle, reference = 0.0, power[row, bins[0]]
        for i in range(n):
            middle += ln_hertz[bins[i]] / n
        for i in range(n):
            f[i], x[i] = hertz[bins[i]], ln_hertz[bins[i]] - middle
            y[i] = math.log(power[row, bins[i]] / reference) / LN_10

        flat = _above(_fit_floor(x, y, has_knee), x, y)
        found = _fit_peaks(f, flat, peaks.shape[1], min_sd, max_sd)
        without_peaks = _without(found, f, y)
        curve = _fit_aperiodic(x, without_peaks, has_knee)
        if not math.isfinite(curve[_LEVEL] + curve[EXPONENT]):
            continue

        _describe(curve, middle, reference, summaries[row])
        summaries[row, R_SQUARED] = _r_squared(y, _above(curve, x, without_peaks))
        _describe_peaks(found, f, peaks[row])
        flat = _above(curve, x, y)
        for i in range(n):
            periodic[row, bins[i]] = flat[i]


@helper
def _fit_aperiodic(x: Floats, y: Floats, has_knee: bool) -> Floats:
    mean_x, mean_y = _mean(x), _mean(y)
    xx = xy = 0.0
    for i in range(len(x)):
        xx += (x[i] - mean_x) ** 2
        xy += (x[i] - mean_x) * (y[i] - mean_y)
    curve = np.zeros(3)
    curve[_LEVEL], curve[EXPONENT] = mean_y - xy / xx * mean_x, -xy / xx * LN_10
    if has_knee:
        low, high = np.empty(3), np.empty(3)
        low[_LEVEL], high[_LEVEL] = -np.inf, np.inf
        low[EXPONENT], high[EXPONENT] = -MAX_EXPONENT, MAX_EXPONENT
        low[_SHARE], high[_SHARE] = 0.0, MAX_SHARE
        _fit_curve(KNEE, x, y, curve, low, high)
    return curve


@helper
def _fit_floor(x: Floats, y: Floats, has_knee: bool) -> Floats:
    """Fit the aperiodic curve to the bins that lie below a first fit."""
    first = _fit_aperiodic(x, y, has_knee)
    flat = _above(first, x, y)
    low_x, low_y, n = np.empty(len(x)), np.empty(len(x)), 0
    for i in range(len(x)):
        if flat[i] < ROUNDING:
            low_x[n], low_y[n] = x[i], y[i]
            n += 1
    return _fit_aperiodic(low_x[:n], low_y[:n], has_knee) if n >= MIN_BINS else first


@helper
def _above(curve: Floats, x: Floats, y: Floats) -> Floats:
    level, exponent, share = curve[_LEVEL], curve[EXPONENT], curve[_SHARE]
    flat = np.empty(len(x))
    for i in range(len(x)):
        fall = exponent * x[i]
        if share > 0:
            fall = math.log(share + (1 - share) * math.exp(fall))
        flat[i] = y[i] - level + fall / LN_10
    return flat


@helper
def _without(peaks: Floats, f: Floats, y: Floats) -> Floats:
    rest = np.empty(len(f))
    for i in range(len(f)):
        rest[i] = y[i] - _height_at(peaks, f[i])
    return rest


@helper
def _height_at(peaks: Floats, hertz: float) -> float:
    total = 0.0
    for peak in range(len(peaks)):
        total += _gaussian(hertz, peaks[peak, CENTRE], peaks[peak, HEIGHT], peaks[peak, SD])
    return total


@helper
def _fit_peaks(f: Floats, flat: Floats, max_peaks: int, min_sd: float, max_sd: float) -> Floats:
    guesses = _guess_peaks(f, flat, max_peaks, min_sd, max_sd)
    values, low, high = np.empty(3 * max_peaks), np.empty(3 * max_peaks), np.empty(3 * max_peaks)
    n = 0
    for peak in range(len(guesses)):
        if _is_at_edge(guesses, peak, f) or _is_overlapped(guesses, peak, f):
            continue
        centre, move = guesses[peak, CENTRE], MOVE_SDS * guesses[peak, SD]
        for column in range(3):
            values[n + column] = guesses[peak, column]
        low[n + CENTRE] = _clip(centre - move, f[0], f[-1])
        high[n + CENTRE] = _clip(centre + move, f[0], f[-1])
        low[n + HEIGHT], high[n + HEIGHT] = 0.0, np.inf
        low[n + SD], high[n + SD] = min_sd, max_sd
        n += 3
    if n:
        _fit_curve(PEAKS, f, flat, values[:n], low[:n], high[:n])
    fitted, n_kept = np.empty((n // 3, 3)), 0
    for at in range(0, n, 3):
        if values[at + HEIGHT] > ROUNDING:
            for column in range(3):
                fitted[n_kept, column] = values[at + column]
            n_kept += 1
    return fitted[:n_kept]


@helper
def _guess_peaks(f: Floats, flat: Floats, max_peaks: int, min_sd: float, max_sd: float) -> Floats:
    """Guess a Gaussian for each peak, from the highest down."""
    guesses, rest = np.empty((max_peaks, 3)), flat
    for peak in range(max_peaks):
        top = 0
        for i in range(len(f)):
            if rest[i] > rest[top]:
                top = i
        if not (rest[top] > PEAK_SDS * math.sqrt(_variance(rest)) and rest[top] > ROUNDING):
            return guesses[:peak]
        guesses[peak, CENTRE], guesses[peak, HEIGHT] = f[top], rest[top]
        guesses[peak, SD] = _clip(_half_width(f, rest, top) / _HALF_WIDTH, min_sd, max_sd)
        rest = _without(guesses[peak : peak + 1], f, rest)
    return guesses


@helper
def _half_width(f: Floats, flat: Floats, top: int) -> float:
    """Measure a peak's half width on the nearer side, since a neighbour may widen the other."""
    width = np.inf
    for i in range(len(f)):
        if flat[i] <= flat[top] / 2 and abs(f[i] - f[top]) < width:
            width = abs(f[i] - f[top])
    return width


@helper
def _is_at_edge(guesses: Floats, peak: int, f: Floats) -> bool:
    centre, reach = guesses[peak, CENTRE], EDGE_SDS * guesses[peak, SD]
    return centre - f[0] <= reach or f[-1] - centre <= reach


@helper
def _is_overlapped(guesses: Floats, peak: int, f: Floats) -> bool:
    for higher in range(peak):
        distance = abs(guesses[peak, CENTRE] - guesses[higher, CENTRE])
        reach = OVERLAP_SDS * (guesses[peak, SD] + guesses[higher, SD])
        if distance < reach and not _is_at_edge(guesses, higher, f):
            return True
    return False


@helper
def _describe(curve: Floats, middle: float, reference: float, summary: Floats) -> None:
    """Convert to the usual parameters. x = 0 is ln frequency `middle`; y = 0, power `reference`."""
    level, exponent, share = curve[_LEVEL], curve[EXPONENT], curve[_SHARE]
    summary[OFFSET] = (
        level + (math.log(reference) + exponent * middle - math.log(1 - share)) / LN_10
    )
    summary[EXPONENT] = exponent
    summary[KNEE_FREQUENCY] = 0.0
    if share > 0:
        summary[KNEE_FREQUENCY] = math.exp(middle + math.log(share / (1 - share)) / exponent)


@helper
def _describe_peaks(found: Floats, f: Floats, peaks: Floats) -> None:
    for peak in range(len(found)):
        for column in range(3):
            peaks[peak, column] = found[peak, column]
        if f[0] < found[peak, CENTRE] < f[-1]:
            peaks[peak, POWER] = _height_at(found, found[peak, CENTRE])


@helper
def _r_squared(y: Floats, residual: Floats) -> float:
    spread = _variance(y)
    return 1 - _variance(residual) / spread if spread > ROUNDING**2 else np.nan


@helper
def _mean(values: Floats) -> float:
    total = 0.0
    for value in values:
        total += value
    return total / len(values)


@helper
def _variance(values: Floats) -> float:
    mean, total = _mean(values), 0.0
    for value in values:
        total += (value - mean) ** 2
    return total / len(values)
