"""A statistic for each group of an array's rows, in memory or chunk by chunk.

Each chunk is first boiled down to a part for each group that it holds. Groups that lie in the same
chunks form a cohort, which is finished as soon as those are read. So a study is never held whole,
and the work grows with the chunks, not with chunks times groups.
"""

from collections import defaultdict
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import NDArray

from eegx.aggregation.statistics import Statistic
from eegx.kernels.jit import Floats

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
