"""Measures between all pairs of channels, on arrays that end in (channel, time)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegx.kernels.jit import Complexes, Floats, kernel, summing_kernel

# Of two signals' norms: an imaginary part below this is rounding.
NO_LAG = 1e-10
# Of a sum of squares: a variance below this is rounding.
NO_SPREAD = 1e-12


def unit_rows(x: NDArray[Any]) -> NDArray[Any]:
    return x * (1 / np.linalg.norm(x, axis=-1, keepdims=True))


def inner_products(x: NDArray[Any]) -> NDArray[Any]:
    """Σ x[a]·conj x[b] for all a and b."""
    return x @ x.conj().swapaxes(-1, -2)


def correlations(x: Floats) -> Floats:
    products = inner_products(x - x.mean(axis=-1, keepdims=True))
    norms = np.sqrt(products.diagonal(axis1=-2, axis2=-1))
    return np.clip(products / (norms[..., None] * norms[..., None, :]), -1, 1)


@summing_kernel
def without_trend(x: Floats) -> Floats:
    """Each row less its least-squares line. A constant row gives exactly 0."""
    n_rows, n = x.shape
    ramp = np.arange(n) - (n - 1) / 2
    ramp_energy = (ramp * ramp).sum()
    out = np.empty((n_rows, n))
    for row in range(n_rows):
        total = along_ramp = 0.0
        for i in range(n):
            out[row, i] = x[row, i] - x[row, 0]
            total += out[row, i]
            along_ramp += out[row, i] * ramp[i]
        mean, slope = total / n, along_ramp / ramp_energy
        for i in range(n):
            out[row, i] -= mean + slope * ramp[i]
    return out


@summing_kernel
def weighted_phase_lags(real: Floats, imag: Floats) -> Floats:
    """|Σ Im| / Σ |Im| of z[a]·conj z[b], for rows of norm 1."""
    n_channels, n = real.shape
    out = np.full((n_channels, n_channels), np.nan)
    for a in range(n_channels):
        for b in range(a):
            signed = size = 0.0
            for i in range(n):
                lag = imag[a, i] * real[b, i] - real[a, i] * imag[b, i]
                signed += lag
                size += abs(lag)
            if size > NO_LAG:
                out[a, b] = out[b, a] = abs(signed) / size
    return out


@kernel
def debiased_phase_lags(real: Floats, imag: Floats) -> Floats:
    """The mean over bins of the debiased squared wPLI, for (bin, window, channel).

    Each channel has a norm of 1 in each bin. The products of all pairs of windows are summed as
    they come, since (Σ)² − Σ² would cancel where one window holds an artefact.
    """
    n_bins, n_windows, n_channels = real.shape
    out = np.full((n_channels, n_channels), np.nan)
    for a in range(n_channels):
        total = np.zeros(a)
        for at in range(n_bins):
            signed, size = np.zeros(a), np.zeros(a)
            signed_products, size_products = np.zeros(a), np.zeros(a)
            for window in range(n_windows):
                re, im = real[at, window], imag[at, window]
                for b in range(a):
                    lag = im[a] * re[b] - re[a] * im[b]
                    signed_products[b] += lag * signed[b]
                    size_products[b] += abs(lag) * size[b]
                    signed[b] += lag
                    size[b] += abs(lag)
            for b in range(a):
                total[b] += signed_products[b] / size_products[b] if size[b] > NO_LAG else np.nan
        for b in range(a):
            out[a, b] = out[b, a] = total[b] / n_bins
    return out


def orthogonal_envelope_correlations(z: Complexes) -> Floats:
    """The correlation of |z[a]| with |Im(z[b]·conj z[a])|/|z[a]|: the mean of both ways round."""
    envelopes = np.abs(z)
    norms = np.linalg.norm(envelopes, axis=-1, keepdims=True)
    changes = unit_rows(envelopes - envelopes.mean(axis=-1, keepdims=True))
    inverse = np.divide(norms, envelopes, out=envelopes)
    return _orthogonal_correlations(z.real / norms, z.imag / norms, inverse, changes)


@summing_kernel
def _orthogonal_correlations(
    real: Floats, imag: Floats, inverse: Floats, changes: Floats
) -> Floats:
    """`inverse` is 1 over each envelope, and `changes` the envelope with mean 0 and norm 1."""
    n_channels, n = real.shape
    out = np.full((n_channels, n_channels), np.nan)
    for a in range(n_channels):
        for b in range(a):
            sum_a = squares_a = products_a = sum_b = squares_b = products_b = 0.0
            for i in range(n):
                lag = abs(imag[a, i] * real[b, i] - real[a, i] * imag[b, i])
                across_a, across_b = lag * inverse[a, i], lag * inverse[b, i]
                sum_a += across_a
                squares_a += across_a * across_a
                products_a += across_a * changes[a, i]
                sum_b += across_b
                squares_b += across_b * across_b
                products_b += across_b * changes[b, i]
            spread_a, spread_b = squares_a - sum_a**2 / n, squares_b - sum_b**2 / n
            varies = spread_a > NO_SPREAD * squares_a and spread_b > NO_SPREAD * squares_b
            if varies and squares_a > NO_LAG**2:
                both = products_a / np.sqrt(spread_a) + products_b / np.sqrt(spread_b)
                out[a, b] = out[b, a] = both / 2
    return out
