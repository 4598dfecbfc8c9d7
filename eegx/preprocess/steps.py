"""What the preprocessing steps share."""

import json
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.kernels.jit import Floats
from eegx.recording.chunks import CHUNK_SAMPLES, time_edges
from eegx.recording.clock import Clock
from eegx.recording.provenance import recipe_with

MOST_GROWTH = 128  # times the samples that a step was given
SMALL_RESULT = 2**24  # samples, or 128 MiB: up to here, any growth is allowed


def recorded(
    result: xr.DataArray, source: xr.DataArray, step: str, **settings: Any
) -> xr.DataArray:
    """`result` with the attributes of `source`, and this step added to the recipe."""
    recipe = json.loads(source.attrs.get("recipe", "{}"))
    key = "preprocess_segments" if {"duration", "epoch"} & recipe.keys() else "preprocess"
    entry = {"step": step} | {name: value for name, value in settings.items() if value is not None}
    steps = {key: [*recipe.get(key, []), entry]}
    return result.assign_attrs(source.attrs | {"recipe": recipe_with(source, **steps)})


def require_modest_growth(data: xr.DataArray, factor: float, cause: str, remedy: str) -> None:
    """Refuse a setting that is far more likely a slip than a wish, before it fills the memory."""
    n_samples = factor * data.size
    if factor > MOST_GROWTH and n_samples > SMALL_RESULT:
        raise ValueError(
            f"{cause} would make the data {factor:.4g} times as large, {8 * n_samples / 1e9:.3g} "
            f"GB, and the limit is {MOST_GROWTH} times. {remedy}"
        )


def pieces(array: Any, clock: Clock, longest: int | None = None) -> Iterator[tuple[range, range]]:
    """Each run, with each of its stretches that lies in one chunk, in parts up to `longest`."""
    edges = time_edges(array)
    for run in clock.runs:
        inner = edges[bisect_right(edges, run.start) : bisect_left(edges, run.stop)]
        for start, stop in pairwise([run.start, *inner, run.stop]):
            starts = range(start, stop, longest) if longest else [start]
            for part in pairwise([*starts, stop]):
                yield run, range(*part)


def in_batches(function: Callable[[NDArray[Any]], Floats], padding: int, x: NDArray[Any]) -> Floats:
    """Apply `function` to a few signals at a time: padded, they may not all fit in memory."""
    batch = max(1, CHUNK_SAMPLES // (x.shape[-1] + padding))
    if x.size <= batch * x.shape[-1]:
        return function(x)
    signals = x.reshape(-1, x.shape[-1])
    # A copy lets go of the padded array that a result may be a view of.
    parts = [function(signals[at : at + batch]).copy() for at in range(0, len(signals), batch)]
    return np.concatenate(parts).reshape(*x.shape[:-1], -1)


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
