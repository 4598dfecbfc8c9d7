"""Fourier transforms and their bins."""

import math

import numpy as np

from eegx.kernels.jit import Complexes, Floats, summing_kernel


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
    return tapered_spectra(x, hann_taper(length))


def hann_taper(length: int) -> Floats:
    window = np.hanning(length + 1)[:-1]
    return window / np.linalg.norm(window)


def tapered_spectra(x: Floats, taper: Floats) -> Complexes:
    """As `windowed_spectra`, under any taper."""
    frames = _tapered(x.reshape(-1, x.shape[-1]), taper)
    return np.fft.rfft(frames.reshape(*x.shape[:-1], -1, len(taper)))


@summing_kernel
def _tapered(x: Floats, window: Floats) -> Floats:
    length = len(window)
    step = length - length // 2
    out = np.empty((len(x), (x.shape[1] - length) // step + 1, length))
    for row in range(len(x)):
        for frame in range(out.shape[1]):
            samples, total = x[row, frame * step :], 0.0
            for i in range(length):
                total += samples[i]
            for i in range(length):
                out[row, frame, i] = (samples[i] - total / length) * window[i]
    return out


def welch_density(x: Floats, length: int, sfreq: float) -> Floats:
    """As ``scipy.signal.welch`` gives it by default."""
    parts = windowed_spectra(x, length).view(np.float64)
    squares = np.einsum("swf,swf->sf", parts, parts)
    density = (squares[:, 0::2] + squares[:, 1::2]) / (sfreq * parts.shape[1])
    return one_sided(density, length)


def one_sided(density: Floats, length: int) -> Floats:
    """Add the negative frequencies, in place."""
    density[:, 1 : (length + 1) // 2] *= 2
    return density
