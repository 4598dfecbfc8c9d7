"""The sampling rate and gaps of a text file, from its comments and its time column."""

import math
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eegx.kernels.jit import Floats
from eegx.notices import warn
from eegx.recording.clock import Clock

_STATED_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|sfreq|srate|\bfs)(?:\W*hz)?\W*(\d+(?:[.,]\d+)?) *(k?)",
    re.IGNORECASE,
)
SECONDS_IN = {
    "s": 1,
    "sec": 1,
    "seconds": 1,
    "ms": 1e-3,
    "msec": 1e-3,
    "us": 1e-6,
    "µs": 1e-6,
    "ns": 1e-9,
}
# A time column without a unit is in seconds only if that gives a rate at which EEG is recorded.
SLOWEST_HZ = 10
UNIX_SECONDS = (1e8, 1e10)
SHORTEST_GAP_IN_JITTER, MOST_JITTER = 0.25, 0.5  # seconds


def stated_rate(preamble: str) -> float | None:
    found = _STATED_RATE.search(preamble)
    if not found:
        return None
    # Nothing is recorded at 2.048 Hz, so that mark sets off the thousands.
    is_grouped = not found[2] and re.fullmatch(r"[1-9][.,]\d{3}|\d\d,000", found[1])
    number = re.sub("[.,]", "" if is_grouped else ".", found[1])
    return float(number) * (1000 if found[2] else 1) or None


def as_seconds(column: NDArray[Any], unit: str) -> Floats | None:
    """From the first row; None if the column cannot be read as times with certainty."""
    if column.dtype == object:
        cells = pd.Series(column).str.replace(",", ".")
        for parse in (
            pd.to_timedelta,
            lambda text: pd.to_datetime(text, format="ISO8601", utc=True),
        ):
            with suppress(ValueError):
                times: Any = parse(cells)
                return as_seconds((times - times[0]).dt.total_seconds().to_numpy(), "s")
        return None
    known = np.flatnonzero(np.isfinite(column))
    if len(known) < max(2, len(column) / 2) or column[known[-1]] <= column[known[0]]:
        return None
    # A missing stamp follows on evenly from its neighbours.
    steady = np.arange(len(column)) * np.median(np.diff(column[known]) / np.diff(known))
    filled = steady + np.interp(np.arange(len(column)), known, (column - steady)[known])
    column = np.where(np.isfinite(column), column, filled)
    low, high = UNIX_SECONDS
    by_size = (factor for factor in (1, 1e-3, 1e-6, 1e-9) if low < column[0] * factor < high)
    factor = SECONDS_IN.get(unit.lower()) or next(by_size, None)
    if factor is None and np.median(np.diff(column)) > 1 / SLOWEST_HZ:
        return None
    return (column - column[0]) * (factor or 1)


def clock_of(n_samples: int, sfreq: float | None, seconds: Floats | None) -> Clock:
    """A rate that is given or stated wins; the time column then only shows the gaps."""
    if seconds is None:
        if sfreq is None:
            raise ValueError(
                "it states no sampling rate, and has no time column in a known unit. "
                "Pass sfreq, in Hz"
            )
        return Clock(float(sfreq), (0, n_samples))
    try:
        fitted = _fit(seconds)
    except ValueError as error:
        if sfreq is None:
            raise ValueError(f"{error}. Pass sfreq to read the rows as evenly spaced") from None
        warn(f"The time column is ignored: {error}.")
        return Clock(float(sfreq), (0, n_samples))
    if sfreq is None:
        return fitted
    if not math.isclose(sfreq, fitted.sfreq, rel_tol=0.01):
        warn(f"The time column gives {fitted.sfreq:g} Hz, but {sfreq:g} Hz is used.")
    # At another rate than the stamps' own, a run must still end before the next begins.
    lengths = np.diff(fitted.bounds)[:-1]
    spans = np.maximum(np.diff(fitted.onsets), (lengths + 1) / sfreq)
    return Clock(float(sfreq), fitted.bounds, (0.0, *np.cumsum(spans).tolist()))


def _fit(seconds: Floats) -> Clock:
    steps = np.diff(seconds)
    low, usual, high = np.quantile(steps, [0.01, 0.5, 0.99], method="nearest")
    if steps.min() > 0 and high - low < 0.4 * usual:  # exact, but for rounding
        with suppress(ValueError):
            return Clock.fit(seconds)

    # Stamps taken on arrival come in bursts and may step back. Fit a line through them.
    longest_step = max(SHORTEST_GAP_IN_JITTER, 3 * high)
    bounds = np.r_[0, np.flatnonzero(steps > longest_step) + 1, len(seconds)]
    runs = np.split(seconds, bounds[1:-1])
    run = max(runs, key=len)
    line = np.polynomial.Polynomial.fit(np.arange(len(run)), run, 1)
    stray = np.abs(line(np.arange(len(run))) - run).max()
    period = line(1) - line(0)
    if period <= 0 or stray > max(MOST_JITTER, 3 * period):
        raise ValueError(f"its time column strays {stray:.3g} s from any steady rate")
    sfreq = float(1 / period)
    is_whole = abs(sfreq - round(sfreq)) < 2e-3 * sfreq  # as far as a device's clock is off
    sfreq = float(round(sfreq)) if is_whole else float(f"{sfreq:.5g}")
    return Clock(sfreq, tuple(bounds.tolist()), tuple(seconds[bounds[:-1]].tolist()))
