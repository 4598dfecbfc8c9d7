"""Derive the sampling rate and the gaps from a column of times or a counter.

A computer stamps samples when they arrive, often in bursts, so a long step between two stamps
proves no gap. But a sample can only arrive late, never early. The least delay among some seconds of
samples therefore stays level, and rises for good only where samples were lost.
"""

import math
from bisect import bisect, insort
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eegx.notices import warn
from eegx.readers.annotations import columns
from eegx.readers.formats.text.columns import Column, counting_step
from eegx.readers.formats.text.devices import SECONDS_IN, USUAL_RATES, Device
from eegx.recording.clock import Clock
from eegx.types import Floats, Indices
from eegx.validation import some_of

# In seconds:
MIN_GAP, PLAIN_GAP = 0.03, 0.25  # stamps show the first only where they are steady
MAX_BURST_PAUSE = 2
LOOK_AROUND = 2
MAX_JITTER = 0.5

MIN_SAMPLES_IN_A_RUN = 8
MAX_FITTED_STAMPS = 20_000


class Break(NamedTuple):
    sample: int  # the first after it
    lost: float | None  # seconds; 0 where two stretches are joined; None if its stamp tells

    @property
    def is_join(self) -> bool:
        return self.lost == 0


class _Line(NamedTuple):
    """A line fitted to time stamps against the numbers of their samples."""

    period: float  # its slope
    stray: float  # how far from it most stamps stay


@dataclass(frozen=True)
class Arrivals:
    seconds: Floats
    period: float  # between samples, as the stamps give it
    pause: float  # between bursts; 0 if there are none

    def rise(self, start: int, sample: int, stop: int) -> tuple[float, float]:
        """Return by how much the least delay rises at `sample`, and how much could be chance."""
        reach = max(round((LOOK_AROUND + self.pause) / self.period), 4)
        start, stop = max(start, sample - reach), min(stop, sample + reach)
        delays = self.seconds[start:stop] - self.period * np.arange(stop - start)
        before, after = delays[: sample - start], delays[sample - start :]
        chance = max(MIN_GAP, 0.75 * self.period, min(np.ptp(before) / 2, PLAIN_GAP))
        if min(len(before), len(after)) < reach / 2:
            chance = max(chance, PLAIN_GAP)
        return float(after.min() - before.min()), float(chance)


