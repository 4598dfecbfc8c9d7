"""Fourier transforms and their bins."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegx.kernels.jit import Complexes, Floats


def bin_at(frequency: float, n: int, sfreq: float) -> int:
    """floor(n·frequency/sfreq), where a rate that is off by rounding still gives the exact bin."""
    return math.floor(n * frequency / sfreq * (1 + 1e-9))


def bins_below(frequency: float, n: int, sfreq: float) -> int:
    """How many bins lie strictly below `frequency`, with the same allowance for rounding."""
    return math.ceil(n * frequency / sfreq * (1 - 1e-9))


def fft_magnitudes(x: Floats) -> Floats:
    """|FFT| of each row, up to Nyquist."""
    # Without its offset, a signal leaks no rounding error of that size into the other bins.
    offset = x[..., :1]
    spectrum = np.fft.rfft(x - offset)
    spectrum[..., :1] += x.shape[-1] * offset
    return np.abs(spectrum)


def analytic_signal(x: Floats) -> Complexes:
    """x + i·H(x) for each row, as ``scipy.signal.hilbert`` gives it."""
    # The inverse transform drops the imaginary DC and Nyquist terms, as the definition asks.
    return x + 1j * np.fft.irfft(-1j * np.fft.rfft(x - x[..., :1]), x.shape[-1])


def bins_between(low: float, high: float, n: int, sfreq: float) -> range:
    """The one-sided bins with low ≤ f < high."""
    return range(bins_below(low, n, sfreq), min(bins_below(high, n, sfreq), n // 2 + 1))


def windowed_spectra(x: Floats, length: int) -> Complexes:
    """(…, window, frequency) of half-overlapping Hann windows, each without its mean.

    They are scaled so that a window's energy is 1.
    """
    frames = sliding_window_view(x, length, axis=-1)[..., :: length - length // 2, :]
    window = np.hanning(length + 1)[:-1]
    tapered = frames - frames.mean(axis=-1, keepdims=True)
    tapered *= window / np.linalg.norm(window)
    return np.fft.rfft(tapered)


def welch_density(x: Floats, length: int, sfreq: float) -> Floats:
    """As ``scipy.signal.welch`` gives it by default."""
    parts = windowed_spectra(x, length).view(np.float64)
    squares = np.einsum("swf,swf->sf", parts, parts)
    density = (squares[:, 0::2] + squares[:, 1::2]) / (sfreq * parts.shape[1])
    density[:, 1 : (length + 1) // 2] *= 2
    return density
