"""Read XDF files, and put their streams on one clock."""

import gzip
import io
import logging
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from eegx.notices import warn
from eegx.readers.formats.guards import SAMPLE_BYTES, as_damage, begins_with, require_modest
from eegx.readers.source import Source, as_label, loaded_source, named_channels
from eegx.recording.annotations import Annotation
from eegx.recording.channels import default_names
from eegx.recording.clock import Clock
from eegx.types import Floats
from eegx.validation import require, some_of

MIN_GAP_IN_JITTER = 0.1  # seconds
MAX_DELAY = 2  # seconds, within which late samples catch up


@dataclass(frozen=True)
class Timing:
    clock: Clock
    stamps: Floats  # of each sample, without jitter

    def place(self, stamps: Floats) -> Floats:
        """Convert other streams' stamps to the clock's time, to keep a marker on its sample."""
        times = self.clock.times(np.arange(self.clock.n_samples))
        return stamps + np.interp(stamps, np.maximum.accumulate(self.stamps), times - self.stamps)


def _fit_clock(stamps: Floats, resets: list[int], stated: float, given: float | None) -> Timing:
    """Fit a clock to a stream's stamps.

    `resets` are the samples at which the sender's clock began anew. The `stated` rate may be 0.
    """
    steps = np.diff(stamps)
    if not np.isfinite(steps).all() or not (steps > 0).any():
        raise ValueError("its time stamps do not advance. Record or export it again")
    backwards = (np.flatnonzero(steps < -MAX_DELAY) + 1).tolist()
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
    """Smooth the stamps, following a rate that wanders as one line through a long run would not."""
    samples = np.arange(len(run))
    lateness = run - period * samples
    blocks = np.array_split(samples, np.clip(int(len(run) * period / MAX_DELAY), 1, len(run)))
    usual = [np.median(lateness[block]) for block in blocks]
    return period * samples + np.interp(samples, [block.mean() for block in blocks], usual)


def _slope(run: Floats) -> float:
    centred = np.arange(len(run)) - (len(run) - 1) / 2
    return float(centred @ (run - run[0]) / (centred @ centred)) if len(run) > 1 else 0.0


def _gaps(stamps: Floats) -> list[int]:
    """Find the samples that follow lost ones. These stay late, whereas delayed ones catch up."""
    steps = np.diff(stamps)
    forward = steps[steps > -MAX_DELAY]
    period = float(np.median(forward))
    if 0.95 * period < forward.min() and np.quantile(forward, 0.9) < 1.05 * period:  # no jitter
        return (np.flatnonzero(steps > 1.5 * period) + 1).tolist()

    period = float(forward[forward <= max(MAX_DELAY, 2 * period)].mean())
    if period <= 0:
        raise ValueError("its time stamps do not advance. Record or export it again")
    shortest = max(MIN_GAP_IN_JITTER, period)
    window = math.ceil(MAX_DELAY / period)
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
    """Choose the rate. `doubt` is the share by which jitter could have moved the `measured` one."""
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


SIGNATURE, GZIP = b"XDF:", b"\x1f\x8b"
STREAM_HEADER, SAMPLES = 2, 3  # the tags of chunks
_BRAIN = ("eeg", "exg", "meg", "ieeg", "seeg", "ecog")
# MNE's types for LSL's. None leaves it to the channel's name; any other type is no brain signal.
_TYPES: dict[str, str | None] = {
    **dict.fromkeys(("", "eeg", "exg", "meg", "ieeg", "data", "signal", "signals", "raw")),
    **{kind: kind for kind in ("seeg", "ecog", "eog", "ecg", "emg", "gsr")},
    **dict.fromkeys(("trigger", "trg", "stim", "marker", "markers"), "stim"),
}

# Without a handler, Python prints pyxdf's remarks on what this module deals with.
logging.getLogger("pyxdf").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class _Stream:
    number: int
    name: str
    kind: str
    rate: float  # 0 if it is irregular
    values: Any  # (time, channel): an array, or lists of text
    stamps: Any
    info: dict[str, Any]

    @property
    def is_markers(self) -> bool:
        is_text = isinstance(self.values, list)
        return is_text or (not self.rate and bool(re.search("marker|event|trig|stim", self.kind)))

    def __str__(self) -> str:
        return f"{self.number}: {self.name!r} ({self.kind or 'no type'}, {self.rate:g} Hz)"


def read(path: Path, *, sfreq: float | None, stream: str | int | None = None) -> Source:
    streams = _load(path)
    signals = [each for each in streams if not each.is_markers and len(each.stamps) > 1]
    chosen = _choose(signals, stream)
    resets = [int(first) for first, _ in chosen.info.get("clock_segments", [])]
    timing = _fit_clock(chosen.stamps, resets, chosen.rate, sfreq)
    source = loaded_source(chosen.values.T, _channels(chosen), timing.clock)
    for markers in (each for each in streams if each.is_markers):
        onsets = timing.place(markers.stamps).tolist()
        for onset, cells in zip(onsets, markers.values, strict=True):
            label = "/".join(filter(None, map(as_label, cells)))
            source.annotations.append(Annotation(onset, 0.0, label))
    source.annotations.sort()
    source.notes.append(f"Stream {chosen}")
    if others := [each for each in signals if each is not chosen]:
        source.notes.append(f"Open with stream=: {some_of(others)}")
    return source


