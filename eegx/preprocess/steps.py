"""What the preprocessing steps share."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.recording.chunks import CHUNK_SAMPLES, time_edges
from eegx.recording.clock import Clock
from eegx.recording.provenance import recipe_of, recipe_with
from eegx.types import Floats

MOST_GROWTH = 128  # times the samples that a step was given
SMALL_RESULT = 2**24  # samples, or 128 MiB: up to here, any growth is allowed


def recorded(
    result: xr.DataArray, source: xr.DataArray, step: str, **settings: Any
) -> xr.DataArray:
    """`result` with the attributes of `source`, and this step added to the recipe."""
    recipe = recipe_of(source)
    is_cut = "duration" in recipe or "epoch" in recipe
    key = "preprocess_segments" if is_cut else "preprocess"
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


def in_batches(
    fill: Callable[[Floats, Floats], None],
    x: NDArray[Any],
    lacking: tuple[int, int],
    mirror: Literal["even", "odd"],
    shape: tuple[int, ...],
) -> Floats:
    """Have ``fill(signals, results)`` make a result of `shape` for each signal.

    The signals get the samples that they lack at either end by a mirror. Padded, they may not all
    fit in memory, so they go a few at a time.
    """
    signals = x.reshape(-1, x.shape[-1])
    result = np.empty((len(signals), *shape))
    batch = max(1, CHUNK_SAMPLES // (x.shape[-1] + sum(lacking)))
    for start in range(0, len(signals), batch):
        rows = slice(start, start + batch)
        fill(_mirrored(signals[rows], lacking, mirror), result[rows])
    return result.reshape(*x.shape[:-1], *shape)


def within(wanted: range, run: range) -> tuple[range, tuple[int, int]]:
    """The part of `wanted` that `run` has, and how many samples it lacks at either end."""
    span = range(max(wanted.start, run.start), min(wanted.stop, run.stop))
    return span, (span.start - wanted.start, wanted.stop - span.stop)


def _mirrored(x: NDArray[Any], lacking: tuple[int, int], how: Literal["even", "odd"]) -> Floats:
    x = np.require(x, np.float64, ["C_CONTIGUOUS", "WRITEABLE"])  # or kernels compile once more
    if not any(lacking):
        return x
    with np.errstate(invalid="ignore"):
        return np.pad(x, [(0, 0), lacking], "reflect", reflect_type=how)
