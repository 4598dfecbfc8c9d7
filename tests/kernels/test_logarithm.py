import numpy as np

from eegx.kernels.logarithm import log

FLOAT = np.finfo(np.float64)


def test_it_is_within_rounding_of_numpy_over_all_normal_numbers():
    random = np.random.default_rng(0)
    edges = [FLOAT.smallest_normal, FLOAT.max, 0.5**0.5, 2**0.5, 1 + FLOAT.eps, 1 - FLOAT.epsneg]
    x = np.r_[edges, 10 ** random.uniform(-307, 308, 5000), random.uniform(0.5, 2, 5000)]
    np.testing.assert_allclose(list(map(log, x)), np.log(x), rtol=1e-15, atol=0)


def test_one_gives_zero_and_zero_a_finite_number():
    assert log(1.0) == 0
    assert -710 < log(0.0) < -709  # so that 0·log 0 is 0
