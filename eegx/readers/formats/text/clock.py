"""The sampling rate and the runs of a table, from what it states, its time column and counter."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from eegx.kernels.jit import Floats
from eegx.notices import warn
from eegx.readers.annotations import headings
from eegx.readers.formats.text import gaps as text_gaps
from eegx.readers.formats.text.columns import Column
from eegx.readers.formats.text.devices import USUAL_RATES, Device
from eegx.readers.formats.text.gaps import Arrivals, Break
from eegx.readers.formats.text.names import SECONDS_IN
from eegx.recording.clock import Clock
from eegx.validation import some_of

# A time column without a unit is in seconds only if that gives a rate at which EEG is recorded.
SLOWEST_HZ = 10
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
    """From the first row; None if the column cannot be read as times with certainty."""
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
    if factor is None and _usual_step(seconds) > 1 / SLOWEST_HZ:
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
    """A rate that is given or stated wins; the time column then only shows the gaps."""
    if seconds is not None and (exact := _exact_clock(seconds)):
        meant = _meant_rate(exact.sfreq, device, is_exact=True)
        rate = _rate(sfreq, exact.sfreq, meant, doubt=0)
        breaks = [Break(sample, None) for sample in exact.bounds[1:-1]]
        return Timing(_clock(n_samples, rate, breaks, seconds), joins=[], notes=[])

    skipped = text_gaps.skipped_counts(counter.values) if counter else {}
    is_guess = counter is not None and not counter.is_named
    if is_guess and text_gaps.is_habit(skipped):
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

    counted = text_gaps.counted_breaks(skipped, rate, arrivals)
    if restarts := [each.sample for each in counted if each.is_join]:
        notes.append(f"The counter restarts at sample {some_of(restarts)}.")
    breaks += [each for each in counted if not (each.is_join and is_guess)]
    gaps = sorted((each for each in breaks if not each.is_join), key=lambda each: each.sample)
    joins = [each.sample for each in breaks if each.is_join]
    return Timing(_clock(n_samples, rate, gaps, seconds), joins, notes)


def _past_midnight(seconds: Floats) -> Floats:
    """A time of day starts again at midnight. These go on counting."""
    for row in np.flatnonzero(np.diff(seconds) < -DAY / 2):
        seconds[row + 1 :] += DAY
    return seconds


def _stated_unit(column: Column) -> float | None:
    """In seconds. A heading may spell it in any way that an events table's may."""
    if column.unit.lower() in SECONDS_IN:
        return SECONDS_IN[column.unit.lower()]
    in_heading = headings.heading_of(column.name).unit
    return headings.SECONDS_IN.get(in_heading or "")


def _unit_of_unix_time(stamp: float) -> float | None:
    """In seconds. Only one unit makes a date of it between 1973 and 2286."""
    earliest, latest = UNIX_SECONDS
    for factor in (1, 1e-3, 1e-6, 1e-9):
        if earliest < stamp * factor < latest:
            return factor
    return None


def _filled(seconds: Floats) -> Floats:
    """A missing stamp follows on evenly from its neighbours."""
    rows = np.arange(len(seconds))
    known = np.flatnonzero(np.isfinite(seconds))
    steady = rows * np.median(np.diff(seconds[known]) / np.diff(known))
    filled = steady + np.interp(rows, known, (seconds - steady)[known])
    return np.where(np.isfinite(seconds), seconds, filled) - filled[0]


def _usual_step(seconds: Floats) -> float:
    steps = np.diff(seconds[:100_000])
    return float(np.median(steps) or steps.mean())  # in bursts, most stamps are the same


def _exact_clock(seconds: Floats) -> Clock | None:
    """If the stamps are exact, but for rounding."""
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
        return text_gaps.fit(seconds, counted)
    except ValueError as error:
        if sfreq is None:
            raise ValueError(f"{error}. Pass sfreq to read the rows as evenly spaced") from None
        warn(f"The time column is ignored: {error}.")
        return None, []


def _meant_rate(measured: float, device: Device, is_exact: bool) -> float:
    """The rate that a device keeps when a computer's clock measures this one."""
    if is_exact and measured in USUAL_RATES:  # it may have been resampled
        return measured
    for rate in device.rates:
        if math.isclose(rate, measured, rel_tol=OFF_DEVICE_RATE):
            return rate
    if is_exact and measured > SLOWEST_HZ:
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
