"""Measures between all pairs of channels, on arrays that end in (channel, time)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegx.kernels.jit import Floats, summing_kernel

# Of two signals' norms: an imaginary part below this is rounding.
NO_LAG = 1e-10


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
