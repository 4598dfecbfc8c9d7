"""One axis for the channels, bands or frequencies of archives that need not have the same."""

from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegx.archive.decoding import Field, Outline

# A rate that was stored in single precision, as in FIF, is off by less. So are its frequencies.
ROUNDING = 1e-7

Labels = tuple[Any, ...]


@dataclass(frozen=True)
class Axis:
    size: int
    # For each archive, where its labels lie; None if they are the axis's own, or it has none.
    places: list[NDArray[np.intp] | None]

    def places_of(self, archive: int) -> NDArray[np.intp]:
        places = self.places[archive]
        return np.arange(self.size) if places is None else places


def shared_axis(outlines: list[Outline], dim: str) -> Axis:
    """Labels come in the order met; but frequencies that differ between recordings are sorted."""
    # Most archives share one Field, so the work is done for each that is distinct.
    keys = [outline.coords.get(dim, outline.sizes.get(dim)) for outline in outlines]
    labels: dict[Field | int, Labels] = {}
    known: dict[int, list[Labels]] = {}  # by their number
    for key in dict.fromkeys(keys):
        if key is not None:
            own = tuple(range(key) if isinstance(key, int) else np.ravel(key.values).tolist())
            labels[key] = _without_rounding(own, known.setdefault(len(own), []))

    merged = list(dict.fromkeys(chain.from_iterable(labels.values())))
    if len(set(labels.values())) > 1 and all(isinstance(label, float) for label in merged):
        merged.sort()
    position = {label: at for at, label in enumerate(merged)}
    places = {
        key: np.array([position[label] for label in own], np.intp)
        for key, own in labels.items()
        if list(own) != merged
    }
    return Axis(len(merged), [None if key is None else places.get(key) for key in keys])


def shared_rates(outlines: list[Outline]) -> list[float]:
    """The rate of each archive; NaN where it states none."""
    stated = [float(outline.attrs.get("sfreq", np.nan)) for outline in outlines]
    known: list[Labels] = []
    distinct = [rate for rate in dict.fromkeys(stated) if not np.isnan(rate)]
    rates = {rate: _without_rounding((rate,), known)[0] for rate in distinct}
    return [rates.get(rate, np.nan) for rate in stated]


def _without_rounding(labels: Labels, known: list[Labels]) -> Labels:
    """Those of `known` that `labels` are but for rounding; else `labels`, which become known."""
    if not all(isinstance(label, float) for label in labels):
        return labels
    if known and (close := np.isclose(known, labels, rtol=ROUNDING, atol=0).all(axis=1)).any():
        return known[close.argmax()]
    known.append(labels)
    return labels
