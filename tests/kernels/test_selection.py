"""Quartiles by counting against those of NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eegx.kernels import statistics as selection
from eegx.kernels.statistics import quartile_range, quartile_ranges

SHAPES = {
    "noise": lambda x: x,
    "ascending": np.sort,
    "ties": np.round,
    "two values": np.sign,
    "flat": np.ones_like,
    "zeros": np.zeros_like,
    "mostly zeros": lambda x: x * (x > 1),
    "within rounding": lambda x: 1 + 1e-15 * x,
    "heavy tails": lambda x: np.exp(50 * x),
    "huge": lambda x: 1e307 * x,
    "tiny": lambda x: 1e-300 * x,
    "unlike rows": lambda x: x * np.resize([1e-100, 1, 1e100], (len(x), 1)),
}


def noise(n):
    return np.random.default_rng(n).normal(size=(200, n))


def numpys(x):
    lower, upper = np.quantile(x, [0.25, 0.75], axis=-1, method="weibull")
    return upper - lower


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("n", [8, 9, 10, 11, 12, 97, 512, 1001])
def test_ranges_equal_numpys(shape, n):
    x = SHAPES[shape](noise(n))
    assert_array_equal(quartile_ranges(x), quartile_range(np.sort(x)))
    rounding = 1e-15 if shape == "within rounding" else 0
    assert_allclose(quartile_ranges(x), numpys(x), rtol=1e-13, atol=rounding)


@pytest.mark.parametrize("wild", [np.nan, np.inf, -np.inf])
def test_values_that_are_not_finite_rank_as_in_a_sort(wild):
    x = noise(41)
    shares = np.linspace(0, 1, len(x))[:, None]
    x[np.random.default_rng(0).random(x.shape) < shares] = wild
    with np.errstate(invalid="ignore"):
        assert_array_equal(quartile_ranges(x), quartile_range(np.sort(x)))


def test_any_leading_axes_and_strides_will_do():
    x = noise(60).reshape(4, 50, 60)[:, :, ::2]
    assert_allclose(quartile_ranges(x), numpys(x), rtol=1e-13)


def test_similar_rows_need_no_sort(monkeypatch):
    x = noise(512)
    monkeypatch.delattr(selection, "quartile_range")
    assert_allclose(quartile_ranges(x), numpys(x), rtol=1e-13)
