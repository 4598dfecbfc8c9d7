"""The analytic signal of each frequency band, without a leak from the segment's ends.

An FFT joins a segment's end to its start. A slow wave leaves a jump and a kink at that seam, and
they ring in every faster band, in all channels at the same time. So for each band a parabola is
fitted to either end, over one cycle of the band's lowest frequency, and a smooth curve with the
same jump and kink is subtracted from the signal. Then the band's bins are cut out.

Padding by odd reflection would remove the seam too. But it turns about one noisy sample, which
makes a step of its own: unrelated white noise then has an envelope correlation of 0.4 in delta.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from eegx.kernels.jit import Complexes, Floats, kernel, summing_kernel

FEWEST_FITTED_SAMPLES = 4
SLOPE_HERTZ = 2


def analytic_bands(x: Floats, bands: Sequence[range], gains: Floats | None = None) -> Complexes:
    """(band, …, time), for bands given as their FFT bins. The real part is the filtered signal.

    `gains` weigh the bins, from 0 Hz to Nyquist.
    """
    n = x.shape[-1]
    centred = (x - x.mean(axis=-1, keepdims=True)).reshape(-1, n)
    spectrum = np.fft.rfft(centred)
    jump_spectrum, kink_spectrum = _seam_spectra(n)
    z = np.zeros((len(bands), *centred.shape), np.complex128)
    for band, bins in enumerate(bands):
        one_cycle = round(n / max(1, bins.start))
        n_fitted = min(n, max(one_cycle, FEWEST_FITTED_SAMPLES))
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
    """The amplitude in a band whose gain falls as a quarter sine about each edge.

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
    """From 0 at −½ to 1 at ½."""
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
    """Twice each bin, since the negative frequencies are dropped, less what the seam put there."""
    for row in range(spectrum.shape[0]):
        for i in range(spectrum.shape[1]):
            leak = jump[row] * of_jump[i] + kink[row] * of_kink[i]
            out[row, i] = 2 * (spectrum[row, i] - leak)


@summing_kernel
def _seam(x: Floats, fit: Floats) -> tuple[Floats, Floats]:
    """By how much the value, and the slope a sample, are higher at the end than at the start."""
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
    """The weights of `n` samples in their parabola's value and slope, half a sample before them."""
    position = (np.arange(n) + 0.5) / n
    # It falls to 0 on both sides, so that mains noise does not sway the fit.
    weight = np.sqrt(position) * (1 - position)
    powers = np.vander(position, 3, increasing=True)
    value, slope, _ = np.linalg.pinv(powers * weight[:, None]) * weight
    return np.array([value, slope / n])


@lru_cache(maxsize=4)
def _seam_spectra(n: int) -> tuple[Complexes, Complexes]:
    """Of a line with a jump of 1 at the seam, and of a parabola with a kink of 1."""
    position = (np.arange(n) + 0.5) / n - 0.5
    return np.fft.rfft(position), np.fft.rfft(position**2 * n / 2)
