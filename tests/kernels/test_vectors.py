"""Each operation on vectors against NumPy's on arrays."""

import operator

import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from eegx.kernels import vectors
from eegx.kernels.vectors import count, excess, load, minimum, sqrt, store, where, zeros_for


def operands(dtype):
    """Two vectors, equal in one lane. Integers fill their range, so that sums wrap around."""
    random = np.random.default_rng(0)
    pair = vectors.table(2, dtype)
    if dtype == np.float64:
        pair[:] = random.normal(size=pair.shape)
        pair[0, 1] = np.nan
    else:
        pair[:] = random.integers(np.iinfo(dtype).max, size=pair.shape)
    pair[1, 0] = pair[0, 0]
    return pair


@numba.njit
def on_floats(pair, out):
    a, b = load(pair, 0), load(pair, 1)
    store(out, 0, a + b)
    store(out, 1, a - b)
    store(out, 2, a * b)
    store(out, 3, a / b)
    store(out, 4, 2 - a)
    store(out, 5, a / 2)
    store(out, 6, sqrt(abs(a)))
    store(out, 7, where(a < b, a, 7.0))
    store(out, 8, zeros_for(out))
    return count(a < b), count(a <= b), count(a > b)


@numba.njit
def on_integers(pair, out):
    a, b = load(pair, 0), load(pair, 1)
    store(out, 0, a + b)
    store(out, 1, a - b)
    store(out, 2, a * b)
    store(out, 3, a | b)
    store(out, 4, minimum(a, b))
    store(out, 5, excess(a, b))
    return count(a < b), count(a <= b), count(a > b)


def counts(a, b):
    return tuple(compare(a, b).sum() for compare in (operator.lt, operator.le, operator.gt))


def test_floats():
    a, b = pair = operands(np.float64)
    out = vectors.table(9) + 1
    assert on_floats(pair, out) == counts(a, b)
    assert_array_equal(out[:6], [a + b, a - b, a * b, a / b, 2 - a, a / 2])
    assert_array_equal(out[6:], [np.sqrt(abs(a)), np.where(a < b, a, 7), np.zeros(8)])


@pytest.mark.parametrize("dtype", [np.uint16, np.uint32])
def test_integers_are_unsigned_and_wrap_around(dtype):
    a, b = pair = operands(dtype)
    out = vectors.table(6, dtype)
    assert on_integers(pair, out) == counts(a, b)
    least = np.minimum(a, b)
    assert_array_equal(out, [a + b, a - b, a * b, a | b, least, a - least])


def test_a_flat_array_is_read_and_written_from_any_element():
    x = np.arange(20.0)
    numba.njit(lambda x: store(x, 11, load(x, 1)))(x)
    assert_array_equal(x, np.r_[0:11, 1:9, 19])


def test_a_table_is_aligned_and_rows_lie_side_by_side():
    x = np.arange(30.0).reshape(10, 3)
    samples = vectors.table(3)
    assert samples.ctypes.data % vectors.BYTES == 0
    numba.njit(lambda x, samples: vectors.side_by_side(x, 5, samples))(x, samples)
    assert_array_equal(samples, x[[5, 6, 7, 8, 9, 9, 9, 9]].T)
