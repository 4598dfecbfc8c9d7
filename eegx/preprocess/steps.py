"""What the preprocessing steps share."""

import json
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.kernels.jit import Floats
from eegx.recording.chunks import time_edges
from eegx.recording.clock import Clock
from eegx.recording.provenance import recipe_with


def recorded(
    result: xr.DataArray, source: xr.DataArray, step: str, **settings: Any
) -> xr.DataArray:
    """`result` with the attributes of `source`, and this step added to the recipe."""
    recipe = json.loads(source.attrs.get("recipe", "{}"))
    key = "preprocess_segments" if {"duration", "epoch"} & recipe.keys() else "preprocess"
    entry = {"step": step} | {name: value for name, value in settings.items() if value is not None}
    steps = {key: [*recipe.get(key, []), entry]}
    return result.assign_attrs(source.attrs | {"recipe": recipe_with(source, **steps)})


def pieces(array: Any, clock: Clock) -> Iterator[tuple[range, range]]:
    """Each run, with each of its stretches that lies in one chunk."""
    edges = np.array(time_edges(array))
    for run in clock.runs:
        inner = edges[(edges > run.start) & (edges < run.stop)].tolist()
        for start, stop in pairwise([run.start, *inner, run.stop]):
            yield run, range(start, stop)


def within(wanted: range, run: range) -> tuple[range, tuple[int, int]]:
    """The part of `wanted` that `run` has, and how many samples it lacks at either end."""
    span = range(max(wanted.start, run.start), min(wanted.stop, run.stop))
    return span, (span.start - wanted.start, wanted.stop - span.stop)


def mirrored(x: NDArray[Any], lacking: tuple[int, int], how: Any) -> Floats:
    x = np.asarray(x, np.float64)
    with np.errstate(invalid="ignore"):
        return np.pad(x, [(0, 0)] * (x.ndim - 1) + [lacking], "reflect", reflect_type=how)


def changes_so_far(x: Floats) -> NDArray[np.int32]:
    """Equal at two samples if the signal is constant between them.

    There a filter's output must be exactly constant too, or a dead electrode would get the
    features of rounding noise, which look real.
    """
    counts = np.zeros(x.shape, np.int32)
    np.cumsum(x[..., 1:] != x[..., :-1], axis=-1, out=counts[..., 1:])
    return counts
