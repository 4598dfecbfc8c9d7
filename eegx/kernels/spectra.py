"""Estimate power spectra, and measure the lines that the mains leave in them."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from eegx.kernels.jit import kernel, summing_kernel
from eegx.types import Complexes, Flags, Floats


def bin_at(frequency: float, n: int, sfreq: float) -> int:
    """Return floor(n·frequency/sfreq). A rate that is off by rounding still gives the exact bin."""
    return math.floor(n * frequency / sfreq * (1 + 1e-9))


def bins_below(frequency: float, n: int, sfreq: float) -> int:
    """Count the bins strictly below `frequency`, allowing for rounding as `bin_at` does."""
    return math.ceil(n * frequency / sfreq * (1 - 1e-9))


def fft_magnitudes(x: Floats) -> Floats:
    """Return |FFT| of each row, up to Nyquist."""
    # Without its offset, a signal leaks no rounding error of that size into the other bins.
    offset = x[..., :1]
    spectrum = np.fft.rfft(x - offset)
    spectrum[..., :1] += x.shape[-1] * offset
    return np.abs(spectrum)


def analytic_signal(x: Floats) -> Complexes:
    """Return x + i·H(x) for each row, as ``scipy.signal.hilbert`` does."""
    # The inverse transform drops the imaginary DC and Nyquist terms, as the definition asks.
    return x + 1j * np.fft.irfft(-1j * np.fft.rfft(x - x[..., :1]), x.shape[-1])


def bins_between(low: float, high: float, n: int, sfreq: float) -> range:
    """Return the one-sided bins with low ≤ f < high."""
    return range(bins_below(low, n, sfreq), min(bins_below(high, n, sfreq), n // 2 + 1))


def windowed_spectra(x: Floats, length: int) -> Complexes:
    """Return (…, window, frequency) for half-overlapping, demeaned Hann windows of energy 1."""
    return _tapered_spectra(x, hann_taper(length))


def hann_taper(length: int) -> Floats:
    window = np.hanning(length + 1)[:-1]
    return window / np.linalg.norm(window)


def _tapered_spectra(x: Floats, taper: Floats) -> Complexes:
    """Compute `windowed_spectra` under any taper."""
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
    """Estimate the power density as ``scipy.signal.welch`` does by default."""
    parts = windowed_spectra(x, length).view(np.float64)
    squares = np.einsum("swf,swf->sf", parts, parts)
    density = (squares[:, 0::2] + squares[:, 1::2]) / (sfreq * parts.shape[1])
    return _one_sided(density, length)


def _one_sided(density: Floats, length: int) -> Floats:
    """Add the negative frequencies, in place."""
    density[:, 1 : (length + 1) // 2] *= 2
    return density


MIN_CONCENTRATION = 0.9  # the share of a taper's energy within the bandwidth, as in MNE


class Tapers(NamedTuple):
    shapes: Floats  # (taper, time), weighted so that all their energies sum to 1
    effective_count: float  # of equal tapers that would give the same variance


@lru_cache(maxsize=4)
def slepian_tapers(length: int, bandwidth_bins: float) -> Tapers:
    """Return the Slepian tapers that leak little, each weighted by its concentration."""
    from scipy.signal.windows import dpss  # slow to import, and seldom needed

    shapes, concentrations = dpss(
        length, bandwidth_bins / 2, int(bandwidth_bins), sym=False, return_ratios=True
    )
    is_kept = concentrations > MIN_CONCENTRATION
    weights = concentrations[is_kept] / concentrations[is_kept].sum()
    return Tapers(shapes[is_kept] * np.sqrt(weights)[:, None], 1 / np.sum(weights**2))


def tapered_density(x: Floats, tapers: Tapers, sfreq: float, by_median: bool) -> Floats:
    """Estimate each row's one-sided density from half-overlapping windows without their means."""
    first, *others = tapers.shapes
    spectra = _tapered_spectra(x, first)
    power: Floats = np.zeros(spectra.shape)  # (signal, window, frequency)
    _add_power(spectra, power)
    for taper in others:  # one at a time, since there can be hundreds
        _add_power(_tapered_spectra(x, taper), power)
    if by_median:
        n = power.shape[1]
        power.sort(axis=1)  # faster than np.median
        middle = (power[:, (n - 1) // 2] + power[:, n // 2]) / 2
        typical = middle / _median_bias(n, tapers.effective_count)
    else:
        typical = power.mean(axis=1)
    return _one_sided(typical / sfreq, len(first))


@kernel
def _add_power(spectra: Complexes, power: Floats) -> None:
    values, total = spectra.ravel(), power.ravel()
    for i in range(len(total)):
        total[i] += values[i].real * values[i].real + values[i].imag * values[i].imag


@lru_cache(maxsize=64)
def _median_bias(n_windows: int, n_tapers: float) -> float:
    """Return the expected median of the windows' power over its mean, for Gaussian noise.

    A window's power has a gamma distribution, and the middle one's rank has a beta distribution.
    As in SciPy, which has the case of one taper, an even number counts as the odd one below.
    """
    from scipy import integrate, special

    rank = (n_windows + 1) // 2
    if rank == 1:
        return 1.0

    def quantile(share: float) -> float:
        return special.gammaincinv(n_tapers, special.betaincinv(rank, rank, share)) / n_tapers

    return integrate.quad(quantile, 0, 1, epsabs=1e-10, epsrel=1e-10)[0]


MAINS = (50, 60)
SHARED_HARMONIC = 300  # its multiples belong to both, and tell nothing
MIN_HZ = 1  # below it lies drift
REACH_HZ, FLANK_HZ = 1, 2
REACH_BINS, FLANK_BINS = 1.5, 2  # the least, for a short window blurs a line


class Line(NamedTuple):
    centre: int  # in Hz
    bins: Flags
    power: Floats
    background: Floats  # what those bins would hold at the level of their neighbours


def frequencies(length: int, sfreq: float) -> Floats:
    return np.arange(length // 2 + 1, dtype=np.float64) * sfreq / length


def lines(density: Floats, hertz: Floats, mains: int) -> Iterator[Line]:
    """Yield the mains' fundamental and the harmonics that the spectrum resolves."""
    step = hertz[1]
    reach = max(REACH_HZ, REACH_BINS * step)
    outer = reach + max(FLANK_HZ, FLANK_BINS * step)
    if reach >= MAINS[1] - MAINS[0]:
        return
    for centre in range(mains, int(hertz[-1]) + 1, mains):
        offset = np.round(hertz - centre, 9)
        bins = np.abs(offset) <= reach
        is_near = ~bins & (np.abs(offset) <= outer)
        flanks = [side for side in (is_near & (offset < 0), is_near & (offset > 0)) if side.any()]
        level = np.mean([density[:, side].mean(axis=-1) for side in flanks], axis=0)
        yield Line(centre, bins, density[:, bins].sum(axis=-1), level * bins.sum())


def total_power(density: Floats, hertz: Floats) -> Floats:
    return density[:, hertz >= MIN_HZ].sum(axis=-1)


def mains_share(density: Floats, hertz: Floats, mains: int) -> Floats:
    """Return the share of the power that is mains hum, or NaN if no line is resolved."""
    own = [line for line in lines(density, hertz, mains) if line.centre % SHARED_HARMONIC]
    if not own:
        return np.full(len(density), np.nan)
    excess = np.sum([np.maximum(line.power - line.background, 0) for line in own], axis=0)
    return excess / total_power(density, hertz)
