"""Compute the analytic signals of bands, and the coupling between channels or rhythms.

An FFT joins a segment's end to its start. A slow wave leaves a jump and a kink at that seam, and
they ring in every faster band, in all channels at the same time. So for each band a parabola is
fitted to either end, over one cycle of the band's lowest frequency, and a smooth curve with the
same jump and kink is subtracted from the signal. Then the band's bins are cut out.

Padding by odd reflection would remove the seam too. But it turns about one noisy sample, which
makes a step of its own: unrelated white noise then has an envelope correlation of 0.4 in delta.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegx.kernels.jit import kernel, summing_kernel
from eegx.types import Complexes, Floats

MIN_FITTED_SAMPLES = 4
SLOPE_HERTZ = 2


def analytic_bands(x: Floats, bands: Sequence[range], gains: Floats | None = None) -> Complexes:
    """Return the analytic signal of each band of FFT bins, as (band, …, time).

    The real part is the filtered signal. `gains` weigh the bins, from 0 Hz to Nyquist.
    """
    n = x.shape[-1]
    centred = (x - x.mean(axis=-1, keepdims=True)).reshape(-1, n)
    spectrum = np.fft.rfft(centred)
    jump_spectrum, kink_spectrum = _seam_spectra(n)
    z = np.zeros((len(bands), *centred.shape), np.complex128)
    for band, bins in enumerate(bands):
        one_cycle = round(n / max(1, bins.start))
        n_fitted = min(n, max(one_cycle, MIN_FITTED_SAMPLES))
        jump, kink = _seam(centred, _end_fit(n_fitted))
        inside = slice(max(1, bins.start), bins.stop)
        _cut_out(
            spectrum[:, inside],
            jump,
            kink,
            jump_spectrum[inside],
            kink_spectrum[inside],
            z[band, :, inside],
        )
        if gains is not None:
            z[band, :, inside] *= gains[inside]
    if n % 2 == 0:
        z[..., n // 2] /= 2  # the Nyquist bin has no negative twin to stand in for
    return np.fft.ifft(z, out=z).reshape(len(bands), *x.shape)


def soft_envelope(x: Floats, low: float, high: float, sfreq: float) -> Floats:
    """Return the amplitude in a band whose gain falls as a quarter sine about each edge.

    Sharp edges ring for seconds, which gives even white noise's envelope a memory. The edges are
    at half power. A slope is `SLOPE_HERTZ` wide, but stays above half of `low`.
    """
    hertz = np.fft.rfftfreq(x.shape[-1], 1 / sfreq)
    gains = _rising((high - hertz) / SLOPE_HERTZ)
    if low > 0:
        gains *= _rising((hertz - low) / min(SLOPE_HERTZ, low))
    passing = np.flatnonzero(gains)
    (z,) = analytic_bands(x, [range(passing[0], passing[-1] + 1)], gains)
    return np.abs(z)


def _rising(position: Floats) -> Floats:
    """Return a quarter sine that rises from 0 at −½ to 1 at ½."""
    return np.sin(np.pi / 2 * np.clip(position + 0.5, 0, 1))


@kernel
def _cut_out(
    spectrum: Complexes,
    jump: Floats,
    kink: Floats,
    of_jump: Complexes,
    of_kink: Complexes,
    out: Complexes,
) -> None:
    """Remove the seam's leakage, and double each bin to stand in for the negative frequencies."""
    for row in range(spectrum.shape[0]):
        for i in range(spectrum.shape[1]):
            leak = jump[row] * of_jump[i] + kink[row] * of_kink[i]
            out[row, i] = 2 * (spectrum[row, i] - leak)


@summing_kernel
def _seam(x: Floats, fit: Floats) -> tuple[Floats, Floats]:
    """Measure how much higher the value and the slope per sample are at the end than the start."""
    n_rows, n = x.shape
    jumps, kinks = np.empty(n_rows), np.empty(n_rows)
    for row in range(n_rows):
        jump = kink = 0.0
        for i in range(fit.shape[1]):
            start, end = x[row, i], x[row, n - 1 - i]
            jump += fit[0, i] * (end - start)
            kink -= fit[1, i] * (end + start)  # the end is fitted backwards
        jumps[row], kinks[row] = jump, kink
    return jumps, kinks


@lru_cache(maxsize=64)
def _end_fit(n: int) -> Floats:
    """Weigh `n` samples to give their parabola's value and slope half a sample before them."""
    position = (np.arange(n) + 0.5) / n
    # It falls to 0 on both sides, so that mains noise does not sway the fit.
    weight = np.sqrt(position) * (1 - position)
    powers = np.vander(position, 3, increasing=True)
    value, slope, _ = np.linalg.pinv(powers * weight[:, None]) * weight
    return np.array([value, slope / n])


@lru_cache(maxsize=4)
def _seam_spectra(n: int) -> tuple[Complexes, Complexes]:
    """Return the spectra of a line with a jump of 1, and of a parabola with a kink of 1."""
    position = (np.arange(n) + 0.5) / n - 0.5
    return np.fft.rfft(position), np.fft.rfft(position**2 * n / 2)


# Of two signals' norms: an imaginary part below this is rounding.
NO_LAG = 1e-10
# Of a sum of squares: a variance below this is rounding.
NO_SPREAD = 1e-12


def unit_rows(x: NDArray[Any]) -> NDArray[Any]:
    return x * (1 / np.linalg.norm(x, axis=-1, keepdims=True))


def inner_products(x: NDArray[Any]) -> NDArray[Any]:
    """Return Σ x[a]·conj x[b] for all a and b."""
    return x @ x.conj().swapaxes(-1, -2)


def correlations(x: Floats) -> Floats:
    products = inner_products(x - x.mean(axis=-1, keepdims=True))
    norms = np.sqrt(products.diagonal(axis1=-2, axis2=-1))
    return np.clip(products / (norms[..., None] * norms[..., None, :]), -1, 1)


@summing_kernel
def without_trend(x: Floats) -> Floats:
    """Subtract the least-squares line from each row. A constant row gives exactly 0."""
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
    """Return |Σ Im| / Σ |Im| of z[a]·conj z[b], for rows of norm 1."""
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
    """Average the debiased squared wPLI over bins. The input is (bin, window, channel).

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
    """Correlate |z[a]| with |Im(z[b]·conj z[a])|/|z[a]|, and average both directions."""
    envelopes = np.abs(z)
    norms = np.linalg.norm(envelopes, axis=-1, keepdims=True)
    changes = unit_rows(envelopes - envelopes.mean(axis=-1, keepdims=True))
    inverse = np.divide(norms, envelopes, out=envelopes)
    return _orthogonal_correlations(z.real / norms, z.imag / norms, inverse, changes)


@summing_kernel
def _orthogonal_correlations(
    real: Floats, imag: Floats, inverse: Floats, changes: Floats
) -> Floats:
    """Correlate all pairs, given 1/envelope and the envelopes' `changes` of mean 0 and norm 1."""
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


@kernel
def means_by_phase(phases: Floats, amplitudes: Floats, n_bins: int) -> Floats:
    """Average each row's amplitude in equal phase bins from −π to π. An empty bin is NaN."""
    n_rows, n = phases.shape
    sums, counts = np.zeros((n_rows, n_bins)), np.zeros((n_rows, n_bins))
    bins_a_radian = n_bins / (2 * np.pi)
    for row in range(n_rows):
        for i in range(n):
            place = (phases[row, i] + np.pi) * bins_a_radian
            at = int(place) if place < n_bins else 0  # π is −π
            sums[row, at] += amplitudes[row, i]
            counts[row, at] += 1
    return sums / counts
