"""Scored sleep as XML: Compumedics Profusion's, and the NSRR's."""

import math
import re
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from eegx.readers.annotations import hypnograms
from eegx.readers.annotations.cells import decoded_lines
from eegx.readers.annotations.timeline import Target, Timeline
from eegx.recording.annotations import Annotation

MOST_BYTES = 20_000_000  # a night takes less than a twentieth of it
_NSRR_START = "Recording Start Time"


def read(path: Path, target: Target) -> Timeline:
    root = _parse(path)
    if root.find(".//SleepStages") is None and root.find(".//ScoredEvents") is None:
        raise ValueError(
            f"its <{root.tag}> has no <SleepStages> or <ScoredEvents>, as the XML of Compumedics "
            "and the NSRR has. Export the events as a table"
        )
    # Of labels that cover a segment alike, the first wins, and that should be the stage.
    scored = sorted(
        enumerate(root.iter("ScoredEvent"), 1),
        key=lambda pair: not _text(pair[1], "EventType").startswith("Stages"),
    )
    events = [_event(element, f"scored event {number}") for number, element in scored]
    stages = [(element.text or "").strip() for element in root.iter("SleepStage")]
    if not stages:
        return Timeline(events)
    stated = _number(root, "EpochLength", "the file") if _text(root, "EpochLength") else None
    timeline = hypnograms.from_stages(stages, target, stated)
    return replace(timeline, annotations=timeline.annotations + events)


def _parse(path: Path) -> Element:
    if path.stat().st_size > MOST_BYTES:
        raise ValueError(
            f"it has more than {MOST_BYTES:,} bytes, which is the limit. Export the events as a "
            "table"
        )
    try:
        # Without a DTD nothing can expand: neither entities nor attributes' defaults.
        root = ElementTree.fromstring(_decoded(path).strip(), forbid_dtd=True)
    except DefusedXmlException:
        raise ValueError(
            "it has a DOCTYPE, whose definitions could expand past the limit of "
            f"{MOST_BYTES:,} bytes. Remove that"
        ) from None
    except ParseError as error:
        raise ValueError(
            f"its XML is damaged or cut short at line {error.position[0]}. Export it again"
        ) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]  # without its namespace
    return root


def _decoded(path: Path) -> str:
    """Editors change the encoding and leave the declaration, so that counts only after UTF-8."""
    content = path.read_bytes()
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", content)
    encodings = ["utf-8", declared[1].decode()] if declared else []
    for encoding in encodings:
        try:
            return content.decode(encoding)
        except (UnicodeError, LookupError):
            continue
    return "\n".join(decoded_lines(path))


def _event(element: Element, place: str) -> Annotation:
    label = _text(element, "EventConcept") or _text(element, "Name") or _text(element, "EventType")
    if not label:
        raise ValueError(f"{place} has no <Name> or <EventConcept>. Give it one")
    # The NSRR's first event spans the whole night, and would label every segment.
    lasts = label != _NSRR_START and _text(element, "Duration")
    duration = _number(element, "Duration", place) if lasts else 0.0
    return Annotation(_number(element, "Start", place), duration, label)


def _text(element: Element, tag: str) -> str:
    return element.findtext(tag, "").strip()


def _number(element: Element, tag: str, place: str) -> float:
    text = _text(element, tag)
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or (number < 0 and tag != "Start"):
        raise ValueError(f"the <{tag}> of {place} is {text!r}. Give it in seconds")
    return number
