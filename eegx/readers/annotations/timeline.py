"""Apply the user's options to annotations, and align them with the clock of a recording."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eegx.notices import warn
from eegx.recording.annotations import Annotation
from eegx.recording.clock import Clock
from eegx.types import Floats
from eegx.validation import BOOLEAN, POSITIVE, Rule, is_number, some_of, unknown_name

DAY = 86_400
# MNE dates annotations that have no date from the start of 1970. Nothing was recorded in that year.
END_OF_1970 = 365 * DAY

_RULES = {
    "epoch_duration": POSITIVE,
    "labels": Rule(
        "a mapping from code to text, such as {0: 'wake'}",
        lambda labels: (
            isinstance(labels, Mapping)
            and all(isinstance(text, str) or is_number(text) for text in labels.values())
        ),
    ),
    "column": Rule("the name of a column", lambda name: isinstance(name, str)),
    "until_next": BOOLEAN,
}


@dataclass(frozen=True)
class Options:
    epoch_duration: float | None = None
    labels: Mapping[Any, Any] = field(default_factory=dict)
    column: str | None = None
    until_next: bool = False


def checked_options(given: Mapping[str, Any] | None) -> Options:
    Rule("a mapping", lambda v: isinstance(v, Mapping)).or_none().check("annotation_options", given)
    for key, value in (given or {}).items():
        if key not in _RULES:
            raise ValueError(unknown_name("annotation option", key, _RULES))
        _RULES[key].or_none().check(key, value)
    return Options(**{key: value for key, value in (given or {}).items() if value is not None})


def adjusted(annotations: list[Annotation], options: Options, clock: Clock) -> list[Annotation]:
    """Lengthen the markers and then rename them, so that one which `labels` calls BAD lasts too."""
    if options.until_next:
        annotations = _until_next(annotations, clock)
    labels = renamed([annotation.label for annotation in annotations], options.labels)
    return [a._replace(label=label) for a, label in zip(annotations, labels, strict=True)]


def renamed(labels: list[str], texts: Mapping[Any, Any]) -> list[str]:
    if not texts:
        return labels
    by_code = {_code(code): str(text) for code, text in texts.items()}
    distinct = dict.fromkeys(labels)
    new = {label: by_code[_code(label)] for label in distinct if _code(label) in by_code}
    if labels and not new:
        warn(
            f"The annotation option labels matches none of the labels, which are "
            f"{some_of(map(repr, distinct))}. Give those as its keys."
        )
    return [new.get(label, label) for label in labels]


def _code(label: object) -> str:
    """Normalise a label, so that 2, "2" and "2.0" are one code."""
    try:
        return repr(float(str(label)))
    except ValueError:
        return str(label)


def _until_next(annotations: list[Annotation], clock: Clock) -> list[Annotation]:
    def is_marker(annotation: Annotation) -> bool:
        is_brief = annotation.duration < 1.5 / clock.sfreq  # many formats give it one sample
        return is_brief and not (annotation.is_bad or annotation.is_boundary)

    onsets = sorted(annotation.onset for annotation in annotations if is_marker(annotation))
    if not onsets:
        warn("until_next changes nothing: no annotation lacks a duration. Leave it out.")
    ends = [*onsets, float(clock.times(clock.n_samples))]

    def lengthened(marker: Annotation) -> Annotation:
        end = ends[bisect_right(onsets, marker.onset)]
        return marker._replace(duration=max(end - marker.onset, marker.duration))

    return [lengthened(a) if is_marker(a) else a for a in annotations]


@dataclass(frozen=True)
class Target:
    """The recording that annotations are read for, with the user's options for them."""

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
    """Return the annotations in seconds from the first sample of `target`."""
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
    """Return the seconds from the recording's `start` to the origin of the onsets."""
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
