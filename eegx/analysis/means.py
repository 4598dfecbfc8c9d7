"""Average features over segments or channels, leaving out what is marked bad."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from eegx.analysis.regions import Regions, by_region
from eegx.archive.origin import without_origin
from eegx.notices import warn
from eegx.recording.marks import as_mask, masked_values, warn_of_lost_marks
from eegx.recording.passband import PASSBAND, passband_of, with_passband
from eegx.recording.provenance import recordings_of
from eegx.recording.schema import (
    AGGREGATED_BY,
    COORDINATES,
    Combine,
    Labeled,
    conform,
    coordinate,
    group_dims,
)
from eegx.recording.units import AS_EXTRACTED
from eegx.types import Flags, Floats, Indices
from eegx.validation import one_of, some_of

STATISTICS = ("mean", "median", "trimmed_mean")
TRIMMED_SHARE = 0.1  # at each end
LEFT_OUT = -1  # in place of a group's number


def _reduce_rows(values: Any, codes: Indices, n_groups: int, statistic: str) -> Any:
    """Reduce (row, …) to (group, …), passing over NaN. `codes` gives each row's group."""
    if not (codes != LEFT_OUT).any():
        return np.full((n_groups, *values.shape[1:]), np.nan)
    finish: Callable[[Floats], Floats] = partial(_mean_of_middle, statistic=statistic)
    if statistic == "mean":  # Each chunk is first boiled down, so no group is ever held whole.
        values, codes = _by_chunk(_total, values, codes, n_rows=2)
        finish = _mean_of_totals
    reduced, present = _by_chunk(finish, *_in_whole_groups(values, codes), n_rows=1)
    if isinstance(reduced, da.Array):
        reduced = reduced.rechunk({0: -1}, method="tasks")
    if len(present) == n_groups:
        return reduced
    rows = np.full(n_groups, len(present))
    rows[present] = np.arange(len(present))
    return np.concatenate([reduced, np.full_like(reduced[:1], np.nan)])[rows]


def _by_chunk(
    reduce: Callable[[Floats], Floats], values: Any, codes: Indices, n_rows: int
) -> tuple[Any, Indices]:
    """Reduce each group's rows within each chunk to `n_rows`, and return those with their codes."""
    is_lazy = isinstance(values, da.Array)
    parts = np.split(codes, np.cumsum(values.chunks[0])[:-1]) if is_lazy else [codes]
    new_codes = [np.unique(part[part != LEFT_OUT]).repeat(n_rows) for part in parts]
    if not is_lazy:
        return _reduce_groups(reduce, parts, values), new_codes[0]
    reduced = values.map_blocks(
        partial(_reduce_groups, reduce, parts),
        chunks=(tuple(map(len, new_codes)), *values.chunks[1:]),
        meta=np.empty((0,) * values.ndim),
    )
    return reduced, np.concatenate(new_codes)


def _reduce_groups(
    reduce: Callable[[Floats], Floats], codes: list[Indices], chunk: Floats, block_id: Any = (0,)
) -> Floats:
    own = codes[block_id[0]]
    order = np.argsort(own, kind="stable")[np.sum(own == LEFT_OUT) :]
    groups = np.split(order, np.flatnonzero(np.diff(own[order])) + 1)
    return np.concatenate([chunk[:0], *(reduce(chunk[rows]) for rows in groups if len(rows))])


def _in_whole_groups(values: Any, codes: Indices) -> tuple[Any, Indices]:
    """Sort the rows by group, in chunks that divide no group."""
    order = np.argsort(codes, kind="stable")
    if (np.diff(order) != 1).any():
        values, codes = values[order], codes[order]
    if isinstance(values, da.Array):
        starts = np.unique(np.searchsorted(codes, codes[:: values.chunksize[0]]))
        values = values.rechunk({0: tuple(np.diff([*starts, len(codes)]).tolist())}, method="tasks")
    return values, codes


def _total(values: Floats) -> Floats:
    """Return two rows: the sum of the known values, and their number."""
    is_known = ~np.isnan(values)
    return np.stack([np.where(is_known, values, 0).sum(axis=0), is_known.sum(axis=0)])


