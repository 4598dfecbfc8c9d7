"""Fourier transforms and their bins."""

import math

import numpy as np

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
