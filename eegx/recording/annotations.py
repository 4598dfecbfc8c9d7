"""Annotated spans of a recording."""

import json
import re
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
        """MNE filters neither into nor out of such a span."""
        return self._text.startswith("edge")

    @property
    def is_boundary(self) -> bool:
        return self.is_edge or bool(_JOIN.fullmatch(self._text))

    @property
    def _text(self) -> str:
        return self.label.lower().removeprefix("comment/")  # as MNE exports to BrainVision


def encode(annotations: Iterable[Annotation]) -> str:
    """The text of the ``annotations`` attribute."""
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
    labels = channels["source_label"].values.tolist()
    spellings = {name.lower(): name for name in names}
    spellings |= dict(zip(labels, names, strict=True)) | dict(zip(names, names, strict=True))

    def spelt(name: str) -> str | None:
        return spellings.get(name) or spellings.get(name.lower())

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


def bad_segments(annotations: list[Annotation], starts: Floats, stops: Floats) -> NDArray[np.bool_]:
    """Whether each span overlaps a BAD annotation, or has an instantaneous one inside it."""
    bad = [a for a in annotations if a.is_bad]
    begun = np.searchsorted(sorted(a.onset for a in bad), stops - SLACK_SECONDS)
    ended = np.searchsorted(sorted(a.end for a in bad), starts + SLACK_SECONDS)
    return begun > ended
