"""Keep a recording's annotations, and give segments their labels and marks from them.

No step visits every segment for each annotation or label: a study may have a label for each trial.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.recording.channels import ChannelLookup
from eegx.recording.provenance import to_json
from eegx.types import Flags, Floats, Indices

# Files round their onsets; an overlap shorter than this is none.
SLACK_SECONDS = 1e-6


BOUNDARY = "EDGE boundary"
# How MNE, EEGLAB and BrainVision mark a join of two stretches that did not follow each other.
_JOIN = re.compile(r"(bad[ _])?boundary|new segment/.*|bad_acq_skip")


class Annotation(NamedTuple):
    onset: float  # on the recording's time coordinate, so cropping leaves it true
    duration: float
    label: str
    channels: tuple[str, ...] = ()  # none if it concerns all

    @property
    def end(self) -> float:
        return self.onset + self.duration

    @property
    def is_bad(self) -> bool:
        return self._text.startswith("bad")

    @property
    def is_skip(self) -> bool:
        """Whether its samples were never recorded, like the padding of an EDF's last record."""
        return self._text == "bad_acq_skip"

    @property
    def is_edge(self) -> bool:
        """Whether it is a span that MNE filters neither into nor out of."""
        return self._text.startswith("edge")

    @property
    def is_boundary(self) -> bool:
        return self.is_edge or bool(_JOIN.fullmatch(self._text))

    @property
    def _text(self) -> str:
        return self.label.lower().removeprefix("comment/")  # as MNE exports to BrainVision


def encode(annotations: Iterable[Annotation]) -> str:
    """Return the text of the ``annotations`` attribute."""
    records = [annotation._asdict() for annotation in annotations]
    for record in records:
        if not record["channels"]:
            del record["channels"]
    return to_json(records)


def annotations_of(data: xr.DataArray | xr.Dataset) -> list[Annotation]:
    records = json.loads(data.attrs.get("annotations", "[]"))
    return [
        Annotation(r["onset"], r["duration"], r["label"], tuple(r.get("channels", ())))
        for r in records
    ]


def on_channels(annotations: list[Annotation], channels: xr.Coordinates) -> list[Annotation]:
    """Name each annotation's channels as the recording does.

    MNE exports an annotation of two channels as ``seizure@@C3`` and ``seizure@@C4``. Those become
    one again. A label whose end names no channel stays whole.
    """
    names = channels["channel"].values.tolist()
    lookup = ChannelLookup.of(channels)

    def spelt(name: str) -> str | None:
        rows = lookup.find(name)
        return names[rows[-1]] if rows else None

    found: list[Annotation] = []
    places: dict[Annotation, int] = {}  # in `found`, of each that was written once for a channel
    for annotation in annotations:
        label, mark, ending = annotation.label.rpartition("@@")
        if mark and (name := spelt(ending)):
            bare = Annotation(annotation.onset, annotation.duration, label)
            if bare not in places:
                places[bare] = len(found)
                found.append(bare)
            found[places[bare]] = bare._replace(channels=(*found[places[bare]].channels, name))
        elif annotation.channels:
            own = tuple(spelt(name) or name for name in annotation.channels)
            found.append(annotation._replace(channels=own))
        else:
            found.append(annotation)
    return found


def bad_segments(annotations: list[Annotation], starts: Floats, stops: Floats) -> Flags:
    """Tell whether each span overlaps a BAD annotation, or has an instantaneous one inside it."""
    bad = [a for a in annotations if a.is_bad]
    begun = np.searchsorted(sorted(a.onset for a in bad), stops - SLACK_SECONDS)
    ended = np.searchsorted(sorted(a.end for a in bad), starts + SLACK_SECONDS)
    return begun > ended


def segment_labels(
    annotations: list[Annotation], starts: Floats, stops: Floats
) -> NDArray[np.str_]:
    """Return the label that covers most of each ascending segment, or "" if more of it has none.

    Of labels that cover as much, the one that is met first wins.
    """
    by_label = defaultdict(list)
    for annotation in annotations:
        if annotation.duration > 0 and not (annotation.is_bad or annotation.is_boundary):
            by_label[annotation.label].append(annotation)
    groups = list(by_label.values())
    spans = [annotation for group in groups for annotation in group]
    unlabeled = len(groups)  # labels go by their number, and this one is the empty label

    # A label can cover part of a segment only where one of its annotations begins or ends.
    winner = np.full(len(starts), unlabeled)
    to_beat = stops - starts - _covered(spans, starts, stops) - SLACK_SECONDS
    for number, group in enumerate(groups):
        near = _with_an_edge(group, starts, stops)
        covered = _covered(group, starts[near], stops[near])
        wins = covered > np.maximum(to_beat[near], SLACK_SECONDS)
        winner[near[wins]] = number
        to_beat[near[wins]] = covered[wins] + SLACK_SECONDS

    # An annotation that holds a whole segment yields only to an earlier label that fills it too.
    first_inside = np.searchsorted(starts, [a.onset for a in spans])
    after_inside = np.searchsorted(stops, [a.end for a in spans], side="right")
    numbers = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    holder = np.append(numbers, unlabeled)[_first_range(first_inside, after_inside, len(starts))]
    stays = (holder == unlabeled) | ((winner < holder) & (to_beat >= stops - starts))
    return np.array([*by_label, ""])[np.where(stays, winner, holder)]


