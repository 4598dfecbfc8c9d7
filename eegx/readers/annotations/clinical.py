"""Read hypnograms, the XML of sleep studies, and CHB-MIT's lists of seizures."""

import math
import re
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from eegx.notices import warn
from eegx.readers.annotations.timeline import Target, Timeline
from eegx.readers.tables import read_lines
from eegx.recording.annotations import Annotation
from eegx.types import Floats
from eegx.validation import require, some_of

USUAL_EPOCH = 30.0  # seconds
UNSCORED_SHARE = 0.05  # scoring often stops a little before the recording does

_STAGE = re.compile(
    r"-?\d(\.0*(e\+0+)?)?|\?|(sleep[ _-]?)?(stage[ _-]?)?"
    r"([wrmu?]|wake|awake|rem|n?rem ?[1-4]?|[ns]?[0-4]|mt|movement( time)?|art|uns(cored)?)",
    re.IGNORECASE,
)
_STATED_EPOCH = re.compile(
    r"(?:\bper|\bevery|\brate:|epoch[ _]?(?:length|duration|size)\W*?)"
    r" *(\d+(?:\.\d+)?) ?s(?:ec\w*)?\b"
    r"|epoch[ _]?(?:length|duration|size)(?: ?\(s\))?\W*(\d+(?:\.\d+)?)\W*$",
    re.IGNORECASE | re.MULTILINE,
)


def is_stage(text: str) -> bool:
    return bool(_STAGE.fullmatch(text))


def stated_epoch(remarks: list[str]) -> float | None:
    found = _STATED_EPOCH.search("\n".join(remarks))
    if not found:
        return None
    seconds = float(found[1] or found[2])
    return seconds if seconds > 0 else None


def from_stages(
    stages: list[str], target: Target, stated: float | None, numbers: Floats | None = None
) -> Timeline:
    """Return an annotation for each scored epoch.

    `numbers` count the epochs from 0. An empty stage is an epoch that was not scored.
    """
    positions = np.arange(len(stages)) if numbers is None else numbers
    n_epochs = int(positions.max(initial=-1)) + 1
    duration = _epoch_duration(n_epochs, target.options.epoch_duration or stated, target)
    epochs = list(zip(positions.tolist(), stages, strict=True))
    if empty := [f"{position + 1:.0f}" for position, stage in epochs if not stage]:
        warn(f"These epochs have no stage, and get no label: {some_of(empty)}. Fill them in.")
    annotations = [Annotation(at * duration, duration, stage) for at, stage in epochs if stage]
    return Timeline(annotations, options_used=("epoch_duration",))


def stage_durations(onsets: Floats, stated: float | None, target: Target) -> Floats:
    """Return the durations of stages: the `stated` epoch, or else the time to the next onset."""
    if stated:
        return np.full(len(onsets), float(stated))
    distinct = np.unique(onsets)
    steps = np.diff(distinct)
    is_even = len(steps) > 1 and np.allclose(steps, steps[0])
    last = steps[0] if is_even else max(target.seconds - distinct[-1], 0)
    return np.append(steps, last)[np.searchsorted(distinct, onsets)]


def _epoch_duration(n_epochs: int, known: float | None, target: Target) -> float:
    duration = float(known or USUAL_EPOCH)
    misfit = abs(n_epochs * duration - target.seconds)
    if not n_epochs or misfit < duration or misfit <= UNSCORED_SHARE * target.seconds:
        return duration
    lengths = (
        f"{n_epochs} epochs of {duration:g} s last {n_epochs * duration:g} s, but the recording "
        f"lasts {target.seconds:g} s"
    )
    if known is None:
        raise ValueError(
            f"{lengths}, which is {target.seconds / n_epochs:.3g} s for each. Give the length of "
            "an epoch as annotation_options={'epoch_duration': ...}."
        )
    warn(f"The hypnogram's {lengths}. Check that it belongs to it, and that both start together.")
    return duration


MAX_XML_BYTES = 20_000_000  # a night takes less than a twentieth of it
_NSRR_START = "Recording Start Time"


def read_xml(path: Path, target: Target) -> Timeline:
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
    timeline = from_stages(stages, target, stated)
    return replace(timeline, annotations=timeline.annotations + events)


def _parse(path: Path) -> Element:
    if path.stat().st_size > MAX_XML_BYTES:
        raise ValueError(
            f"it has more than {MAX_XML_BYTES:,} bytes, which is the limit. Export the events as a "
            "table"
        )
    try:
        # Without a DTD nothing can expand: neither entities nor attributes' defaults.
        root = ElementTree.fromstring(_decoded(path).strip(), forbid_dtd=True)
    except DefusedXmlException:
        raise ValueError(
            "it has a DOCTYPE, whose definitions could expand past the limit of "
            f"{MAX_XML_BYTES:,} bytes. Remove that"
        ) from None
    except ParseError as error:
        raise ValueError(
            f"its XML is damaged or cut short at line {error.position[0]}. Export it again"
        ) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]  # without its namespace
    return root


