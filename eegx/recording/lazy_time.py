"""Index ``time`` by stamps that are computed on demand: 24 h at 1 kHz would take 690 MB."""

from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import CoordinateTransform, CoordinateTransformIndex, PandasIndex

from eegx.recording.clock import Clock

MAX_STAMPS_IN_MEMORY = 2**22


def time_index(clock: Clock, samples: range) -> xr.Index:
    transform = _SampleTimes(clock, samples)
    if len(samples) > MAX_STAMPS_IN_MEMORY and samples.step > 0:
        return LazyTimeIndex(transform)
    return PandasIndex(pd.Index(transform.at(np.arange(len(samples)))), "time")


class _SampleTimes(CoordinateTransform):
    def __init__(self, clock: Clock, samples: range) -> None:
        super().__init__(["time"], {"time": len(samples)})
        self.clock, self.samples = clock, samples

    def at(self, positions: Any) -> Any:
        return self.clock.times(self.samples.start + positions * self.samples.step)

    def forward(self, dim_positions: dict[str, Any]) -> dict[Hashable, Any]:
        return {self.coord_names[0]: self.at(dim_positions[self.dims[0]])}

    def equals(self, other: CoordinateTransform, **options: Any) -> bool:
        if not isinstance(other, _SampleTimes):
            return False
        return self.clock == other.clock and self.samples == other.samples


class _AlignsWithPandasIndex(type):
    """A metaclass that equals PandasIndex, since xarray aligns only indexes of equal classes."""

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is PandasIndex

    def __hash__(cls) -> int:
        return hash(PandasIndex)


class LazyTimeIndex(CoordinateTransformIndex, metaclass=_AlignsWithPandasIndex):
    """An index that holds no time stamps. A short enough selection gets an ordinary one.

    Slices stay lazy. For all else the stamps are computed, and an ordinary index does the work.
    xarray's own RangeIndex has no gaps, and refuses ``sel(time=slice(a, b))``.
    """

    transform: _SampleTimes
    # An ordinary index reads these, and `index`, from another that it meets.
    dim = "time"
    coord_dtype = np.dtype(np.float64)

    @property
    def index(self) -> "pd.Index[float]":
        return pd.Index(self.transform.at(np.arange(len(self.transform.samples))), name="time")

    def to_pandas_index(self) -> "pd.Index[float]":
        return self.index

    def create_variables(self, variables: Mapping[Any, xr.Variable] | None = None) -> Any:
        created = super().create_variables(variables)
        if variables and "time" in variables:  # xarray would drop the encoding
            created["time"].encoding = dict(variables["time"].encoding)
        return created

    def isel(self, indexers: Mapping[Any, Any]) -> xr.Index | None:
        indexer = indexers["time"]
        if isinstance(indexer, slice):
            return time_index(self.transform.clock, self.transform.samples[indexer])
        return _in_memory(self).isel(indexers) if np.ndim(indexer) else None

    def sel(self, labels: dict[Any, Any], method: Any = None, tolerance: Any = None) -> Any:
        label = labels["time"]
        is_ascending_slice = isinstance(label, slice) and (label.step is None or label.step > 0)
        if not is_ascending_slice or method or tolerance is not None:
            return _in_memory(self).sel(labels, method, tolerance)
        positions, at = range(len(self.transform.samples)), self.transform.at
        start = None if label.start is None else bisect_left(positions, label.start, key=at)
        stop = None if label.stop is None else bisect_right(positions, label.stop, key=at)
        return xr.IndexSelResult({"time": slice(start, stop, label.step)})

    def equals(self, other: xr.Index, *, exclude: frozenset[Hashable] | None = None) -> bool:
        if super().equals(other, exclude=exclude):
            return True
        if not isinstance(other, LazyTimeIndex):
            return False
        has_same_length = len(self.transform.samples) == len(other.transform.samples)
        return has_same_length and self.index.equals(other.index)

    def join(self, other: Any, how: str = "inner") -> Any:
        return _in_memory(self).join(other, how)

    def reindex_like(self, other: Any, **options: Any) -> dict[Hashable, Any]:
        return _in_memory(self).reindex_like(other, **options)

    @classmethod
    def concat(cls, indexes: Any, dim: Hashable, positions: Any = None) -> Any:
        return PandasIndex.concat(indexes, dim, positions)

    def roll(self, shifts: Mapping[Any, int]) -> Any:
        return _in_memory(self).roll(shifts)

    def rename(self, name_dict: Mapping[Any, Hashable], dims_dict: Mapping[Any, Hashable]) -> Any:
        if "time" not in name_dict and "time" not in dims_dict:
            return self
        return _in_memory(self).rename(name_dict, dims_dict)


def _in_memory(index: xr.Index) -> PandasIndex:
    return PandasIndex(index.to_pandas_index(), "time")
