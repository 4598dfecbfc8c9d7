"""What every reader of annotations takes and returns, and how that is laid on a recording."""

from dataclasses import dataclass

import numpy as np

from eegx.kernels.jit import Floats
from eegx.notices import warn
from eegx.readers.annotations.options import Options
from eegx.recording.annotations import Annotation
from eegx.recording.clock import Clock

DAY = 86_400
# MNE dates annotations that have no date from the start of 1970. Nothing was recorded in that year.
END_OF_1970 = 365 * DAY


@dataclass(frozen=True)
class Target:
    """The recording that annotations are read for, and what the user says about them."""

    name: str  # of its file
    clock: Clock
    start: float | None  # the POSIX time of its first sample
    options: Options
    is_sidecar: bool = False  # the annotations were found beside it, and not given

    @property
    def seconds(self) -> float:
        return float(self.clock.times(self.clock.n_samples))

    def count_within(self, onsets: Floats) -> int:
        return int(np.count_nonzero((onsets >= 0) & (onsets <= self.seconds)))

    def is_near(self, posix_time: float) -> bool:
        return self.start is not None and -DAY <= posix_time - self.start <= self.seconds + DAY


@dataclass(frozen=True)
class Timeline:
    annotations: list[Annotation]
    origin: float | None = None  # the POSIX time from which the onsets count, if it is stated
    # Each onset was a date, and `origin` is just the earliest. It says nothing of the recording.
    has_dates_only: bool = False
    options_used: tuple[str, ...] = ()  # of ``column`` and ``epoch_duration``


def aligned(timeline: Timeline, target: Target) -> list[Annotation]:
    """The annotations, in seconds from the first sample of `target`."""
    end = target.seconds
    shift = _shift(timeline, target.start, end)
    annotations = [a._replace(onset=a.onset + shift) for a in timeline.annotations]
    if annotations and not _any_within(annotations, 0, end):
        warn(
            f"No annotation falls in the recording's {end:g} s; the first is at "
            f"{annotations[0].onset:g} s. Check that they belong to it, and are in seconds."
        )
    return annotations


def _shift(timeline: Timeline, start: float | None, seconds: float) -> float:
    """How long after the recording's `start` the onsets count from."""
    if timeline.origin is None:
        return 0.0
    if start is not None:
        shift = timeline.origin - start
        if abs(shift) <= DAY or _any_within(timeline.annotations, -shift, seconds - shift):
            return shift

    if timeline.has_dates_only and abs(timeline.origin) < END_OF_1970:
        return timeline.origin
    if timeline.has_dates_only:
        cause = "has no date" if start is None else "is of another day"
        warn(
            f"The annotations' onsets are dates, but the recording {cause}, so the first is put "
            "at 0 s, which may be wrong. Give the onsets in seconds from the first sample."
        )
    elif start is not None:
        warn(
            "The annotations are dated more than a day from the recording, and outside it, so both "
            "are taken to start at the same moment. If they do not, correct one of the dates."
        )
    return 0.0


def _any_within(annotations: list[Annotation], start: float, stop: float) -> bool:
    return any(annotation.end >= start and annotation.onset < stop for annotation in annotations)