def _fit_clock(seconds: Floats, counted: list[int]) -> tuple[Arrivals, list[Break]]:
    """Fit a period and breaks to stamps. A counter already shows breaks at `counted` samples."""
    steps = np.diff(seconds)
    long_step = max(PLAIN_GAP, 3 * np.median(steps[:: len(steps) // MAX_FITTED_STAMPS + 1]))
    pause = _burst_pause(seconds, np.flatnonzero(steps > long_step) + 1)
    long_step = max(long_step, 1.5 * pause)
    restarts = (np.flatnonzero(steps < -long_step) + 1).tolist()
    if (steps < -PLAIN_GAP).sum() > len(seconds) / MIN_SAMPLES_IN_A_RUN:
        raise ValueError("its time column is out of order")

    jumps = (np.flatnonzero(steps > long_step) + 1).tolist()
    # The last sample of a burst has waited least, and always about as long.
    best = np.flatnonzero(steps > pause / 2) if pause else None
    # The gaps are found with a rough period, which takes every jump for one. Then it is refined.
    rough = _line(seconds, [*restarts, *jumps, *counted], best)
    gaps = _gaps(Arrivals(seconds, rough.period, pause), steps, restarts, counted)
    line = _line(seconds, [*restarts, *counted, *(gap.sample for gap in gaps)], best)
    if line.stray > max(MAX_JITTER, 3 * line.period, pause):
        raise ValueError(f"its time column strays {line.stray:.3g} s from any steady rate")
    joins = [Break(sample, lost=0) for sample in restarts]
    return Arrivals(seconds, line.period, pause), gaps + joins


def _skipped_counts(counter: NDArray[Any]) -> dict[int, int]:
    """Count the samples that are missing before each jump of a counter. A restart counts as 0."""
    step = counting_step(counter)
    if step is None or not np.isfinite(counter).all():
        return {}
    steps = np.subtract(counter[1:], counter[:-1], dtype=np.float64)
    after = np.flatnonzero((steps != step) & (steps != 0)) + 1
    jumps = steps[after - 1]
    lowest, highest = float(counter.min()), float(counter.max())
    cycle = highest - lowest + step
    if (jumps == step - cycle).any():  # it wraps around
        jumps %= cycle
    return {
        int(sample): max(0, round(jump / step) - 1)
        for sample, jump in zip(after, jumps, strict=True)
        if not 0 < jump <= step
    }


def _is_periodic(skipped: dict[int, int]) -> bool:
    """Tell whether a counter jumps at regular intervals, as when it counts other packets too."""
    spacings = np.diff(list(skipped))
    return len(spacings) > 1 and (spacings == np.median(spacings)).mean() > 0.7


def _counted_breaks(
    skipped: dict[int, int], sfreq: float, arrivals: Arrivals | None
) -> list[Break]:
    """Return a counter's breaks. It says how much is lost, unless the stamps plainly disagree."""
    breaks = []
    starts = [0, *skipped]
    for start, (sample, count) in zip(starts, skipped.items(), strict=False):
        lost: float | None = count / sfreq
        if arrivals:
            rise, _ = arrivals.rise(start, sample, len(arrivals.seconds))
            doubt = PLAIN_GAP + arrivals.pause
            if rise < count / sfreq - doubt:  # it was reset
                lost = 0
            elif rise > count / sfreq + doubt:  # it went round unseen
                lost = None
        breaks.append(Break(sample, lost))
    return breaks


def _gaps(
    arrivals: Arrivals, steps: Floats, restarts: list[int], counted: list[int]
) -> list[Break]:
    shortest = max(MIN_GAP, 1.5 * arrivals.period, 1.5 * arrivals.pause)
    suspects = np.flatnonzero(steps > shortest)
    bounds = sorted({0, *restarts, *counted, len(arrivals.seconds)})
    gaps = []
    for row in suspects[np.argsort(-steps[suspects])].tolist():  # the longest is the likeliest
        sample, place = row + 1, bisect(bounds, row + 1)
        if bounds[place - 1] == sample:
            continue
        rise, chance = arrivals.rise(bounds[place - 1], sample, bounds[place])
        if rise > chance:
            gaps.append(Break(sample, rise if rise < PLAIN_GAP else None))
            insort(bounds, sample)
    return gaps


def _burst_pause(seconds: Floats, firsts: Indices) -> float:
    """Return the pause between bursts of samples, or 0 if there are no bursts.

    `firsts` follow long steps. They begin bursts if what lies between them comes all at once.
    """
    if not len(firsts):
        return 0
    pause = float(np.median(seconds[firsts] - seconds[firsts - 1]))
    begins = seconds[np.r_[0, firsts]]
    ends = seconds[np.r_[firsts, len(seconds)] - 1]
    are_bursts = pause <= MAX_BURST_PAUSE and np.median(ends - begins) < pause / 2
    return pause if are_bursts else 0


def _line(seconds: Floats, cuts: list[int], best: Indices | None) -> _Line:
    """Fit one slope to all the runs between `cuts`, each with an offset of its own.

    It goes through the `best` stamps alone, where there are enough of them.
    """
    thinning = len(seconds) // MAX_FITTED_STAMPS + 1
    samples, stamps = [], []
    for start, stop in pairwise(sorted({0, *cuts, len(seconds)})):
        rows = np.arange(start, stop, min(thinning, (stop - start) // 8 + 1))
        if best is not None:
            rows = best[np.searchsorted(best, start) : np.searchsorted(best, stop)]
        if len(rows) < 2:
            continue
        samples.append(rows - rows.mean())
        stamps.append(seconds[rows] - seconds[rows].mean())
    if not samples and best is not None:
        return _line(seconds, cuts, None)
    if not samples:
        raise ValueError("its time column is out of order")
    x, y = np.concatenate(samples), np.concatenate(stamps)
    slope = float((x * y).sum() / (x * x).sum())
    if slope <= 0:
        raise ValueError("its time column does not rise")
    return _Line(slope, stray=float(np.quantile(np.abs(y - slope * x), 0.95)))


# A time column without a unit is in seconds only if that gives a rate at which EEG is recorded.
MIN_SFREQ = 10
UNIX_SECONDS = (1e8, 1e10)
DAY = 86_400
# How far the stamps may be from a rate, and still be taken to mean it:
OFF_DEVICE_RATE, OFF_USUAL_RATE, OFF_WHOLE_RATE = 0.03, 0.005, 0.002


@dataclass(frozen=True)
class Timing:
    clock: Clock
    joins: list[int]  # the samples at which a stretch begins, with no gap that could be measured
    notes: list[str]


def as_seconds(column: Column) -> Floats | None:
    """Return the seconds since the first row, or None unless the column is certainly times."""
    values, known = column.values, ~column.is_missing
    if values.dtype == object or known.sum() < max(2, len(values) / 2):
        return None
    first = values[known.argmax()]
    factor: float | None = 1  # to seconds
    if values.dtype.kind == "M":
        seconds = (values - first) / np.timedelta64(1, "s")
    elif values.dtype.kind == "m":
        seconds = _past_midnight((values - first) / np.timedelta64(1, "s"))
    else:
        seconds = np.subtract(values, first, dtype=np.float64)
        factor = _stated_unit(column) or _unit_of_unix_time(float(first))
    if not known.all():
        seconds = _filled(seconds)
    if not seconds.max() > 0:
        return None
    if factor is None and _usual_step(seconds) > 1 / MIN_SFREQ:
        return None
    seconds *= factor or 1
    return seconds


def timing_of(
    n_samples: int,
    sfreq: float | None,
    seconds: Floats | None,
    counter: Column | None,
    device: Device,
) -> Timing:
    """Find a table's clock. If a rate is given or stated, the time column only shows the gaps."""
    if seconds is not None and (exact := _exact_clock(seconds)):
        meant = _meant_rate(exact.sfreq, device, is_exact=True)
        rate = _rate(sfreq, exact.sfreq, meant, doubt=0)
        breaks = [Break(sample, None) for sample in exact.bounds[1:-1]]
        return Timing(_clock(n_samples, rate, breaks, seconds), joins=[], notes=[])

    skipped = _skipped_counts(counter.values) if counter else {}
    is_guess = counter is not None and not counter.is_named
    if is_guess and _is_periodic(skipped):
        skipped = {}
    arrivals, breaks = _fitted(seconds, list(skipped), sfreq)
    notes = []
    if arrivals:
        measured = 1 / arrivals.period
        doubt = 2 * arrivals.pause / (n_samples * arrivals.period)  # of a few bursts
        meant = _meant_rate(measured, device, is_exact=False)
        rate = _rate(sfreq, measured, meant, doubt)
        if not math.isclose(rate, measured, rel_tol=1e-3):
            notes.append(f"The time stamps give {measured:.1f} Hz; {rate:g} Hz is used.")
    else:
        rate = sfreq or _only_rate(device)

    counted = _counted_breaks(skipped, rate, arrivals)
    if restarts := [each.sample for each in counted if each.is_join]:
        notes.append(f"The counter restarts at sample {some_of(restarts)}.")
    breaks += [each for each in counted if not (each.is_join and is_guess)]
    gaps = sorted((each for each in breaks if not each.is_join), key=lambda each: each.sample)
    joins = [each.sample for each in breaks if each.is_join]
    return Timing(_clock(n_samples, rate, gaps, seconds), joins, notes)


def _past_midnight(seconds: Floats) -> Floats:
    """Make times of day go on counting past midnight."""
    for row in np.flatnonzero(np.diff(seconds) < -DAY / 2):
        seconds[row + 1 :] += DAY
    return seconds


def _stated_unit(column: Column) -> float | None:
    """Return the column's unit in seconds. It may be spelt as in a table of events."""
    if column.unit.lower() in SECONDS_IN:
        return SECONDS_IN[column.unit.lower()]
    in_heading = columns.heading_of(column.name).unit
    return columns.SECONDS_IN.get(in_heading or "")


def _unit_of_unix_time(stamp: float) -> float | None:
    """Return the one unit, in seconds, that makes the stamp a date between 1973 and 2286."""
    earliest, latest = UNIX_SECONDS
    for factor in (1, 1e-3, 1e-6, 1e-9):
        if earliest < stamp * factor < latest:
            return factor
    return None


def _filled(seconds: Floats) -> Floats:
    """Fill in missing stamps evenly from their neighbours."""
    rows = np.arange(len(seconds))
    known = np.flatnonzero(np.isfinite(seconds))
    steady = rows * np.median(np.diff(seconds[known]) / np.diff(known))
    filled = steady + np.interp(rows, known, (seconds - steady)[known])
    return np.where(np.isfinite(seconds), seconds, filled) - filled[0]


def _usual_step(seconds: Floats) -> float:
    steps = np.diff(seconds[:100_000])
    return float(np.median(steps) or steps.mean())  # in bursts, most stamps are the same


def _exact_clock(seconds: Floats) -> Clock | None:
    """Return the clock of stamps that are exact but for rounding, or else None."""
    quantiles = np.quantile(np.diff(seconds), [0, 0.01, 0.5, 0.99], method="nearest")
    least, low, usual, high = quantiles
    if least > 0 and high - low < 0.4 * usual:
        with suppress(ValueError):
            return Clock.fit(seconds)
    return None


def _fitted(
    seconds: Floats | None, counted: list[int], sfreq: float | None
) -> tuple[Arrivals | None, list[Break]]:
    if seconds is None:
        return None, []
    try:
        return _fit_clock(seconds, counted)
    except ValueError as error:
        if sfreq is None:
            raise ValueError(f"{error}. Pass sfreq to read the rows as evenly spaced") from None
        warn(f"The time column is ignored: {error}.")
        return None, []


def _meant_rate(measured: float, device: Device, is_exact: bool) -> float:
    """Return the nominal rate of a device whose rate a computer's clock has measured."""
    if is_exact and measured in USUAL_RATES:  # it may have been resampled
        return measured
    for rate in device.rates:
        if math.isclose(rate, measured, rel_tol=OFF_DEVICE_RATE):
            return rate
    if is_exact and measured > MIN_SFREQ:
        return measured
    for rate in USUAL_RATES:
        if math.isclose(rate, measured, rel_tol=OFF_USUAL_RATE):
            return rate
    is_whole = math.isclose(round(measured), measured, rel_tol=OFF_WHOLE_RATE)
    return round(measured) if is_whole else float(f"{measured:.5g}")


def _rate(given: float | None, measured: float, meant: float, doubt: float) -> float:
    if given and given != meant and not math.isclose(given, measured, rel_tol=max(0.01, doubt)):
        warn(f"The time column gives {meant:g} Hz, but {given:g} Hz is used.")
    return given or meant


def _only_rate(device: Device) -> float:
    if len(device.rates) != 1:
        raise ValueError(
            "it states no sampling rate, and has no time column in a known unit. Pass sfreq, in Hz"
        )
    warn(
        f"The file states no rate, so the {device.name}'s {device.rates[0]:g} Hz is used. Pass "
        "sfreq if it was saved at another."
    )
    return device.rates[0]


def _clock(n_samples: int, sfreq: float, gaps: list[Break], seconds: Floats | None) -> Clock:
    bounds, onsets = [0], [0.0]
    stamped = 0  # the last run whose onset is that of its stamp
    for gap in gaps:
        end = onsets[-1] + (gap.sample - bounds[-1]) / sfreq
        if gap.lost is None and seconds is not None:
            onset = onsets[stamped] + float(seconds[gap.sample] - seconds[bounds[stamped]])
            stamped = len(bounds)
        else:
            onset = end + (gap.lost or 0)
        # At another rate than the stamps' own, a run must still end before the next begins.
        onsets.append(max(onset, end + 1 / sfreq))
        bounds.append(gap.sample)
    return Clock(float(sfreq), (*bounds, n_samples), tuple(onsets))
