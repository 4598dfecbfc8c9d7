"""Work out the sampling rate and the clock of a recording.

Frequency axes are joined by their values, so rates that differ in the last bit would not line up.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eegx.types import Floats, Indices

ARITHMETIC_ERROR = 1e-15  # relative: what a few divisions and products can add up to
MAX_DENOMINATOR = 10**5
MAX_DIGITS = 12  # beyond these, what time stamps tell of a rate depends on how many there are


def tidy(sfreq: float) -> float:
    """Undo the rounding errors of arithmetic: 384 / 2.1 and 128 / 0.7 are both 1280 / 7."""
    if not math.isfinite(sfreq):
        return sfreq
    nearest = float(Fraction(sfreq).limit_denominator(MAX_DENOMINATOR))
    return nearest if math.isclose(nearest, sfreq, rel_tol=ARITHMETIC_ERROR) else sfreq


def identify(measured: float, within: float, original: float | None) -> float:
    """Identify the rate of time stamps that give `measured` ± `within`.

    It is the `original` rate of the samples, or that of every n-th, if the stamps bear it out.
    Otherwise it is the number that takes the fewest digits to write, as a decimal or a fraction:
    256 where rounded stamps give 255.99999, and 1280 / 7 where they give 182.8571.
    """
    within += ARITHMETIC_ERROR * measured
    if original is not None:
        step = max(1, round(original / measured))
        if abs(original / step - measured) <= within:
            return original / step

    fraction = _plainest_fraction(measured, within)
    fraction_digits = len(f"{fraction.numerator}{fraction.denominator}")
    for digits in range(1, MAX_DIGITS + 1):
        decimal = float(f"{measured:.{digits}g}")
        if abs(decimal - measured) <= within:
            return decimal
        if digits == fraction_digits:
            return float(fraction)
    return decimal


def _plainest_fraction(value: float, within: float) -> Fraction:
    """Find it by continued fractions: take off the whole part, invert the rest, and go on."""
    low, high = Fraction(max(value - within, value / 2)), Fraction(value + within)
    wholes = []
    while math.ceil(low) > high:
        whole = math.floor(low)
        wholes.append(whole)
        low, high = 1 / (high - whole), 1 / (low - whole)
    fraction = Fraction(math.ceil(low))
    for whole in reversed(wholes):
        fraction = whole + 1 / fraction
    return fraction


@dataclass(frozen=True)
class Clock:
    """A sampling rate, and the evenly sampled runs between which a recording has gaps."""

    sfreq: float
    bounds: tuple[int, ...]  # each run's first sample, then the number of samples
    onsets: tuple[float, ...] = (0.0,)  # the time of each run's first sample

    def __post_init__(self) -> None:
        object.__setattr__(self, "sfreq", tidy(float(self.sfreq)))

    @property
    def n_samples(self) -> int:
        return self.bounds[-1]

    @property
    def runs(self) -> list[range]:
        return [range(start, stop) for start, stop in pairwise(self.bounds)]

    def times(self, samples: ArrayLike) -> Floats:
        starts = np.array(self.bounds[:-1])
        run = np.searchsorted(starts, samples, side="right") - 1 if len(starts) > 1 else 0
        return np.array(self.onsets)[run] + (samples - starts[run]) / self.sfreq

    def select(self, samples: range) -> "Clock":
        """Return the clock of an ascending, non-empty slice of the samples."""
        # A run now begins after as many samples as were selected from the runs before it.
        n_before = (len(range(samples.start, bound, samples.step)) for bound in self.bounds)
        bounds = sorted({min(count, len(samples)) for count in n_before})
        onsets = self.times([samples[bound] for bound in bounds[:-1]])
        return Clock(self.sfreq / samples.step, tuple(bounds), tuple(onsets.tolist()))

    def samples(self, times: Floats) -> Indices:
        """Return the sample nearest to each time, or −1 in a gap or outside the recording."""
        bounds, onsets = np.array(self.bounds), np.array(self.onsets)
        run = np.searchsorted(onsets, times + 0.5 / self.sfreq, side="right") - 1
        nearest = bounds[run] + np.floor((times - onsets[run]) * self.sfreq + 0.5).astype(np.intp)
        return np.where((run >= 0) & (nearest < bounds[run + 1]), nearest, -1)

    def split(self, times: Floats) -> "Clock":
        """Start a new run at the first sample from each of `times`."""
        # The shift makes `samples` round up, but leaves a time just past a sample on that sample.
        firsts = self.samples(times + 0.49 / self.sfreq)
        # Some writers put the mark that opens a recording on its second sample.
        bounds = sorted({*self.bounds, *firsts[firsts > 1].tolist()})
        onsets = self.times(np.array(bounds[:-1]))
        return Clock(self.sfreq, tuple(bounds), tuple(onsets.tolist()))

    @classmethod
    def fit(cls, time: NDArray[Any], original: float | None = None) -> "Clock":
        """Recover the clock from two or more time stamps, whatever their rounding.

        `original` is the rate from which the stamps are thought to have been made.
        """
        seconds = _as_seconds(time)
        steps = np.diff(seconds)
        if not (steps > 0).all():
            at = int(np.argmin(steps > 0))
            raise ValueError(
                f"time must increase, but goes from {time[at]} to {time[at + 1]} at sample "
                f"{at + 1}. Sort it, or drop it with drop_vars('time') and pass sfreq=."
            )
        usual = np.quantile(steps, 0.5, method="lower")
        bounds = np.r_[0, np.flatnonzero(steps > 1.5 * usual) + 1, len(seconds)]
        longest = np.diff(bounds).argmax()
        sfreq = _rate_of(seconds[bounds[longest] : bounds[longest + 1]], original)
        onsets = seconds[bounds[:-1]]
        clock = cls(sfreq, tuple(bounds.tolist()), tuple(onsets.tolist()))
        drift = np.abs(seconds - clock.times(np.arange(len(seconds)))).max() * clock.sfreq
        if drift >= 1:
            raise ValueError(
                f"time is uneven: it strays {drift:.1f} samples from a steady {clock.sfreq:g} Hz. "
                "Interpolate to an even rate, or drop it with drop_vars('time') and pass sfreq=."
            )
        return clock


def _rate_of(run: Floats, original: float | None) -> float:
    """Find the rate from a run's ends. Either may be off by as much as any stamp is rounded."""
    span = run[-1] - run[0]
    measured = (len(run) - 1) / span
    rounding = np.abs(run - np.linspace(run[0], run[-1], len(run))).max()
    rounding += np.spacing(np.abs(run[[0, -1]]).max())  # that of the floats themselves
    return identify(measured, within=2 * rounding / span * measured, original=original)


def _as_seconds(time: NDArray[Any]) -> Floats:
    if time.dtype.kind == "M":
        time = time - time[0]
    if time.dtype.kind == "m":
        return time / np.timedelta64(1, "s")
    if time.dtype.kind not in "fiu":
        raise ValueError(f"time must hold seconds, timedeltas or datetimes, not {time.dtype}.")
    return time.astype(np.float64, copy=False)
