"""P-values that allow for the number of tests."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse, special

from eegx.kernels.clusters import cluster_masses, largest_masses
from eegx.kernels.jit import Floats
from eegx.stats.fitting import Residuals, fit
from eegx.stats.permuting import Permutations

ALPHA = 0.05
CLUSTER_FORMING_P = 0.05  # two-sided
BATCH_VALUES = 2**16  # so that a batch's arrays stay in the cache
FEWEST_IN_A_BATCH = 16  # with fewer, the matrix product waits for memory
TIE = 1e-9  # statistics that differ by a smaller share are the same but for rounding


def permuted_t(
    residuals: Residuals, regressors: Floats, permutations: Permutations, df: Floats
) -> Iterator[Floats]:
    """In batches of (permutation, test)."""
    size = max(FEWEST_IN_A_BATCH, BATCH_VALUES // max(residuals.values.shape))
    for designs in permutations.batches(regressors, size):
        yield on_one_scale(fit(residuals, designs).t, df)


def on_one_scale(t: Floats, df: Floats) -> Floats:
    """The t that would be as unlikely with the most degrees of freedom that any test has.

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
    """Each test gets the p of its cluster, and 1 if it is in none."""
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