def _mean_of_totals(totals: Floats) -> Floats:
    sums, counts = (totals[row::2].sum(axis=0, keepdims=True) for row in (0, 1))
    return sums / np.where(counts > 0, counts, np.nan)


def _mean_of_middle(values: Floats, statistic: str) -> Floats:
    """Average the rows that are left once as many of the least and the greatest are cut."""
    ordered = np.sort(values, axis=0)  # NaN goes last.
    n_known = (~np.isnan(ordered)).sum(axis=0)
    n_cut = (n_known - 1) // 2 if statistic == "median" else np.floor(TRIMMED_SHARE * n_known)
    rank = np.arange(len(ordered)).reshape(-1, *[1] * (ordered.ndim - 1))
    is_kept = (rank >= n_cut) & (rank < n_known - n_cut)
    return _mean_of_totals(_total(np.where(is_kept, ordered, np.nan)))


@dataclass(frozen=True)
class Grouping:
    """The groups are the cells of a grid, with a dimension for each coordinate of `by`."""

    levels: dict[str, NDArray[Any]]  # of each dimension
    codes: Indices  # each segment's cell, counted through the grid; or `LEFT_OUT`

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.levels.values()))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def count(self, is_counted: xr.Variable) -> xr.Variable:
        """Count the flags in each group, for each place along the other dimensions."""
        flags = is_counted.transpose("segment", ...)
        is_member = self.codes != LEFT_OUT
        columns = flags.values.reshape(len(self.codes), math.prod(flags.shape[1:])).T
        counts = [np.bincount(self.codes[is_member & own], minlength=self.size) for own in columns]
        values = np.transpose(counts).reshape((*self.shape, *flags.shape[1:]))
        return xr.Variable((*self.levels, *flags.dims[1:]), values)

    def constant(self, coordinate: xr.Variable) -> xr.Variable | None:
        """Return a coordinate on the fewest dimensions that fix it, or None if a group varies."""
        single_dims = [[dim] for dim in self.levels]
        for dims in [*single_dims, list(self.levels)]:
            found = self._constant_on(dims, coordinate)
            if found is not None:
                return found
        return None

    def _constant_on(self, dims: list[str], coordinate: xr.Variable) -> xr.Variable | None:
        """Return its value in each cell of the grid of `dims`, or None if a cell has several."""
        values = coordinate.values[self.codes != LEFT_OUT]
        cells = self._cells(dims)
        occupied, first_rows, cell_of_row = np.unique(cells, return_index=True, return_inverse=True)
        firsts = values[first_rows]
        expected = firsts[cell_of_row]
        agrees = (values == expected) | (pd.isna(values) & pd.isna(expected))
        if not agrees.all():
            return None
        shape = [len(self.levels[dim]) for dim in dims]
        grid = firsts
        if len(occupied) < math.prod(shape):
            grid = _blank(math.prod(shape), values.dtype)
            grid[occupied] = firsts
        return xr.Variable(dims, grid.reshape(shape), coordinate.attrs)

    def _cells(self, dims: list[str]) -> Indices:
        """Return the cell in the grid of `dims` alone of each segment that is in a group."""
        codes = self.codes[self.codes != LEFT_OUT]
        cells = np.zeros(len(codes), np.intp)
        for dim in dims:
            axis = list(self.levels).index(dim)
            places = np.unravel_index(codes, self.shape)[axis]
            cells = cells * self.shape[axis] + places
        return cells


def group_by(features: xr.Dataset, by: list[str]) -> Grouping:
    codes = np.zeros(features.sizes["segment"], np.intp)
    is_member = np.ones(len(codes), bool)
    levels = {}
    for name in by:
        values = _column(features, name)
        is_known = _is_known(features, name, values)
        places, found = pd.factorize(values[is_known], sort=True)
        levels[name] = np.asarray(found, values.dtype)
        codes *= len(found)
        codes[is_known] += places
        is_member &= is_known
    return Grouping(levels, np.where(is_member, codes, LEFT_OUT))


