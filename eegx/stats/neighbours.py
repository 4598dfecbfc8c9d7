"""Which tests lie next to each other, and so may form a cluster."""

from collections.abc import Hashable

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial.distance import cdist

from eegx.kernels.jit import Floats
from eegx.notices import warn
from eegx.recording.channels import POSITION
from eegx.recording.electrodes import standard_positions
from eegx.validation import some_of

FARTHEST = 0.085  # metres. Next sites of the 10-20 system are nearer, and all others farther
REACH = 1.5  # times the spacing there, which takes in the diagonals of a square grid

Pairs = NDArray[np.bool_]


def neighbours_of(tests: xr.DataArray) -> sparse.csr_array:
    """Of the flattened tests. Two are neighbours if they are along one dimension."""
    graph = sparse.csr_array((1, 1))
    for dim in tests.dims:
        along = sparse.csr_array(_along(tests, dim), dtype=float)
        along.setdiag(0)
        graph = sparse.kronsum(along, graph, format="csr")
    graph.eliminate_zeros()
    return graph


def _along(tests: xr.DataArray, dim: Hashable) -> Pairs | sparse.coo_array:
    if dim in ("channel", "other_channel"):
        return _of_channels(tests, dim)
    if dim == "band" and {"band_low", "band_high"} <= set(tests.coords):
        low, high = tests.band_low.values, tests.band_high.values
        return (low[:, None] <= high) & (low <= high[:, None])
    if tests[dim].dtype.kind in "fiu":
        return _of_numbers(tests[dim].values.astype(float))
    return sparse.coo_array((tests.sizes[dim], tests.sizes[dim]))


def _of_numbers(labels: Floats) -> sparse.coo_array:
    """Each and the next in size, unless a stretch was cut out between them."""
    order = np.argsort(labels)
    steps = np.diff(labels[order])
    around = np.pad(steps, 1, constant_values=np.nan)
    is_gap = steps > REACH * np.fmax(around[:-2], around[2:])
    is_gap[:1] = is_gap[-1:] = False  # the steps of a log scale grow towards its end
    lower, upper = order[:-1][~is_gap], order[1:][~is_gap]
    pairs = (np.r_[lower, upper], np.r_[upper, lower])
    return sparse.coo_array((np.ones(2 * len(lower)), pairs), shape=(len(labels), len(labels)))


def _of_channels(tests: xr.DataArray, dim: Hashable) -> Pairs:
    names = tests[dim].values.tolist()
    types, positions = _sensors(tests, names)
    is_placed = np.isfinite(positions).all(axis=1)
    if len(names) > 1 and not is_placed.any():
        raise ValueError(
            "Clusters need the channels' positions, and none has one. Extract with a montage, "
            "or use correction='max_t'."
        )
    if len(names) > 1 and not is_placed.all():
        unplaced = np.array(names)[~is_placed]
        warn(f"Without a position, these have no neighbours: {some_of(unplaced)}.")
    pairs = np.zeros((len(names), len(names)), bool)
    for kind in np.unique(types[is_placed]):
        own = np.flatnonzero(is_placed & (types == kind))
        pairs[np.ix_(own, own)] = _are_near(positions[own])
    return pairs


def _sensors(tests: xr.DataArray, names: list[str]) -> tuple[NDArray[np.str_], Floats]:
    """Types and positions go by name, as a matrix's dimensions may have been selected apart."""
    listed = np.ravel(tests.channel.values).tolist() if "channel" in tests.coords else []

    def by_name(coordinate: str) -> dict[str, object]:
        if coordinate not in tests.coords or not listed:
            return {}
        return dict(zip(listed, np.broadcast_to(tests[coordinate], len(listed)), strict=True))

    type_of, axes = by_name("channel_type"), [by_name(axis) for axis in POSITION]
    types = np.array([type_of.get(name, "eeg") for name in names], str)
    positions = np.full((len(names), 3), np.nan)
    for row, name in enumerate(names):
        if all(name in axis for axis in axes):
            positions[row] = [axis[name] for axis in axes]
        elif types[row] == "eeg":
            positions[row] = standard_positions().get(name, np.nan)
    return types, positions


def _are_near(positions: Floats) -> Pairs:
    """The spacing at a sensor is the distance to the second nearest place that has one."""
    places = np.unique(positions.round(3), axis=0)  # two gradiometers share theirs
    to_places = np.sort(cdist(positions, places), axis=1)
    spacing = to_places[:, min(2, len(places) - 1)]
    reach = REACH * (spacing[:, None] + spacing) / 2
    return cdist(positions, positions) <= np.clip(reach, 0.001, FARTHEST)
