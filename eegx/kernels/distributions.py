"""Compute quadratic distributions of an analytic signal z, as (frequency, time) images.

A distribution is the Fourier transform, over the lag m, of z[n + m]·conj z[n − m] smoothed along
time by a kernel G[m, u]. Lag −m gives the conjugate of lag m, so only m ≤ 0 is formed and the
transform is real. Images are made a block of times at once, so that nothing else is their size.
Time runs along the lanes of a vector, from the signal to the image. That is also the order in which
the features read it.

Smoothing is a plain convolution, a lag at a time. It would wait for memory if each product needed a
load. So four vectors of neighbouring times are summed together, and the shifts go in steps of one
vector: what was loaded for the last sum then serves each of the others in turn.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from eegx.kernels.fft import hermitian_transform, power_transform, series_table
from eegx.kernels.jit import helper, kernel
from eegx.kernels.vectors import LANES, load, store, zeros_for
from eegx.types import Complexes, Floats

SMOOTHED_TOGETHER = 4 * LANES  # times
MAX_BLOCK_LENGTH = 128  # times. Longer blocks leave the cache, and shorter ones repeat products


@lru_cache(maxsize=1)
def choi_williams_kernel(half: int, sigma: float) -> Floats:
    lag, shift = np.ogrid[1 : half + 1, -half : half + 1]
    weights = np.vstack([shift == 0, np.exp(-(np.pi**2) * sigma * shift**2 / (4 * lag**2))])
    weights[weights < 1e-30] = 0  # far below rounding, and denormal products are slow
    return weights / weights.sum(axis=1, keepdims=True)


def modified_b_kernel(half: int, beta: float) -> Floats:
    shift = np.arange(-half, half + 1)
    weights = np.exp(-2 * beta * np.logaddexp(shift, -shift))  # cosh itself would overflow
    return np.tile(weights / weights.sum(), (half + 1, 1))


def quadratic(z: Complexes, weights: Floats, n_freqs: int) -> Floats:
    """Compute each row's distribution under `weights`, a kernel as (lag ≥ 0, centred shift)."""
    weights = weights[: (z.shape[1] + 1) // 2]  # longer lags reach past an end of the signal
    n_lags, width = weights.shape
    margin = n_lags + width // 2
    images = _blank_images(z, n_freqs)
    block = _block_length(z.shape[1])
    lags = series_table(block, n_lags)
    transform = hermitian_transform(lags, n_freqs)
    products = np.zeros((2, block + width + LANES))
    for image, parts in zip(images, _padded_parts(z, margin), strict=True):
        for start in range(0, z.shape[1], block):
            if width == 1:
                _lag_products(parts, margin + start, weights, lags)
            else:
                _smoothed_lag_products(parts, margin + start, weights, products, lags)
            transform(image, start)
    return images


def spectrogram(z: Complexes, window: Floats, n_freqs: int) -> Floats:
    window = window / np.sqrt(2 * (window**2).sum())
    images = _blank_images(z, n_freqs)
    block = _block_length(z.shape[1])
    frames = series_table(block, len(window))
    transform = power_transform(frames, n_freqs)
    for image, parts in zip(images, _padded_parts(z, len(window) // 2), strict=True):
        for start in range(0, z.shape[1], block):
            _frames(parts, start, window, frames)
            transform(image, start)
    return images


def _block_length(n_times: int) -> int:
    """Divide the signal evenly, so that the last block is not mostly padding."""
    n_blocks = math.ceil(n_times / MAX_BLOCK_LENGTH)
    return SMOOTHED_TOGETHER * math.ceil(n_times / (n_blocks * SMOOTHED_TOGETHER))


def _blank_images(z: Complexes, n_freqs: int) -> Floats:
    """Allocate images that are aligned as a `table` is, without filling them."""
    size = z.size * n_freqs
    memory = np.empty(size + LANES)
    skipped = -(memory.ctypes.data // memory.itemsize) % LANES
    return memory[skipped : skipped + size].reshape(len(z), n_freqs, z.shape[1])


def _padded_parts(z: Complexes, margin: int) -> Floats:
    """Return (signal, real or imaginary part, time), padded for a last block that overhangs."""
    n_signals, n = z.shape
    parts = np.zeros((n_signals, 2, n + 2 * margin + MAX_BLOCK_LENGTH + LANES))
    parts[:, 0, margin : margin + n] = z.real
    parts[:, 1, margin : margin + n] = z.imag
    return parts


@kernel
def _frames(parts: Floats, first: int, window: Floats, out: Floats) -> None:
    real, imag = parts[0], parts[1]
    for group in range(len(out)):
        terms, time = out[group], first + group * LANES
        for i in range(len(window)):
            store(terms, 2 * i, load(real, time + i) * window[i])
            store(terms, 2 * i + 1, load(imag, time + i) * window[i])


@kernel
def _lag_products(parts: Floats, first: int, weights: Floats, out: Floats) -> None:
    for group in range(len(out)):
        terms, time = out[group], first + group * LANES
        for lag in range(len(weights)):
            real, imag = _products(parts, time, lag)
            store(terms, 2 * lag, real * weights[lag, 0])
            store(terms, 2 * lag + 1, imag * weights[lag, 0])


@kernel
def _smoothed_lag_products(
    parts: Floats, first: int, weights: Floats, products: Floats, out: Floats
) -> None:
    n_lags, width = weights.shape
    reals, imags = products[0], products[1]
    for lag in range(n_lags):
        for i in range(0, len(out) * LANES + width - 1, LANES):
            real, imag = _products(parts, first - width // 2 + i, lag)
            store(reals, i, real)
            store(imags, i, imag)
        for part in range(2):
            _smooth(products[part], weights[lag], out, 2 * lag + part)


@helper
def _products(parts: Floats, time: int, lag: int) -> tuple[Any, Any]:
    """Return the real and imaginary parts of z[n − lag]·conj z[n + lag], from n = `time` on."""
    real, imag = parts[0], parts[1]
    a, b = load(real, time - lag), load(imag, time - lag)
    c, d = load(real, time + lag), load(imag, time + lag)
    return a * c + b * d, b * c - a * d


@helper
def _smooth(values: Floats, weights: Floats, out: Floats, row: int) -> None:
    """Convolve `values` with the symmetric `weights`, into one `row` of each group of `out`."""
    start = 0
    while weights[start] == 0 and start < len(weights) // 2:
        start += 1
    stop = len(weights) - start
    rows_of_group = 2 * out.shape[1]
    for group in range(0, len(out), 4):
        time = group * LANES
        sum_0 = sum_1 = sum_2 = sum_3 = zeros_for(out)
        for first_shift in range(start, start + LANES):
            values_0 = load(values, time + first_shift)
            values_1 = load(values, time + first_shift + LANES)
            values_2 = load(values, time + first_shift + 2 * LANES)
            for shift in range(first_shift, stop, LANES):
                values_3 = load(values, time + shift + 3 * LANES)
                weight = weights[np.uint64(shift)]
                sum_0 = sum_0 + weight * values_0
                sum_1 = sum_1 + weight * values_1
                sum_2 = sum_2 + weight * values_2
                sum_3 = sum_3 + weight * values_3
                values_0, values_1, values_2 = values_1, values_2, values_3
        store(out, row + group * rows_of_group, sum_0)
        store(out, row + (group + 1) * rows_of_group, sum_1)
        store(out, row + (group + 2) * rows_of_group, sum_2)
        store(out, row + (group + 3) * rows_of_group, sum_3)
