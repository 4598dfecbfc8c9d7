import numpy as np
import pytest
from numpy.testing import assert_array_equal

from eegx.kernels.neighbours import match_counts
from eegx.kernels.sorting import argsort
from tests.features.literal_pyeeg import matches
from tests.signals import awkward


@pytest.mark.parametrize("m", [1, 2, 10, 32])
def test_counts_are_exact_with_ties_and_at_tile_edges(m):
    rng = np.random.default_rng(m)
    tile = 8 * (64 - m)
    for n in [m + 2, 63, 64, 65, tile - 1, tile + m - 1, tile + m, tile + m + 1, 1100]:
        x = rng.integers(0, 6, n) * 0.1  # differences land on either side of the tolerance
        tolerance = rng.choice([0, 0.1, 0.3, 0.4, 9])
        short, long = match_counts(x[None], m, np.array([tolerance]))
        assert_array_equal(short[0], matches(x, m, tolerance).sum(axis=1))
        assert_array_equal(long[0], matches(x, m + 1, tolerance).sum(axis=1))


def test_argsort_equals_numpys_stable_sort():
    x = np.array([*awkward(3000).values(), np.zeros(3000)])
    assert_array_equal(argsort(x), np.argsort(x, kind="stable"))
