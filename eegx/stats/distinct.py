"""Which tests count towards the correction."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import sparse

from eegx.kernels.jit import Floats


@dataclass(frozen=True)
class Distinct:
    """The tests that could be run, with each pair of a symmetric matrix only once."""

    is_counted: NDArray[np.bool_]  # (test,)
    stands_for: sparse.csr_array  # (counted test, test): itself, and its mirror image

    def __len__(self) -> int:
        return int(self.is_counted.sum())

    def folded(self, neighbours: sparse.csr_array) -> sparse.csr_array:
        """From the neighbours among all tests to those among the counted ones."""
        return sparse.csr_array(self.stands_for @ neighbours @ self.stands_for.T)

    def spread(self, values: Floats) -> Floats:
        """From the counted tests to all."""
        return np.where(self.stands_for.sum(axis=0) > 0, values @ self.stands_for, np.nan)


def distinct_of(tests: xr.DataArray, t: Floats) -> Distinct:
    places = np.arange(len(t))
    mirrors = _mirrors(tests)
    is_symmetric = np.allclose(t, t[mirrors], rtol=1e-6, atol=1e-6, equal_nan=True)
    originals = np.minimum(places, mirrors) if is_symmetric else places
    is_run = np.isfinite(t)
    is_counted = is_run & (originals == places)
    place_among_counted = np.cumsum(is_counted) - 1
    rows = place_among_counted[originals[is_run]]
    columns = places[is_run]
    shape = (is_counted.sum(), len(t))
    stands_for = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)
    return Distinct(is_counted, stands_for)


def _mirrors(tests: xr.DataArray) -> NDArray[np.intp]:
    """For each test, the one with its two channels exchanged; or itself, if there is none."""
    places = np.arange(tests.size).reshape(tests.shape)
    dims = ("channel", "other_channel")
    if not all(dim in tests.indexes and tests.indexes[dim].is_unique for dim in dims):
        return places.ravel()
    own = xr.DataArray(places, {dim: tests[dim].values for dim in dims}, tests.dims)
    exchanged = own.rename(channel="other_channel", other_channel="channel").reindex_like(own)
    return exchanged.fillna(own).transpose(*tests.dims).values.astype(np.intp).ravel()
