import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eegx.kernels.embedding import eigenvalues


def gram_matrices(n):
    factors = np.random.default_rng(n).normal(size=(19, n, 2 * n)) * np.geomspace(1, 1e-4, 2 * n)
    grams = factors @ factors.swapaxes(1, 2)
    return grams / np.trace(grams, axis1=1, axis2=2)[:, None, None]


@pytest.mark.parametrize("n", [2, 3, 20, 64])
def test_equal_lapacks(n):
    grams = gram_matrices(n)
    assert_allclose(eigenvalues(grams), np.linalg.eigvalsh(grams)[:, ::-1], rtol=0, atol=5e-15)


def test_a_matrix_does_not_feel_its_neighbours():
    grams = gram_matrices(20)
    alone = np.concatenate([eigenvalues(gram[None]) for gram in grams])
    grams[3], alone[3] = np.nan, np.nan
    assert_array_equal(eigenvalues(grams), alone)
