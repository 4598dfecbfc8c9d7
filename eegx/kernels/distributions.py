"""Quadratic time-frequency distributions of an analytic signal z, as (time, frequency) images.

A distribution is the Fourier transform, over the lag m, of z[n + m]·conj z[n − m] smoothed along
time by a kernel G[m, u]. Lag −m gives the conjugate of lag m, so only m ≥ 0 is formed and the
transform is real. Images are made a block of rows at a time, so that nothing else is their size.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegx.kernels.jit import Complexes, Floats, summing_kernel

BLOCK_ROWS = 256


def choi_williams_kernel(half: int, sigma: float) -> Floats:
    lag, shift = np.ogrid[1 : half + 1, -half : half + 1]
    weights = np.vstack([shift == 0, np.exp(-(np.pi**2) * sigma * shift**2 / (4 * lag**2))])
    weights[weights < 1e-30] = 0  # far below rounding, and denormal products are slow
    return weights / weights.sum(axis=1, keepdims=True)


def modified_b_kernel(half: int, beta: float) -> Floats:
    shift = np.arange(-half, half + 1)
    weights = np.exp(-2 * beta * np.logaddexp(shift, -shift))  # cosh itself would overflow
    return np.tile(weights / weights.sum(), (half + 1, 1))


def quadratic(z: Complexes, kernel: Floats, n_freqs: int) -> Floats:
    """The distribution of each row of `z` under `kernel`, which is (lag ≥ 0, centred shift)."""
    n = z.shape[1]
    margin = len(kernel) + kernel.shape[1] // 2
    real, imag = np.pad([z.real, z.imag], [(0, 0), (0, 0), (margin, margin)])
    image = np.empty((len(z), n, n_freqs))
    lags = np.zeros((min(n, BLOCK_ROWS), n_freqs // 2 + 1), np.complex128)
    for row in range(len(z)):
        for start in range(0, n, BLOCK_ROWS):
            block = image[row, start : start + BLOCK_ROWS]
            conjugates = lags[: len(block)]
            _lag_products(real[row], imag[row], margin + start, kernel, conjugates.view(np.float64))
            np.fft.irfft(conjugates, n_freqs, norm="forward", out=block)
    return image


def spectrogram(z: Complexes, window: Floats, n_freqs: int) -> Floats:
    n, half = z.shape[1], len(window) // 2
    frames = sliding_window_view(np.pad(z, [(0, 0), (half, half)]), len(window), axis=-1)
    window = window / np.sqrt(2 * (window**2).sum())
    image = np.empty((len(z), n, n_freqs))
    padded = np.zeros((min(n, BLOCK_ROWS), 2 * n_freqs), np.complex128)
    for row in range(len(z)):
        for start in range(0, n, BLOCK_ROWS):
            block = image[row, start : start + BLOCK_ROWS]
            padded[: len(block), : len(window)] = frames[row, start : start + BLOCK_ROWS] * window
            spectra = np.fft.fft(padded[: len(block)])[:, :n_freqs]
            np.add(spectra.real**2, spectra.imag**2, out=block)
    return image


@summing_kernel
def _lag_products(real: Floats, imag: Floats, first: int, kernel: Floats, out: Floats) -> None:
    """Fill `out`, (time, interleaved real and imaginary lag), with the smoothed conjugates."""
    n, (n_lags, width) = len(out), kernel.shape
    products, smoothed = np.empty((2, n + width - 1)), np.empty(n)
    for lag in range(n_lags):
        start = first - width // 2
        a, b = real[start + lag :], imag[start + lag :]
        c, d = real[start - lag :], imag[start - lag :]
        for i in range(n + width - 1):
            products[0, i] = a[i] * c[i] + b[i] * d[i]
            products[1, i] = a[i] * d[i] - b[i] * c[i]
        for part in range(2):
            for i in range(n):
                smoothed[i] = 0.0
            for shift in range(width):
                weight, shifted = kernel[lag, shift], products[part, shift:]
                if weight:
                    for i in range(n):
                        smoothed[i] += weight * shifted[i]
            for i in range(n):
                out[i, 2 * lag + part] = smoothed[i]
