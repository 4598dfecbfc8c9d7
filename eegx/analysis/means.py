"""Average features over segments or channels, leaving out what is marked bad.

Each chunk is first boiled down to a part for each group that it holds. Groups that lie in the same
chunks form a cohort, which is finished as soon as those are read. So a study is never held whole,
and the work grows with the chunks, not with chunks times groups.
"""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, TypeVar

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import NDArray

from eegx.analysis.regions import Regions, by_region
from eegx.archive.origin import without_origin
from eegx.notices import warn
from eegx.recording.marks import marks_of
from eegx.recording.schema import AGGREGATED_BY, group_dims
from eegx.types import Floats
from eegx.validation import one_of, some_of

TRIMMED_SHARE = 0.1  # at each end


@dataclass(frozen=True)
class Statistic:
    """Values come as (segment, …), and NaN is passed over."""

    start: Callable[[Floats], Any]  # what must be kept of some segments
    merge: Callable[[list[Any]], Any]
    finish: Callable[[Any], Floats]


class _Total(NamedTuple):
    sum: Floats
    n: Floats


def _total(values: Floats) -> _Total:
    is_known = ~np.isnan(values)
    return _Total(np.where(is_known, values, 0).sum(axis=0), is_known.sum(axis=0))


def _added(totals: list[_Total]) -> _Total:
    return _Total(
        sum=np.sum([total.sum for total in totals], axis=0),
        n=np.sum([total.n for total in totals], axis=0),
    )


def _mean(total: _Total) -> Floats:
    return total.sum / np.where(total.n > 0, total.n, np.nan)


def _median(values: Floats) -> Floats:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of all-NaN columns
        return np.asarray(np.nanmedian(values, axis=0))


def _trimmed_mean(values: Floats) -> Floats:
    ordered = np.sort(values, axis=0)  # with NaN last
    n_known = (~np.isnan(ordered)).sum(axis=0)
    n_cut = np.floor(TRIMMED_SHARE * n_known)
    rank = np.arange(len(ordered)).reshape(-1, *[1] * (ordered.ndim - 1))
    is_kept = (rank >= n_cut) & (rank < n_known - n_cut)
    return _mean(_total(np.where(is_kept, ordered, np.nan)))


STATISTICS = {
    "mean": Statistic(_total, _added, _mean),
    "median": Statistic(np.asarray, np.concatenate, _median),
    "trimmed_mean": Statistic(np.asarray, np.concatenate, _trimmed_mean),
}


LEFT_OUT = -1
MOST_MERGED = 8  # parts in one task

Codes = NDArray[np.intp]
Marks = list[NDArray[np.bool_]]  # each is broadcast against the values, and true where they are bad
Parts = dict[int, Any]  # by group
TaskKey = tuple[str, int]


def reduce_rows(values: Any, codes: Codes, marks: Marks, n_groups: int, how: Statistic) -> Any:
    """(group, …) from (row, …). `codes` gives each row's group, or is `LEFT_OUT`."""
    if isinstance(values, da.Array):
        return _reduce_chunks(values, codes, marks, n_groups, how)
    parts = _start(how, codes, marks, values)
    finished = _finish(how, list(parts), [parts])
    return _lay_out((n_groups, *values.shape[1:]), [finished])


def _reduce_chunks(
    values: da.Array, codes: Codes, marks: Marks, n_groups: int, how: Statistic
) -> da.Array:
    shape = (n_groups, *values.shape[1:])
    values = values.rechunk(dict.fromkeys(range(1, values.ndim), -1))  # whole but along the rows
    name = f"aggregate-{tokenize(values, codes, marks, n_groups, how)}"
    other_axes = (0,) * (values.ndim - 1)  # in the key of a chunk
    tasks: dict[Any, Any] = {}

    def add_task(function: Any, argument: Any) -> TaskKey:
        key = (f"part-{name}", len(tasks))
        tasks[key] = (function, argument)
        return key

    holders = defaultdict(list)  # for each group, the tasks that have a part of it
    edges = [0, *accumulate(values.chunks[0])]
    for at, (start, stop) in enumerate(pairwise(edges)):
        own_codes = codes[start:stop]
        own_marks = [mark[start:stop] for mark in marks]
        key = add_task(partial(_start, how, own_codes, own_marks), (values.name, at, *other_axes))
        for group in _groups_in(own_codes):
            holders[group].append(key)

    finished = []
    for sources, groups in _cohorts(holders).items():
        keys = list(sources)
        while len(keys) > MOST_MERGED:
            batches = (keys[at : at + MOST_MERGED] for at in range(0, len(keys), MOST_MERGED))
            keys = [add_task(partial(_merge, how, groups), batch) for batch in batches]
        finished.append(add_task(partial(_finish, how, groups), keys))

    tasks[(name, 0, *other_axes)] = (partial(_lay_out, shape), finished)
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=[values])
    return da.Array(graph, name, tuple((size,) for size in shape), dtype=np.float64)