def _segment_coordinates(features: xr.Dataset) -> list[Hashable]:
    """List the coordinates that segments can be grouped by."""
    return [name for name, c in features.coords.items() if c.dims in ((), ("segment",))]


def _column(features: xr.Dataset, name: str) -> NDArray[Any]:
    n_segments = features.sizes["segment"]
    if name == "recording":
        return recordings_of(features)
    if name in _segment_coordinates(features):
        return np.broadcast_to(features[name].values, n_segments)
    if name in features.coords or name in features.dims:
        raise ValueError(f"{name!r} does not describe whole segments, so it cannot group them.")
    known = ", ".join(map(str, _segment_coordinates(features)))
    raise ValueError(
        f"The segments have no coordinate {name!r}, only {known}. Subjects and groups come from a "
        "pattern when extracting, or from a table of metadata."
    )


def _is_known(features: xr.Dataset, name: str, values: NDArray[Any]) -> Flags:
    is_known = ~pd.isna(values)
    if name != "label" and values.dtype.kind in "UO":  # having no label is a state like any other
        is_known &= values != ""
    if not is_known.any():
        raise ValueError(f"No segment has a value of {name!r}. Check the selection and metadata.")
    if not is_known.all():
        whose = f"{np.sum(~is_known)} segments"
        if coordinate(features, "recording").dims == ("segment",):
            whose = some_of(pd.unique(_column(features, "recording")[~is_known]))
        warn(f"Left out for having no {name}: {whose}.")
    return is_known


