import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_array_equal

from eegx.kernels.entropies import match_counts
from eegx.kernels.statistics import argsort
from tests.features.literal_pyeeg import matches
from tests.signals import awkward, eeg_like


@pytest.mark.parametrize("m", [1, 2, 10, 32])
def test_counts_are_exact_with_ties_and_at_the_edges_of_vectors(m):
    rng = np.random.default_rng(m)
    for n in [m + 2, 63, 64, 65, 95, 96, 97, 500, 1100]:
        x = rng.integers(0, 6, n) * 0.1  # differences land on either side of the tolerance
        tolerance = rng.choice([0, 0.1, 0.3, 0.4, 9])
        short, long = match_counts(x[None], m, np.array([tolerance]))
        assert_array_equal(short[0], matches(x, m, tolerance).sum(axis=1))
        assert_array_equal(long[0], matches(x, m + 1, tolerance).sum(axis=1))


@pytest.mark.parametrize("n", [2**16 - 2, 2**16 - 1, 70_000])
def test_counts_are_exact_where_ranks_outgrow_16_bits(n):
    x = np.round(20 * eeg_like(1, n)[0])
    for length, counts in enumerate(match_counts(x[None], 2, np.array([3.0])), start=2):
        templates = sliding_window_view(x, length)
        for at in [0, 12_345, x.argmax(), x.argmin(), -1]:
            assert counts[0, at] == (abs(templates - templates[at]) <= 3).all(axis=1).sum()


def test_argsort_equals_numpys_stable_sort():
    x = np.array([*awkward(3000).values(), np.zeros(3000)])
    assert_array_equal(argsort(x), np.argsort(x, kind="stable"))
