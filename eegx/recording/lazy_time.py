"""An index of ``time`` that computes its stamps on demand: 24 h at 1 kHz would take 690 MB."""

from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import CoordinateTransform, CoordinateTransformIndex, PandasIndex

from eegx.recording.clock import Clock

LONGEST_IN_MEMORY = 2**22


def time_index(clock: Clock, samples: range) -> xr.Index:
    transform = _SampleTimes(clock, samples)
    if len(samples) > LONGEST_IN_MEMORY and samples.step > 0:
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


class LazyTimeIndex(CoordinateTransformIndex):
    """An index that holds no time stamps. A short enough selection gets an ordinary one.

    xarray's own RangeIndex has no gaps, and refuses ``sel(time=slice(a, b))``.
    """

    transform: _SampleTimes

    def create_variables(self, variables: Mapping[Any, xr.Variable] | None = None) -> Any:
        created = super().create_variables(variables)
        for name, variable in (variables or {}).items():
            if name in created:  # xarray would drop the encoding
                created[name].encoding = dict(variable.encoding)
        return created

    def isel(self, indexers: Mapping[Any, Any]) -> xr.Index | None:
        (indexer,) = indexers.values()
        if "time" not in indexers:  # renamed
            return None
        if isinstance(indexer, slice):
            return time_index(self.transform.clock, self.transform.samples[indexer])
        return self._in_memory().isel(indexers) if np.ndim(indexer) else None

    def sel(self, labels: dict[Any, Any], method: Any = None, tolerance: Any = None) -> Any:
        (label,) = labels.values()
        if not isinstance(label, slice):
            return self._in_memory().sel(labels, method, tolerance)
        positions, at = range(len(self.transform.samples)), self.transform.at
        start = None if label.start is None else bisect_left(positions, label.start, key=at)
        stop = None if label.stop is None else bisect_right(positions, label.stop, key=at)
        return xr.IndexSelResult({self.transform.dims[0]: slice(start, stop, label.step)})

    def to_pandas_index(self) -> "pd.Index[float]":
        return pd.Index(self.transform.at(np.arange(len(self.transform.samples))))

    def _in_memory(self) -> PandasIndex:
        return PandasIndex(self.to_pandas_index(), self.transform.dims[0])