def _blank(size: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    if dtype.kind in "UO":
        return np.full(size, "", dtype)
    if dtype.kind in "mM":
        return np.full(size, "NaT", dtype)
    return np.full(size, np.nan)


_COUNTS = ("n_segments", "n_rejected", "n_signals")
_UNNAMED = "value"


def aggregate(
    features: Labeled,
    by: str | Iterable[str] = "recording",
    *,
    regions: Regions | None = None,
    statistic: str = "mean",
) -> Labeled:
    """Reduce the segments of each recording, subject or group to one value.

    Segments, channels and signals that are marked bad are left out, and so is NaN. Lazy features
    stay lazy. A mean reads a study piece by piece; the other statistics hold one group at a time.

    Each segment of a group weighs the same. To give each subject the same weight, aggregate twice:
    by subject, and that result by group.

    Parameters
    ----------
    features
        A Dataset of features or one of them, by segment or already aggregated.
    by
        Coordinates of the segments, such as ``["subject", "condition"]``. Each becomes a
        dimension, and a combination that does not occur is NaN. ``[]`` takes all segments together.
    regions
        ``"lobes"``, or a mapping from name to channels. The channels of each are averaged last, and
        the dimension ``region`` takes the place of ``channel``.
    statistic
        ``"mean"``, ``"median"``, or ``"trimmed_mean"``, which drops a tenth at each end.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        With every coordinate that is constant within a group. ``n_segments`` counts the segments
        that were used and ``n_rejected`` those marked bad. Where single signals or channels are
        marked, ``n_signals`` counts the unmarked ones of each channel.

    Examples
    --------
    >>> import eegx
    >>> features = eegx.extract(eegx.segment(eegx.datasets.simulate(20), 4), "band_power")
    >>> means = eegx.aggregate(features.band_power, regions={"back": ["O1", "O2"]})
    >>> means.dims, means.n_segments.values
    (('recording', 'region', 'band'), array([5]))
    """
    one_of(*STATISTICS).check("statistic", statistic)
    if regions is not None and not (isinstance(regions, Mapping) and regions):
        one_of("lobes").check("regions", regions)
    names = list(dict.fromkeys([by] if isinstance(by, str) else by))
    if isinstance(features, xr.DataArray):
        dataset = features.to_dataset(name=_UNNAMED)
        result = aggregate(dataset, names, regions=regions, statistic=statistic)
        return result[_UNNAMED].rename(features.name)
    if not isinstance(features, xr.Dataset):
        raise TypeError(
            f"Expected features from extract or open_features, not {type(features).__name__}."
        )

    segments = _as_segments(features, names)
    grouping = group_by(segments, names)
    variables = {
        name: _reduced(array, grouping, statistic) if "segment" in array.dims else array.variable
        for name, array in segments.data_vars.items()
        if array.dtype.kind in "fiub"
    }
    attrs = without_origin(features.attrs)
    reduced = xr.Dataset(variables, _coordinates(segments, grouping), attrs)
    if any(name in segments.coords and name not in reduced.coords for name in PASSBAND):
        reduced = with_passband(reduced, passband_of(segments))
    return reduced if regions is None else by_region(reduced, regions)


def _as_segments(features: xr.Dataset, by: list[str]) -> xr.Dataset:
    """Bring the coordinates into memory. Groups that are aggregated again count as segments."""
    lazy = {name: c.variable.compute() for name, c in features.coords.items() if c.chunks}
    features = conform(features.assign_coords(lazy))
    warn_of_lost_marks(features)
    if "segment" in features.dims:
        return features
    dims: list[Hashable] = list(group_dims(features))
    dims += [dim for name in by if name in features.coords for dim in features[name].dims]
    if not dims:
        raise ValueError(
            f"The features have no segments to aggregate, only {tuple(features.dims)}. "
            "Extract them from eegx.segment(recording)."
        )
    features = features.drop_vars("segment", errors="ignore")
    stacked = features.stack(segment=list(dict.fromkeys(dims)), create_index=False)
    if "n_segments" in stacked.coords and stacked.n_segments.dims == ("segment",):
        stacked = stacked.isel(segment=stacked.n_segments.values > 0)
    return stacked.drop_vars(_COUNTS, errors="ignore")


def _is_rejected(features: xr.Dataset | xr.DataArray) -> xr.Variable:
    """Tell which segments are bad throughout."""
    marks = coordinate(features, "bad_segment")
    marks = marks.all([dim for dim in marks.dims if dim != "segment"])
    return marks.set_dims({"segment": features.sizes["segment"]})


def _reduced(array: xr.DataArray, grouping: Grouping, statistic: str) -> xr.Variable:
    values = xr.Variable(array.dims, masked_values(array).astype(np.float64, copy=False))
    values = values.transpose("segment", ...)
    reduced = _reduce_rows(values.data, grouping.codes, grouping.size, statistic)
    attrs = array.attrs | {AGGREGATED_BY: "\n".join(grouping.levels), "statistic": statistic}
    dims = (*grouping.levels, *values.dims[1:])
    encoding = {AS_EXTRACTED: True} if AS_EXTRACTED in array.encoding else {}
    return xr.Variable(dims, reduced.reshape((*grouping.shape, *values.shape[1:])), attrs, encoding)


def _coordinates(segments: xr.Dataset, grouping: Grouping) -> dict[Hashable, Any]:
    coords: dict[Hashable, Any] = {}
    for name, coord in segments.coords.variables.items():
        rule = COORDINATES[str(name)].in_mean if name in COORDINATES else Combine.SHARED
        if rule is Combine.APPLIED or name in [*grouping.levels, "segment"]:
            continue
        if "segment" not in coord.dims:
            coords[name] = coord
        elif rule is Combine.ANY:
            coords[name] = grouping.count(coord) > 0
        elif rule is Combine.SHARED and coord.dims == ("segment",):
            of_groups = grouping.constant(coord)
            if of_groups is not None:
                coords[name] = of_groups
    coords |= {name: xr.Variable(name, levels) for name, levels in grouping.levels.items()}

    is_used = ~_is_rejected(segments)
    coords["n_segments"] = grouping.count(is_used)
    coords["n_rejected"] = grouping.count(~is_used)
    is_marked = coordinate(segments, "bad_channel") | as_mask(coordinate(segments, "artifact"))
    if is_marked.any():
        coords["n_signals"] = grouping.count(is_used & ~is_marked)
    return coords
