"""``annotation_options``: what they may hold, and what they do to annotations once read."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from eegx.notices import warn
from eegx.recording.annotations import Annotation
from eegx.recording.clock import Clock
from eegx.validation import BOOLEAN, POSITIVE, Rule, is_number, some_of, unknown_name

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
    """Markers are lengthened first, so that one which `labels` calls BAD lasts too."""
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
    """2, "2" and "2.0" are one code."""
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
