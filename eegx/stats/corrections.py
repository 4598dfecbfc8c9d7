"""Correct p-values for many tests, by formula or by permutation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import sparse, special

from eegx.kernels.clusters import cluster_masses, largest_masses
from eegx.stats.least_squares import Residuals, fit
from eegx.types import Flags, Floats, Indices


@dataclass(frozen=True)
class Distinct:
    """The tests that could be run, with each pair of a symmetric matrix only once."""

    is_counted: Flags  # (test,)
    stands_for: sparse.csr_array  # (counted test, test): itself, and its mirror image

    def __len__(self) -> int:
        return int(self.is_counted.sum())

    def folded(self, neighbours: sparse.csr_array) -> sparse.csr_array:
        """Convert the neighbours among all tests to those among the counted ones."""
        return sparse.csr_array(self.stands_for @ neighbours @ self.stands_for.T)

    def spread(self, values: Floats) -> Floats:
        """Expand values from the counted tests to all tests."""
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


def _mirrors(tests: xr.DataArray) -> Indices:
    """Find for each test the one with its two channels exchanged, or itself if there is none."""
    places = np.arange(tests.size).reshape(tests.shape)
    dims = ("channel", "other_channel")
    if not all(dim in tests.indexes and tests.indexes[dim].is_unique for dim in dims):
        return places.ravel()
    own = xr.DataArray(places, {dim: tests[dim].values for dim in dims}, tests.dims)
    exchanged = own.rename(channel="other_channel", other_channel="channel").reindex_like(own)
    return exchanged.fillna(own).transpose(*tests.dims).values.astype(np.intp).ravel()


@dataclass(frozen=True)
class Permutations:
    """The permutations of the subjects, of which the first leaves them as they are."""

    rows: NDArray[Any]  # (permutation, subject): signs, or which subject's design each one gets
    are_signs: bool
    is_complete: bool

    def __len__(self) -> int:
        return len(self.rows)

    def batches(self, regressors: Floats, size: int) -> Iterator[Floats]:
        """Yield batches of designs, as (regressor, permutation, subject)."""
        for start in range(0, len(self), size):
            rows = self.rows[start : start + size]
            if self.are_signs:
                yield regressors.T[:, None] * rows
            else:
                yield np.take(regressors.T, rows, axis=1)


def sign_flips(n_subjects: int, most: int, seed: int | None) -> Permutations:
    """Make sign flips. Flipping all signs changes no two-sided statistic, so half stand for all."""
    n_distinct = 2 ** (n_subjects - 1)
    if n_distinct <= most:
        # Row i holds the binary digits of i.
        is_flipped = (np.arange(n_distinct)[:, None] >> np.arange(n_subjects)) & 1
    else:
        is_flipped = np.random.default_rng(seed).integers(2, size=(most, n_subjects), dtype=np.int8)
        is_flipped[0] = 0
    return Permutations(1 - 2 * is_flipped, are_signs=True, is_complete=n_distinct <= most)


def shuffles(regressors: Floats, most: int, seed: int | None) -> Permutations:
    """Make shuffles. Exchanging two subjects with the same design does not count as one."""
    n_subjects = len(regressors)
    unchanged = np.arange(n_subjects, dtype=np.int32)
    _, examples, sizes = np.unique(regressors, axis=0, return_index=True, return_counts=True)
    n_distinct = math.factorial(n_subjects) // math.prod(map(math.factorial, sizes))
    if n_distinct <= most:
        rows = np.array(list(_placings(examples.tolist(), sizes.tolist(), n_subjects)))
        is_real_design = (regressors[rows] == regressors).all(axis=(1, 2))
        real = int(np.argmax(is_real_design))
        rows[[0, real]] = rows[[real, 0]]  # it must come first
    else:
        rows = np.random.default_rng(seed).permuted(np.tile(unchanged, (most, 1)), axis=1)
        rows[0] = unchanged
    return Permutations(rows, are_signs=False, is_complete=n_distinct <= most)


def _placings(items: list[int], counts: list[int], length: int) -> Iterator[list[int]]:
    """Yield every distinct list in which each item occurs as often as its count."""
    if not items:
        yield []
        return
    for rest in _placings(items[1:], counts[1:], length - counts[0]):
        for places in combinations(range(length), counts[0]):
            placing = rest.copy()
            for place in places:
                placing.insert(place, items[0])
            yield placing


ALPHA = 0.05
CLUSTER_FORMING_P = 0.05  # two-sided
BATCH_VALUES = 2**16  # so that a batch's arrays stay in the cache
MIN_BATCH_SIZE = 16  # with fewer, the matrix product waits for memory
TIE = 1e-9  # statistics that differ by a smaller share are the same but for rounding


def permuted_t(
    residuals: Residuals, regressors: Floats, permutations: Permutations, df: Floats
) -> Iterator[Floats]:
    """Yield the t of each permutation, in batches of (permutation, test)."""
    size = max(MIN_BATCH_SIZE, BATCH_VALUES // max(residuals.values.shape))
    for designs in permutations.batches(regressors, size):
        yield on_one_scale(fit(residuals, designs).t, df)


def on_one_scale(t: Floats, df: Floats) -> Floats:
    """Return the t that would be as unlikely with the most degrees of freedom that any test has.

    A channel that few subjects have gives wild values of t, which would set the bar for all others.
    This goes through Wallace's (1959) normal deviate. The permutations make up for its error.
    """
    most = df.max()
    if df.min() == most:
        return t

    def weight(df: Floats) -> Floats:
        return df * ((8 * df + 1) / (8 * df + 3)) ** 2

    squared = most * np.expm1(weight(df) / weight(most) * np.log1p(t**2 / df))
    return np.copysign(np.sqrt(squared), t)


def by_max_t(t: Floats, permuted: Iterator[Floats]) -> Floats:
    largest = np.concatenate([np.abs(batch).max(axis=1) for batch in permuted])
    return _share_as_large(largest, np.abs(t))


def by_clusters(
    t: Floats, permuted: Iterator[Floats], df: float, neighbours: sparse.csr_array
) -> Floats:
    """Give each test the p of its cluster, or 1 if it is in none."""
    threshold = -special.stdtrit(df, CLUSTER_FORMING_P / 2)
    graph = (neighbours.indptr.astype(np.int64), neighbours.indices.astype(np.int64))
    largest = [largest_masses(np.ascontiguousarray(batch), threshold, *graph) for batch in permuted]
    return _share_as_large(np.concatenate(largest), cluster_masses(t, threshold, *graph))


def by_fdr(p: Floats) -> Floats:
    from scipy.stats import false_discovery_control  # takes half a second to import

    return false_discovery_control(p)


def _share_as_large(null: Floats, observed: Floats) -> Floats:
    n_smaller = np.searchsorted(np.sort(null), observed * (1 - TIE))
    return np.maximum(len(null) - n_smaller, 1) / len(null)