def _cohorts(holders: dict[int, list[TaskKey]]) -> dict[tuple[TaskKey, ...], list[int]]:
    """The groups whose parts are in the same tasks, by those tasks."""
    cohorts = defaultdict(list)
    for group, keys in holders.items():
        cohorts[tuple(keys)].append(group)
    return cohorts


def _groups_in(codes: Codes) -> list[int]:
    return np.unique(codes[codes != LEFT_OUT]).tolist()


def _start(how: Statistic, codes: Codes, marks: Marks, values: NDArray[Any]) -> Parts:
    order = np.argsort(codes, kind="stable")
    groups = _groups_in(codes)
    edges = np.searchsorted(codes[order], [*groups, codes.max(initial=0) + 1])
    parts = {}
    for group, (start, stop) in zip(groups, pairwise(edges), strict=True):
        rows = order[start:stop]
        own = values[rows].astype(np.float64, copy=False)
        for mark in marks:
            np.copyto(own, np.nan, where=mark[rows])
        parts[group] = how.start(own)
    return parts


def _merge(how: Statistic, groups: list[int], parts: list[Parts]) -> Parts:
    return {group: how.merge([each[group] for each in parts]) for group in groups}


def _finish(how: Statistic, groups: list[int], parts: list[Parts]) -> dict[int, Floats]:
    return {group: how.finish(part) for group, part in _merge(how, groups, parts).items()}


def _lay_out(shape: tuple[int, ...], finished: list[dict[int, Floats]]) -> Floats:
    result = np.full(shape, np.nan)
    for cohort in finished:
        for group, values in cohort.items():
            result[group] = values
    return result


@dataclass(frozen=True)
class Grouping:
    """The groups are the cells of a grid, with a dimension for each coordinate of `by`."""

    levels: dict[str, NDArray[Any]]  # of each dimension
    codes: Codes  # each segment's cell, counted through the grid; or `LEFT_OUT`

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.levels.values()))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def count(self, is_counted: xr.Variable) -> xr.Variable:
        """In each group, for each place along the other dimensions."""
        flags = is_counted.transpose("segment", ...)
        is_member = self.codes != LEFT_OUT
        columns = flags.values.reshape(len(self.codes), math.prod(flags.shape[1:])).T
        counts = [np.bincount(self.codes[is_member & own], minlength=self.size) for own in columns]
        values = np.transpose(counts).reshape((*self.shape, *flags.shape[1:]))
        return xr.Variable((*self.levels, *flags.dims[1:]), values)

    def constant(self, coordinate: xr.Variable) -> xr.Variable | None:
        """On the fewest dimensions that decide it. None if it varies within a group."""
        single_dims = [[dim] for dim in self.levels]
        for dims in [*single_dims, list(self.levels)]:
            found = self._constant_on(dims, coordinate)
            if found is not None:
                return found
        return None

    def _constant_on(self, dims: list[str], coordinate: xr.Variable) -> xr.Variable | None:
        """Its value in each cell of the grid of `dims`; None if a cell has several."""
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

    def _cells(self, dims: list[str]) -> Codes:
        """For each segment that is in a group, its cell in the grid of `dims` alone."""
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


def describing(features: xr.Dataset) -> list[Hashable]:
    """The coordinates that segments can be grouped by."""
    return [name for name, c in features.coords.items() if c.dims in ((), ("segment",))]


