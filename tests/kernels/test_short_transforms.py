"""The padded transforms against NumPy's, on both sides of each choice of path."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eegx.kernels.fft import hermitian_transform, power_transform, series_table
from eegx.kernels.vectors import LANES

N_SERIES = 48
UNTOUCHED = -7.0


def random_series(n_terms):
    """As complex rows, and as a table."""
    parts = np.random.default_rng(n_terms).normal(size=(2, N_SERIES, n_terms))
    parts[1, :, 0] = 0
    series = series_table(N_SERIES, n_terms)
    series[:] = parts.reshape(2, -1, LANES, n_terms).transpose(1, 3, 0, 2)
    return parts[0] + 1j * parts[1], series


def hermitian_case(n_terms, n_points):
    rows, series = random_series(n_terms)
    return hermitian_transform(series, n_points), n_points * np.fft.irfft(rows, n_points).T


def power_case(n_terms, n_freqs):
    rows, series = random_series(n_terms)
    spectra = np.fft.fft(rows, 2 * n_freqs)[:, :n_freqs]
    return power_transform(series, n_freqs), np.abs(spectra.T) ** 2


@pytest.mark.parametrize("case", [hermitian_case, power_case])
@pytest.mark.parametrize("n_rows", [3, 16, 32, 64, 97, 128, 500, 512, 2048])
def test_transforms_equal_numpys(case, n_rows):
    most = (n_rows + 1) // 2 if case is hermitian_case else n_rows
    for n_terms in {min(n, most) for n in [1, 2, 31, 32, 33, 64, 65, 129, most]}:
        transform, expected = case(n_terms, n_rows)
        out = np.full_like(expected, np.nan, order="C")
        transform(out, 0)
        assert_allclose(out, expected, rtol=0, atol=1e-14 * np.abs(expected).max())


@pytest.mark.parametrize("case", [hermitian_case, power_case])
@pytest.mark.parametrize("n_rows", [64, 65])
@pytest.mark.parametrize("room", [1, 7, 8, 9, 16, 21, N_SERIES, N_SERIES + 5])
def test_only_the_columns_of_the_series_are_written(case, n_rows, room):
    first = 3
    transform, values = case(9, n_rows)
    memory = np.full((n_rows + N_SERIES, first + room), UNTOUCHED)
    transform(memory[:n_rows], first)
    written = memory[:n_rows, first : first + N_SERIES]
    assert_allclose(written, values[:, :room], atol=1e-12)
    written[:] = UNTOUCHED
    assert_array_equal(memory, UNTOUCHED)