def bad_marks(
    annotations: list[Annotation], channels: xr.Coordinates, starts: Floats, stops: Floats
) -> dict[str, xr.Variable]:
    """Make ``bad_segment``, and ``artifact`` if one of the `channels` has its own BAD span."""
    bad = [annotation for annotation in annotations if annotation.is_bad]
    if "channel" not in channels:  # as after a mean over channels, to which any may have added
        bad = [annotation._replace(channels=()) for annotation in bad]
    of_all = [annotation for annotation in bad if not annotation.channels]
    marks = {"bad_segment": xr.Variable("segment", bad_segments(of_all, starts, stops))}

    by_channel = defaultdict(list)
    for annotation in bad:
        for name in annotation.channels:
            by_channel[name].append(annotation)
    if not by_channel:
        return marks
    names = channels["channel"].variable
    spans = [
        sorted(span for alias in aliases for span in by_channel[alias])
        for aliases in names_in_spans(channels)
    ]
    if any(spans):
        reasons = np.array([_reasons(own, starts, stops) for own in spans])
        shape = (*names.shape, len(starts))  # one selected channel has no dimension
        marks["artifact"] = xr.Variable((*names.dims, "segment"), reasons.reshape(shape))
    return marks


def names_in_spans(channels: xr.Coordinates) -> list[set[str]]:
    """List for each channel the names whose spans concern it. A pair has those of both its ends."""
    names = channels["channel"].variable
    labels = channels.get("source_label", channels["channel"]).variable.set_dims(names.sizes)
    found = []
    for name, label in zip(map(str, names.values.flat), labels.values.flat, strict=True):
        dashes = [at for at, character in enumerate(name) if character == "-"]
        ends = [end for at in dashes for end in (name[:at], name[at + 1 :])]
        found.append({name, str(label), *ends})
    return found


def _reasons(spans: list[Annotation], starts: Floats, stops: Floats) -> NDArray[np.str_]:
    """Return the label of the first span that each segment overlaps, as `bad_segments` has it."""
    order = np.argsort(starts)  # MNE's epochs may come in any order
    first = np.searchsorted(stops[order] - SLACK_SECONDS, [a.onset for a in spans], side="right")
    after = np.searchsorted(starts[order] + SLACK_SECONDS, [a.end for a in spans], side="right")
    found = np.empty(len(starts), np.intp)
    found[order] = _first_range(first, after, len(starts))
    return np.array([*(span.label for span in spans), ""])[found]


def _first_range(firsts: Indices, afters: Indices, size: int) -> Indices:
    """Find the first range that holds each of `size` positions, or else give the number of ranges.

    Any range is two blocks, which may overlap, whose width is a power of two. From the widest
    blocks down, each is noted at its first position, and then handed on to its two halves.
    """
    found = np.full(size, len(firsts))
    lengths = afters - firsts
    for power in reversed(range(size.bit_length())):
        width = 2**power
        found[width:] = np.minimum(found[width:], found[:-width])
        ranges = np.flatnonzero((width <= lengths) & (lengths < 2 * width))
        np.minimum.at(found, firsts[ranges], ranges)
        np.minimum.at(found, afters[ranges] - width, ranges)
    return found


def _with_an_edge(annotations: Sequence[Annotation], starts: Floats, stops: Floats) -> Indices:
    """Find the segments in which one of the annotations begins or ends."""
    edges = sorted(edge for a in annotations for edge in (a.onset, a.end))
    firsts, afters = stops.searchsorted(edges).tolist(), starts.searchsorted(edges).tolist()
    found: list[int] = []
    done = 0
    for first, after in zip(firsts, afters, strict=True):
        found.extend(range(max(first, done), after))
        done = after
    return np.array(found, np.intp)


def _covered(annotations: Sequence[Annotation], starts: Floats, stops: Floats) -> Floats:
    """Count the seconds of each segment that lie under at least one of the annotations."""
    if not annotations or not len(starts):
        return np.zeros(len(starts))
    edges = [float(starts[0])]
    so_far = [0.0]  # the seconds that are covered before each edge
    last = float(stops[-1])
    for annotation in sorted(annotations):
        onset, end = max(annotation.onset, edges[-1]), min(annotation.end, last)
        if end > onset:
            edges += [onset, end]
            so_far += [so_far[-1], so_far[-1] + end - onset]
    return np.interp(stops, edges, so_far) - np.interp(starts, edges, so_far)
