"""Find the tests that lie next to each other, and so may form a cluster."""

from collections.abc import Hashable

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

from eegx.notices import warn
from eegx.recording.channels import POSITION
from eegx.recording.electrodes import standard_positions
from eegx.types import Floats, Indices
from eegx.validation import some_of

MAX_DISTANCE = 0.088  # metres. Next sites of the 10-20 system are nearer, and all others farther
REACH = 1.5  # times the spacing there, which takes in the diagonals of a square grid

# A step between labels is a gap if it is this many times the step beside it. Octaves give 2.
GAP = 2.5
SAME_PLACE = 0.001  # metres

Pairs = Indices  # (pair, 2), each in one order only


def neighbours_of(tests: xr.DataArray) -> sparse.csr_array:
    """Return the graph of the flattened tests. Neighbours differ in one label, by one step."""
    graph = sparse.csr_array((1, 1))
    for dim in tests.dims:
        pairs, size = _along(tests, dim), tests.sizes[dim]
        one_way = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(size, size))
        graph = sparse.kronsum(one_way + one_way.T, graph, format="csr")
    return graph


def _along(tests: xr.DataArray, dim: Hashable) -> Pairs:
    if dim in ("channel", "other_channel"):
        return _of_channels(tests, dim)
    if dim == "band" and {"band_low", "band_high"} <= set(tests.coords):
        low, high = tests.band_low.values, tests.band_high.values
        touches = (low[:, None] <= high) & (low <= high[:, None])
        return np.argwhere(np.triu(touches, 1))
    if tests[dim].dtype.kind in "fiu":
        return _of_numbers(tests[dim].values.astype(float))
    return np.empty((0, 2), np.intp)


def _of_numbers(labels: Floats) -> Pairs:
    """Pair each number with the next in size, unless a stretch was cut out between them."""
    order = np.argsort(labels)
    steps = np.diff(labels[order])
    around = np.pad(steps, 1, constant_values=np.nan)
    is_gap = steps > GAP * np.fmin(around[:-2], around[2:])
    return np.column_stack([order[:-1], order[1:]])[~is_gap]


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
    pairs = [np.empty((0, 2), np.intp)]
    for kind in np.unique(types[is_placed]):
        own = np.flatnonzero(is_placed & (types == kind))
        pairs.append(own[_near_pairs(positions[own])])
    return np.concatenate(pairs)


def _sensors(tests: xr.DataArray, names: list[str]) -> tuple[NDArray[np.str_], Floats]:
    """Look up types and positions by name, as a matrix's dimensions may be selected apart."""
    has_channels = "channel" in {*tests.dims, *tests.coords}
    listed = np.ravel(tests.channel.values).tolist() if has_channels else []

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


def _near_pairs(positions: Floats) -> Pairs:
    """Pair sensors within reach of their spacing: the distance to the second nearest place."""
    places = np.unique(positions.round(3), axis=0)  # two gradiometers share theirs
    rank = min(3, len(places))  # the nearest place is the sensor's own
    to_ranked, _ = KDTree(places).query(positions, k=[rank])
    spacing = to_ranked[:, 0]
    reach = np.maximum(REACH * spacing, SAME_PLACE)
    pairs = KDTree(positions).query_pairs(min(reach.max(), MAX_DISTANCE), output_type="ndarray")
    distances = np.linalg.norm(positions[pairs[:, 0]] - positions[pairs[:, 1]], axis=1)
    return pairs[distances <= reach[pairs].mean(axis=1)]
