"""The seizures of CHB-MIT: a patient's summary, and WFDB's annotation files."""

import re
from pathlib import Path

from eegx.notices import warn
from eegx.readers.annotations.timeline import Target, Timeline
from eegx.recording.annotations import Annotation
from eegx.validation import require, some_of

LABEL = "seizure"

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
    """The entry of the recording that is being opened."""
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
    return Timeline([Annotation(start, end - start, LABEL) for start, end in spans])


def read_wfdb(path: Path, target: Target) -> Timeline:
    """A seizure runs from a ``[`` to the next ``]``. Other marks keep their note or symbol."""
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
            annotations.append(Annotation(begun, time - begun, LABEL))
            begun = None
        elif symbol in ("[", "]"):
            raise ValueError(f"its starts and ends do not pair up at {time:g} s. Copy it again")
        else:
            annotations.append(Annotation(time, 0.0, note.strip("\0") or str(symbol)))
    if begun is not None:
        warn(f"The seizure at {begun:g} s has no end, so it lasts to the recording's. Check it.")
        annotations.append(Annotation(begun, max(target.seconds - begun, 0.0), LABEL))
    return Timeline(annotations)


def _seconds(edge: re.Match[str]) -> float:
    found = _SECONDS.fullmatch(edge[2].strip())
    if found is None:
        raise ValueError(f"{edge[0].strip()!r} is not in seconds. Write it like '417 seconds'")
    return float(found[1])
