"""The rate and the gaps of an XDF stream, from its time stamps."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from eegx.kernels.jit import Floats
from eegx.notices import warn
from eegx.recording.clock import Clock

SHORTEST_GAP_IN_JITTER = 0.1  # seconds
LONGEST_DELAY = 2  # seconds, within which late samples catch up


@dataclass(frozen=True)
class Timing:
    clock: Clock
    stamps: Floats  # of each sample, without jitter

    def place(self, stamps: Floats) -> Floats:
        """The clock's time for other streams' stamps, so that a marker stays on its sample."""
        times = self.clock.times(np.arange(self.clock.n_samples))
        return stamps + np.interp(stamps, np.maximum.accumulate(self.stamps), times - self.stamps)


def fit(stamps: Floats, resets: list[int], stated: float, given: float | None) -> Timing:
    """`resets` are the samples at which the sender's clock began anew. `stated` may be 0."""
    steps = np.diff(stamps)
    if not np.isfinite(steps).all() or not (steps > 0).any():
        raise ValueError("its time stamps do not advance. Record or export it again")
    backwards = (np.flatnonzero(steps < -LONGEST_DELAY) + 1).tolist()
    if backwards:
        warn(
            "The stream's time stamps jump back, and the file has no clock offsets to mend that. "
            "Its runs are laid end to end: check the markers, or pass annotations."
        )
    bounds = sorted({0, *resets, *backwards, *_gaps(stamps), len(stamps)})
    runs = [stamps[start:stop] for start, stop in pairwise(bounds)]
    lengths = np.diff(bounds)

    # As in one least-squares fit, a short run's slope counts for little.
    period = float(np.average([_slope(run) for run in runs], weights=(lengths - 1.0) ** 3))
    longest = runs[lengths.argmax()]
    doubt = float(np.ptp(longest - period * np.arange(len(longest))) / (len(longest) * period))
    steady = [_without_jitter(run, period) for run in runs]
    measured = float((lengths - 1).sum() / sum(run[-1] - run[0] for run in steady))
    sfreq = _rate(measured, doubt, stated, given)

    # At another rate than the stamps' own, a run must still end before the next begins.
    spans = np.maximum(np.diff(stamps[bounds[:-1]]), (lengths[:-1] + 1) / sfreq)
    clock = Clock(sfreq, tuple(bounds), (0.0, *np.cumsum(spans).tolist()))
    return Timing(clock, np.concatenate(steady))


def _without_jitter(run: Floats, period: float) -> Floats:
    """Follows a rate that wanders, which one line through a long run would not."""
    samples = np.arange(len(run))
    lateness = run - period * samples
    blocks = np.array_split(samples, np.clip(int(len(run) * period / LONGEST_DELAY), 1, len(run)))
    usual = [np.median(lateness[block]) for block in blocks]
    return period * samples + np.interp(samples, [block.mean() for block in blocks], usual)


def _slope(run: Floats) -> float:
    centred = np.arange(len(run)) - (len(run) - 1) / 2
    return float(centred @ (run - run[0]) / (centred @ centred)) if len(run) > 1 else 0.0


def _gaps(stamps: Floats) -> list[int]:
    """Samples that were only delayed catch up. After lost ones, all that follow stay late."""
    steps = np.diff(stamps)
    forward = steps[steps > -LONGEST_DELAY]
    period = float(np.median(forward))
    if 0.95 * period < forward.min() and np.quantile(forward, 0.9) < 1.05 * period:  # no jitter
        return (np.flatnonzero(steps > 1.5 * period) + 1).tolist()

    period = float(forward[forward <= max(LONGEST_DELAY, 2 * period)].mean())
    if period <= 0:
        raise ValueError("its time stamps do not advance. Record or export it again")
    shortest = max(SHORTEST_GAP_IN_JITTER, period)
    window = math.ceil(LONGEST_DELAY / period)
    lateness = stamps - period * np.arange(len(stamps))
    gaps = [0]
    for at in (np.flatnonzero(steps > period + shortest) + 1).tolist():
        before = lateness[max(gaps[-1], at - window) : at]
        after = lateness[at : at + window]
        # At the very end, a burst may have had no time to catch up.
        usual = before.min() if len(after) == window else before.max()
        if after.min() - usual > shortest:
            gaps.append(at)
    return gaps[1:]


def _rate(measured: float, doubt: float, stated: float, given: float | None) -> float:
    """`doubt` is the share by which jitter could have moved the `measured` rate."""
    claimed = given or stated
    if claimed and math.isclose(claimed, measured, rel_tol=max(0.01, 2 * doubt)):
        return claimed
    if given:
        warn(f"The stream's time stamps give {measured:.4g} Hz, but {given:g} Hz is used.")
        return given
    if stated:
        warn(
            f"The stream states {stated:g} Hz, but its time stamps give {measured:.4g} Hz, which "
            f"is used. Pass sfreq={stated:g} if the device's rate is right and samples were lost."
        )
    return float(f"{measured:.4g}")