def _column(features: xr.Dataset, name: str) -> NDArray[Any]:
    n_segments = features.sizes["segment"]
    if name in describing(features):
        return np.broadcast_to(features[name].values, n_segments)
    if name == "recording":  # only a study has that coordinate
        return np.full(n_segments, str(features.attrs.get("source", "recording")))
    if name in features.coords or name in features.dims:
        raise ValueError(f"{name!r} does not describe whole segments, so it cannot group them.")
    known = ", ".join(map(str, describing(features)))
    raise ValueError(
        f"The segments have no coordinate {name!r}, only {known}. Subjects and groups come from a "
        "pattern when extracting, or from a table of metadata."
    )


def _is_known(features: xr.Dataset, name: str, values: NDArray[Any]) -> NDArray[np.bool_]:
    is_known = ~pd.isna(values)
    if name != "label" and values.dtype.kind in "UO":  # having no label is a state like any other
        is_known &= values != ""
    if not is_known.any():
        raise ValueError(f"No segment has a value of {name!r}. Check the selection and metadata.")
    if not is_known.all():
        whose = f"{np.sum(~is_known)} segments"
        if "recording" in describing(features):
            whose = some_of(pd.unique(_column(features, "recording")[~is_known]))
        warn(f"Left out for having no {name}: {whose}.")
    return is_known


def _blank(size: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    if dtype.kind in "UO":
        return np.full(size, "", dtype)
    if dtype.kind in "mM":
        return np.full(size, "NaT", dtype)
    return np.full(size, np.nan)


Features = TypeVar("Features", xr.Dataset, xr.DataArray)

_COUNTS = ("n_segments", "n_rejected", "n_signals")
_MARKS = ("bad_segment", "flagged_segment", "flagged_channel", "artifact")
_UNNAMED = "value"


def aggregate(
    features: Features,
    by: str | Iterable[str] = "recording",
    *,
    regions: Regions | None = None,
    statistic: str = "mean",
) -> Features:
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
    return reduced if regions is None else by_region(reduced, regions)


def _as_segments(features: xr.Dataset, by: list[str]) -> xr.Dataset:
    """With its coordinates in memory. Groups that are aggregated again count as segments."""
    lazy = {name: c.variable.compute() for name, c in features.coords.items() if c.chunks}
    features = features.assign_coords(lazy)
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
    marks = xr.Variable((), 0)
    if "bad_segment" in features.coords:
        marks = features.bad_segment.variable
    return (marks == 1).set_dims({"segment": features.sizes["segment"]})


def _reduced(array: xr.DataArray, grouping: Grouping, statistic: str) -> xr.Variable:
    values = array.variable.transpose("segment", ...)
    codes = np.where(_is_rejected(array).values, LEFT_OUT, grouping.codes)
    sizes = dict.fromkeys(values.dims, 1) | {"segment": len(codes)}
    marks = [
        mark.set_dims(sizes | dict(mark.sizes)).values for mark in marks_of(array) if mark.any()
    ]
    reduced = reduce_rows(values.data, codes, marks, grouping.size, STATISTICS[statistic])
    attrs = array.attrs | {AGGREGATED_BY: "\n".join(grouping.levels), "statistic": statistic}
    dims = (*grouping.levels, *values.dims[1:])
    return xr.Variable(dims, reduced.reshape((*grouping.shape, *values.shape[1:])), attrs)


def _coordinates(segments: xr.Dataset, grouping: Grouping) -> dict[Hashable, xr.Variable]:
    coords = {
        name: coord.variable
        for name, coord in segments.coords.items()
        if "segment" not in coord.dims and name not in _MARKS
    }
    for name in describing(segments):
        if name in {*coords, *grouping.levels, *_MARKS, "segment"}:
            continue
        of_groups = grouping.constant(segments[name].variable)
        if of_groups is not None:
            coords[name] = of_groups
    coords |= {name: xr.Variable(name, levels) for name, levels in grouping.levels.items()}

    is_used = ~_is_rejected(segments)
    coords["n_segments"] = grouping.count(is_used)
    coords["n_rejected"] = grouping.count(~is_used)
    is_marked, _ = marks_of(segments)
    if is_marked.any():
        coords["n_signals"] = grouping.count(is_used & ~is_marked)
    if "interpolated" in segments.coords and "segment" in segments.interpolated.dims:
        coords["interpolated"] = grouping.count(segments.interpolated.variable == 1) > 0
    return coords
