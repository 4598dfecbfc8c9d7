"""Where the rows of a table do not follow each other, by its time stamps and its counter.

A computer stamps samples when they arrive, often in bursts, so a long step between two stamps
proves no gap. But a sample can only arrive late, never early. The least delay among some seconds of
samples therefore stays level, and rises for good only where samples were lost.
"""

from bisect import bisect, insort
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eegx.kernels.jit import Floats
from eegx.readers.formats.text.columns import counting_step

# In seconds:
SHORTEST_GAP, PLAIN_GAP = 0.03, 0.25  # stamps show the first only where they are steady
LONGEST_BURST_PAUSE = 2
LOOK_AROUND = 2
MOST_JITTER = 0.5

FEWEST_SAMPLES_IN_A_RUN = 8
MOST_FITTED = 20_000


class Break(NamedTuple):
    sample: int  # the first after it
    lost: float | None  # seconds; 0 where two stretches are joined; None if its stamp tells

    @property
    def is_join(self) -> bool:
        return self.lost == 0


class _Line(NamedTuple):
    """Stamps against the numbers of their samples."""

    period: float  # its slope
    stray: float  # how far from it most stamps stay


@dataclass(frozen=True)
class Arrivals:
    seconds: Floats
    period: float  # between samples, as the stamps give it
    pause: float  # between bursts; 0 if there are none

    def rise(self, start: int, sample: int, stop: int) -> tuple[float, float]:
        """By how much the least delay rises at `sample`, and how much could be chance."""
        reach = max(round((LOOK_AROUND + self.pause) / self.period), 4)
        start, stop = max(start, sample - reach), min(stop, sample + reach)
        delays = self.seconds[start:stop] - self.period * np.arange(stop - start)
        before, after = delays[: sample - start], delays[sample - start :]
        chance = max(SHORTEST_GAP, 0.75 * self.period, min(np.ptp(before) / 2, PLAIN_GAP))
        if min(len(before), len(after)) < reach / 2:
            chance = max(chance, PLAIN_GAP)
        return float(after.min() - before.min()), float(chance)


def fit(seconds: Floats, counted: list[int]) -> tuple[Arrivals, list[Break]]:
    """`counted` are the samples at which a counter already shows a break."""
    steps = np.diff(seconds)
    long_step = max(PLAIN_GAP, 3 * np.median(steps[:: len(steps) // MOST_FITTED + 1]))
    pause = _burst_pause(seconds, np.flatnonzero(steps > long_step) + 1)
    long_step = max(long_step, 1.5 * pause)
    restarts = (np.flatnonzero(steps < -long_step) + 1).tolist()
    if (steps < -PLAIN_GAP).sum() > len(seconds) / FEWEST_SAMPLES_IN_A_RUN:
        raise ValueError("its time column is out of order")

    jumps = (np.flatnonzero(steps > long_step) + 1).tolist()
    # The last sample of a burst has waited least, and always about as long.
    best = np.flatnonzero(steps > pause / 2) if pause else None
    # The gaps are found with a rough period, which takes every jump for one. Then it is refined.
    rough = _line(seconds, [*restarts, *jumps, *counted], best)
    gaps = _gaps(Arrivals(seconds, rough.period, pause), steps, restarts, counted)
    line = _line(seconds, [*restarts, *counted, *(gap.sample for gap in gaps)], best)
    if line.stray > max(MOST_JITTER, 3 * line.period, pause):
        raise ValueError(f"its time column strays {line.stray:.3g} s from any steady rate")
    joins = [Break(sample, lost=0) for sample in restarts]
    return Arrivals(seconds, line.period, pause), gaps + joins


def skipped_counts(counter: NDArray[Any]) -> dict[int, int]:
    """How many samples are missing before each one at which a counter jumps; 0 if it restarts."""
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


def is_habit(skipped: dict[int, int]) -> bool:
    """Whether a counter jumps like clockwork, as one does that counts other packets too."""
    spacings = np.diff(list(skipped))
    return len(spacings) > 1 and (spacings == np.median(spacings)).mean() > 0.7


def counted_breaks(skipped: dict[int, int], sfreq: float, arrivals: Arrivals | None) -> list[Break]:
    """The counter says how much is lost, unless the stamps plainly say otherwise."""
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
    shortest = max(SHORTEST_GAP, 1.5 * arrivals.period, 1.5 * arrivals.pause)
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


def _burst_pause(seconds: Floats, firsts: NDArray[np.intp]) -> float:
    """`firsts` follow long steps. They begin bursts if what lies between them comes all at once."""
    if not len(firsts):
        return 0
    pause = float(np.median(seconds[firsts] - seconds[firsts - 1]))
    begins = seconds[np.r_[0, firsts]]
    ends = seconds[np.r_[firsts, len(seconds)] - 1]
    are_bursts = pause <= LONGEST_BURST_PAUSE and np.median(ends - begins) < pause / 2
    return pause if are_bursts else 0


def _line(seconds: Floats, cuts: list[int], best: NDArray[np.intp] | None) -> _Line:
    """One slope for all the runs between `cuts`, each with an offset of its own.

    It goes through the `best` stamps alone, where there are enough of them.
    """
    thinning = len(seconds) // MOST_FITTED + 1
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