def is_xdf(path: Path) -> bool:
    return begins_with(path, SIGNATURE, GZIP)


def _choose(signals: list[_Stream], wanted: str | int | None) -> _Stream:
    if not signals:
        raise ValueError("it has no stream of samples. Check that the amplifier's was recorded")
    if wanted is None:
        fitting = [each for each in signals if each.kind in _BRAIN]
        fitting = fitting or [each for each in signals if each.rate] or signals
    else:
        fitting = [each for each in signals if str(wanted) in (each.name, str(each.number))]
        fitting = fitting or [each for each in signals if each.kind == str(wanted).lower()]
    if len(fitting) == 1:
        return fitting[0]
    fault = "several streams fit" if fitting else f"it has no stream of samples {wanted!r}"
    raise ValueError(
        f"{fault}. Give the name or number of one as stream=, from {some_of(fitting or signals)}"
    )


def _channels(stream: _Stream) -> xr.Coordinates:
    n_channels = stream.values.shape[1]
    described = []
    with suppress(LookupError, TypeError):  # any level of the description may be missing
        described = stream.info["desc"][0]["channels"][0]["channel"]
    if len(described) != n_channels:
        if described:
            warn(
                f"The stream describes {len(described)} channels but has {n_channels}, so they "
                "are numbered. Name them with channels."
            )
        described = [None] * n_channels
    names = [
        _text(channel, "label") or _text(channel, "name") or default
        for channel, default in zip(described, default_names(n_channels), strict=True)
    ]
    kinds = [_text(channel, "type").lower() or stream.kind for channel in described]
    spelt = [_text(channel, "unit") for channel in described]
    return named_channels(names, spelt, [_TYPES.get(kind, "misc") for kind in kinds])


def _text(element: Any, tag: str) -> str:
    values = element.get(tag) if isinstance(element, dict) else None
    return values[0].strip() if values and isinstance(values[0], str) else ""


def _load(path: Path) -> list[_Stream]:
    pyxdf = require("pyxdf", extra="formats", purpose="XDF")
    with as_damage("an XDF file"):
        loaded, _ = pyxdf.load_xdf(_whole_chunks(path), dejitter_timestamps=False)
        return [
            _Stream(
                number=stream["info"]["stream_id"],
                name=_text(stream["info"], "name"),
                kind=_text(stream["info"], "type").lower(),
                rate=float(_text(stream["info"], "nominal_srate")),
                values=stream["time_series"],
                stamps=stream["time_stamps"],
                info=stream["info"],
            )
            for stream in loaded
        ]


def _whole_chunks(path: Path) -> io.BytesIO:
    """Read up to the first broken chunk, since pyxdf believes each count and only logs a fault."""
    content = _content(path)
    if content.read(len(SIGNATURE)) != SIGNATURE:
        raise ValueError
    size = content.seek(0, io.SEEK_END)
    end = content.seek(len(SIGNATURE))
    widths: dict[bytes, int] = {}
    n_values = 0
    while end < size:
        length = _count(content)
        if length < 2 or content.tell() + length > size:
            warn(
                f"{path.name} is truncated or damaged: the first {end / size:.0%} of it is read. "
                "Copy it again if there is a whole one."
            )
            content.truncate(end)
            break
        chunk = io.BytesIO(content.read(length))
        tag, stream = int.from_bytes(chunk.read(2), "little"), chunk.read(4)
        if tag == STREAM_HEADER:
            widths[stream] = int(re.findall(rb"<channel_count>\s*(\d+)", chunk.read())[0])
        elif tag == SAMPLES:
            in_chunk = _count(chunk) * max(1, widths[stream])
            n_values += in_chunk
            require_modest(path, n_values * SAMPLE_BYTES)
            if in_chunk > length:
                raise ValueError
        end = content.tell()
    content.seek(0)
    return content


def _content(path: Path) -> io.BytesIO:
    if not begins_with(path, GZIP):
        return io.BytesIO(path.read_bytes())
    content = io.BytesIO()
    with gzip.open(path) as file:
        while block := file.read(2**20):
            content.write(block)
            require_modest(path, content.tell())
    content.seek(0)
    return content


def _count(file: io.BytesIO) -> int:
    """Read a number that begins with its own width, or return 0 if there is none."""
    width = int.from_bytes(file.read(1))
    return int.from_bytes(file.read(width), "little") if width in (1, 4, 8) else 0
