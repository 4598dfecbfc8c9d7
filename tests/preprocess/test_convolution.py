"""The compiled filters against NumPy's and SciPy's direct sums."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import eegx
from eegx.kernels.filters import MAX_SIDE_BY_SIDE_LENGTH, convolve, resample_rows


def filtered(x, filters):
    result = np.empty((len(x), len(filters), x.shape[1] - max(map(len, filters)) + 1))
    convolve(x, filters, result)
    return result


@pytest.mark.parametrize("n_signals", [1, 5, 17])
@pytest.mark.parametrize("n_kept", [1, 63, 700, 5000])
@pytest.mark.parametrize("n_taps", [1, 3, 63, 65, 129, 1023])
def test_every_block_length_and_both_paths(n_signals, n_kept, n_taps):
    rng = np.random.default_rng(n_taps)
    x, taps = rng.normal(size=(n_signals, n_kept + n_taps - 1)), rng.normal(size=n_taps)
    expected = [np.convolve(row, taps, "valid") for row in x]
    assert_allclose(filtered(x, [taps])[:, 0], expected, atol=1e-12)


def test_a_filter_too_long_to_go_side_by_side():
    rng = np.random.default_rng(0)
    taps = rng.normal(size=MAX_SIDE_BY_SIDE_LENGTH + 1)
    x = rng.normal(size=(4, len(taps) + 20))
    expected = [np.convolve(row, taps, "valid") for row in x]
    assert_allclose(filtered(x, [taps])[:, 0], expected, atol=1e-10)


def test_a_weak_signal_gets_no_rounding_error_from_a_strong_one_beside_it():
    rng = np.random.default_rng(0)
    x, taps = rng.normal(size=(16, 500)), rng.normal(size=101)
    scales = np.repeat([1, 1e-15], 8)[:, None]  # a trigger channel and magnetometers
    assert_allclose(
        filtered(x * scales, [taps])[:, 0] / scales, filtered(x, [taps])[:, 0], atol=1e-12
    )


@pytest.mark.parametrize("start", range(20, 32))
def test_the_shortest_flat_stretch_is_found_wherever_it_lies(start):
    rng = np.random.default_rng(0)
    x, taps = rng.normal(size=(1, 100)), rng.normal(size=11)
    x[0, start : start + 11] = 0.3
    assert_array_equal(filtered(x, [taps])[0, 0, start], 0.3 * taps.sum())


@pytest.mark.parametrize("down", [2, 3, 5, 16])
def test_resampling_by_a_whole_factor_is_scipys(down):
    x = np.random.default_rng(0).normal(size=(2, 9001))  # several blocks of outputs
    found = eegx.preprocess.resample(eegx.from_array(x, 240), 240 / down)
    assert_allclose(found, signal.resample_poly(x, 1, down, axis=1, padtype="reflect"), atol=1e-13)


@pytest.mark.parametrize("n_signals", [1, 16])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_only_the_outputs_that_meet_a_broken_sample_are_nan(n_signals, value):
    rng = np.random.default_rng(0)
    x, taps = 1e3 + rng.normal(size=(n_signals, 300)), rng.normal(size=31)
    x[0, [0, 150, 151, 299]] = value
    given = x.copy()
    holed = np.where(np.isfinite(x), x, np.nan)
    expected = [np.convolve(row, taps, "valid") for row in holed]
    assert_allclose(filtered(x, [taps])[:, 0], expected, atol=1e-10)
    assert_array_equal(x, given)


@pytest.mark.parametrize("value", [np.nan, np.inf, np.finfo(float).max])
def test_a_useless_signal_does_not_reach_those_beside_it(value):
    rng = np.random.default_rng(0)
    x, taps = rng.normal(size=(16, 100)), rng.normal(size=31)
    x[0] = value
    expected = [np.convolve(row, taps, "valid") for row in x[1:]]
    assert_allclose(filtered(x, [taps])[1:, 0], expected, atol=1e-12)


@pytest.mark.parametrize(("up", "down"), [(2, 3), (3, 2), (7, 1), (73, 10), (999, 1000), (3, 217)])
def test_every_phase_of_an_odd_ratio_is_scipys(up, down):
    rng = np.random.default_rng(up)
    half = rng.normal(size=10 * max(up, down))
    taps = np.r_[half, 1, half[::-1]]
    margin = down * (len(half) // (up * down) + 2)  # so that it ends on an output sample
    x = rng.normal(size=(2, 3 * down + 2 * margin))
    first_kept, n_kept = margin * up // down, 3 * up
    found = np.empty((2, n_kept))
    resample_rows(x, taps, up, down, first_kept, found)
    expected = signal.resample_poly(x, up, down, axis=1, window=taps / up)
    assert_allclose(found, expected[:, first_kept : first_kept + n_kept], atol=1e-11)
