"""What every reader of annotations returns, and how it is laid on a recording's time."""

from dataclasses import dataclass

from eegx.notices import warn
from eegx.readers.source import Source
from eegx.recording.annotations import Annotation

DAY = 86_400
# MNE dates annotations that have no date from the start of 1970. Nothing was recorded in that year.
END_OF_1970 = 365 * DAY


@dataclass(frozen=True)
class Timeline:
    annotations: list[Annotation]
    origin: float | None = None  # the POSIX time from which the onsets count, if it is stated
    # Each onset was a date, and `origin` is just the earliest. It says nothing of the recording.
    has_dates_only: bool = False


def aligned(timeline: Timeline, source: Source) -> list[Annotation]:
    """The annotations, in seconds from the first sample of `source`."""
    clock = source.clocks[0]
    end = float(clock.times(clock.n_samples))
    shift = _shift(timeline, source.start, end)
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