def _decoded(path: Path) -> str:
    """Decode XML, trying UTF-8 before the declared encoding, which editors do not update."""
    content = path.read_bytes()
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", content)
    encodings = ["utf-8", declared[1].decode()] if declared else []
    for encoding in encodings:
        try:
            return content.decode(encoding)
        except (UnicodeError, LookupError):
            continue
    return "\n".join(read_lines(path))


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


SEIZURE = "seizure"

_FILE = re.compile(r"\s*File\s+Name\s*:\s*(\S.*)", re.IGNORECASE)
_COUNT = re.compile(r"\s*Number\s+of\s+Seizures[^:]*:\s*(\d+)", re.IGNORECASE)
_EDGE = re.compile(r"\s*Seizure[\s\d]+(Start|End)\s+Time\s*:(.*)", re.IGNORECASE)
_SECONDS = re.compile(r"(\d+(?:\.\d+)?)\s*(?:s|secs?|seconds?)?", re.IGNORECASE)
# A note at sample 0 that is long enough to hold the rate. wfdb never returns from a file in which
# any other first note starts with "## ".
_RATE = re.compile(rb"\A\x00\x58[\x15-\xff]\xfc## time resolution: \d")


def is_summary(lines: list[str]) -> bool:
    has_seizures = any(_COUNT.match(line) or _EDGE.match(line) for line in lines)
    return has_seizures and any(map(_FILE.match, lines))


def from_summary(lines: list[str], target: Target) -> Timeline:
    """Read the seizures that a summary lists for the recording that is being opened."""
    entries: dict[str, list[str]] = {}
    entry: list[str] = []
    for line in lines:
        if found := _FILE.match(line):
            entry = entries.setdefault(Path(found[1].strip()).stem.lower(), [])
        entry.append(line)
    own = entries.get(Path(target.name).stem.lower())
    if own is None:
        raise ValueError(
            f"it does not list {target.name}, only {some_of(entries)}. Give the summary of this "
            "patient, and keep the recording's name"
        )

    edges = list(filter(None, map(_EDGE.match, own)))
    times = [_seconds(edge) for edge in edges]
    spans = list(zip(times[::2], times[1::2], strict=False))
    count = next((int(found[1]) for found in map(_COUNT.match, own) if found), len(spans))
    alternate = [edge[1].lower() for edge in edges] == ["start", "end"] * len(spans)
    if not alternate or count != len(spans) or any(end < start for start, end in spans):
        raise ValueError(
            f"the entry of {target.name} does not have a start and a later end for each of its "
            f"{count} seizures. Mend it"
        )
    return Timeline([Annotation(start, end - start, SEIZURE) for start, end in spans])


def read_wfdb(path: Path, target: Target) -> Timeline:
    """Read WFDB marks. A seizure runs from ``[`` to ``]``, and others keep their note or symbol."""
    wfdb = require("wfdb", "formats", f"Reading {path.name}")
    content = path.read_bytes()
    is_whole = content.endswith(b"\0\0") and len(content) % 2 == 0
    if not is_whole or b"## " in _RATE.sub(b"", content):
        raise ValueError("it is cut short, or is no plain WFDB annotation file. Copy it again")
    try:
        marks = wfdb.rdann(str(path.with_suffix("")), path.suffix[1:])
    except Exception as error:  # a damaged file can make it fail in any way
        raise ValueError("it is damaged, or is no WFDB annotation file. Copy it again") from error

    times = (marks.sample / (marks.fs or target.clock.sfreq)).tolist()
    annotations = []
    begun = None
    for time, symbol, note in zip(times, marks.symbol, marks.aux_note, strict=True):
        if symbol == "[" and begun is None:
            begun = time
        elif symbol == "]" and begun is not None and time >= begun:
            annotations.append(Annotation(begun, time - begun, SEIZURE))
            begun = None
        elif symbol in ("[", "]"):
            raise ValueError(f"its starts and ends do not pair up at {time:g} s. Copy it again")
        else:
            annotations.append(Annotation(time, 0.0, note.strip("\0") or str(symbol)))
    if begun is not None:
        warn(f"The seizure at {begun:g} s has no end, so it lasts to the recording's. Check it.")
        annotations.append(Annotation(begun, max(target.seconds - begun, 0.0), SEIZURE))
    return Timeline(annotations)


def _seconds(edge: re.Match[str]) -> float:
    found = _SECONDS.fullmatch(edge[2].strip())
    if found is None:
        raise ValueError(f"{edge[0].strip()!r} is not in seconds. Write it like '417 seconds'")
    return float(found[1])
