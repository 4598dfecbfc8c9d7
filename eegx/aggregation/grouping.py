"""Which group each segment belongs to, and what is known of each group."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from eegx.aggregation.reducing import LEFT_OUT, Codes
from eegx.notices import warn
from eegx.validation import some_of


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
