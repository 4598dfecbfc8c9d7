"""Annotated spans of a recording, and the labels that they give to its segments."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.kernels.jit import Floats
from eegx.recording.provenance import to_json

# Files round their onsets; an overlap shorter than this is none.
SLACK_SECONDS = 1e-6


BOUNDARY = "EDGE boundary"
# How MNE, EEGLAB and BrainVision mark a join of two stretches that did not follow each other.
_JOIN = re.compile(r"((bad|edge)[ _])?boundary|new segment/.*|bad_acq_skip")


class Annotation(NamedTuple):
    onset: float  # on the recording's time coordinate, so cropping leaves it true
    duration: float
    label: str

    @property
    def is_bad(self) -> bool:
        return self._text.startswith("bad")

    @property
    def is_skip(self) -> bool:
        """Whether its samples were never recorded, like the padding of an EDF's last record."""
        return self._text == "bad_acq_skip"

    @property
    def is_boundary(self) -> bool:
        return bool(_JOIN.fullmatch(self._text))

    @property
    def _text(self) -> str:
        return self.label.lower().removeprefix("comment/")  # as MNE exports to BrainVision


def encode(annotations: Iterable[Annotation]) -> str:
    """The text of the ``annotations`` attribute."""
    return to_json([annotation._asdict() for annotation in annotations])


def annotations_of(data: xr.DataArray | xr.Dataset) -> list[Annotation]:
    return [Annotation(**fields) for fields in json.loads(data.attrs.get("annotations", "[]"))]


def segment_labels(
    annotations: list[Annotation], starts: Floats, stops: Floats
) -> NDArray[np.str_]:
    """The label that covers most of each span; empty where more of the span has none."""
    by_label = defaultdict(list)
    spans = [a for a in annotations if a.duration > 0 and not (a.is_bad or a.is_boundary)]
    for annotation in spans:
        by_label[annotation.label].append(annotation)
    winner = np.zeros(len(starts), dtype=np.intp)
    to_beat = stops - starts - _covered(spans, starts, stops) - SLACK_SECONDS
    for number, group in enumerate(by_label.values(), start=1):
        covered = _covered(group, starts, stops)
        wins = covered > np.maximum(to_beat, SLACK_SECONDS)
        winner[wins], to_beat[wins] = number, covered[wins] + SLACK_SECONDS
    return np.array(["", *by_label])[winner]


def bad_segments(annotations: list[Annotation], starts: Floats, stops: Floats) -> NDArray[np.bool_]:
    """Whether each span overlaps a BAD annotation, or has an instantaneous one inside it."""
    bad = [a for a in annotations if a.is_bad]
    begun = np.searchsorted(sorted(a.onset for a in bad), stops - SLACK_SECONDS)
    ended = np.searchsorted(sorted(a.onset + a.duration for a in bad), starts + SLACK_SECONDS)
    return begun > ended


def _covered(annotations: list[Annotation], starts: Floats, stops: Floats) -> Floats:
    """How many seconds of each span lie under at least one of the annotations."""
    if not annotations:
        return np.zeros(len(starts))
    edges = np.array([(a.onset, a.onset + a.duration) for a in annotations]).ravel()
    order = np.argsort(edges)
    is_open = np.cumsum(np.where(order % 2, -1, 1))[:-1] > 0
    edges = edges[order]
    so_far = np.r_[0, np.cumsum(np.diff(edges) * is_open)]
    return np.interp(stops, edges, so_far) - np.interp(starts, edges, so_far)
