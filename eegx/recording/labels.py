"""What annotations say about segments, each of which lasts from one of `starts` to one of `stops`.

No step visits every segment for each annotation or label: a study may have a label for each trial.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.kernels.jit import Floats
from eegx.recording.annotations import SLACK_SECONDS, Annotation, bad_segments

Positions = NDArray[np.intp]


def segment_labels(
    annotations: list[Annotation], starts: Floats, stops: Floats
) -> NDArray[np.str_]:
    """The label that covers most of each ascending segment; empty where more of it has none.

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
    """``bad_segment``; and ``artifact``, if one of the `channels` has a BAD span of its own."""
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
    labels = channels.get("source_label", channels["channel"]).variable.set_dims(names.sizes)
    spans = [
        sorted(span for alias in _aliases(str(name), str(label)) for span in by_channel[alias])
        for name, label in zip(names.values.flat, labels.values.flat, strict=True)
    ]
    if any(spans):
        reasons = np.array([_reasons(own, starts, stops) for own in spans])
        shape = (*names.shape, len(starts))  # one selected channel has no dimension
        marks["artifact"] = xr.Variable((*names.dims, "segment"), reasons.reshape(shape))
    return marks


def _aliases(name: str, source_label: str) -> set[str]:
    """The channels whose spans concern this one. A pair such as C3-P3 has those of both."""
    aliases = {name, source_label}
    for at, character in enumerate(name):
        if character == "-":
            aliases |= {name[:at], name[at + 1 :]}
    return aliases


def _reasons(spans: list[Annotation], starts: Floats, stops: Floats) -> NDArray[np.str_]:
    """The label of the first span that each segment overlaps, by the rule of `bad_segments`."""
    order = np.argsort(starts)  # MNE's epochs may come in any order
    first = np.searchsorted(stops[order] - SLACK_SECONDS, [a.onset for a in spans], side="right")
    after = np.searchsorted(starts[order] + SLACK_SECONDS, [a.end for a in spans], side="right")
    found = np.empty(len(starts), np.intp)
    found[order] = _first_range(first, after, len(starts))
    return np.array([*(span.label for span in spans), ""])[found]


def _first_range(firsts: Positions, afters: Positions, size: int) -> Positions:
    """For each of `size` positions, the first range that holds it; else the number of ranges.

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


def _with_an_edge(annotations: Sequence[Annotation], starts: Floats, stops: Floats) -> Positions:
    """The segments in which one of the annotations begins or ends."""
    edges = sorted(edge for a in annotations for edge in (a.onset, a.end))
    firsts, afters = stops.searchsorted(edges).tolist(), starts.searchsorted(edges).tolist()
    found: list[int] = []
    done = 0
    for first, after in zip(firsts, afters, strict=True):
        found.extend(range(max(first, done), after))
        done = after
    return np.array(found, np.intp)


def _covered(annotations: Sequence[Annotation], starts: Floats, stops: Floats) -> Floats:
    """How many seconds of each segment lie under at least one of the annotations."""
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
