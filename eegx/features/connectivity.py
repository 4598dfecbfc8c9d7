"""Measures between pairs of channels. A batch is (segment, channel, time)."""

from typing import Annotated, NamedTuple

import numpy as np

from eegx.engine.bands import Bands
from eegx.engine.decorators import feature, intermediate
from eegx.features._band_signals import band_signals
from eegx.features._limits import require_band_bins
from eegx.kernels.jit import Complexes, Floats
from eegx.kernels.pairs import correlations, inner_products, unit_rows, weighted_phase_lags
from eegx.kernels.spectra import bins_between, windowed_spectra
from eegx.validation import POSITIVE

BINS_TOGETHER = 4  # each takes a matrix of all pairs


class Coherency(NamedTuple):
    """Means over each band's bins, as (segment, channel, other_channel, band)."""

    squared_magnitude: Floats
    imaginary_part: Floats


def _two_windows(window_duration: float, sfreq: float) -> int:
    length = round(window_duration * sfreq)
    return 2 * length - length // 2  # one window gives a coherence of 1, whatever the signals


@intermediate(
    min_samples=_two_windows,
    resolve=lambda bands, window_duration, sfreq: require_band_bins(
        bands, round(window_duration * sfreq), sfreq
    ),
    workspace=lambda n_samples: 48 * n_samples,
)
def coherency(
    x: Floats, bands: Bands, sfreq: float, window_duration: Annotated[float, POSITIVE] = 1
) -> Coherency:
    length = round(window_duration * sfreq)
    spectra = windowed_spectra(x, length).transpose(0, 3, 1, 2)  # (segment, bin, channel, window)
    squared = np.zeros((len(bands), len(x), x.shape[1], x.shape[1]))
    imaginary = np.zeros_like(squared)
    for band, (low, high) in enumerate(bands.values()):
        bins = bins_between(low, high, length, sfreq)
        for start in bins[::BINS_TOGETHER]:
            some = np.ascontiguousarray(spectra[:, start : min(start + BINS_TOGETHER, bins.stop)])
            pairs = inner_products(unit_rows(some))
            squared[band] += (pairs.real**2 + pairs.imag**2).sum(axis=1)
            imaginary[band] += pairs.imag.sum(axis=1)
        squared[band] /= len(bins)
        imaginary[band] /= len(bins)
    return Coherency(np.moveaxis(squared, 0, -1), np.moveaxis(imaginary, 0, -1))


@feature(long_name="Correlation", if_flat=np.nan, dims="other_channel")
def correlation(x: Floats) -> Floats:
    """Pearson's correlation of each pair of channels.

    It has no bias, but unrelated signals scatter about 0 by 1/√(2·bandwidth·duration).

    Slow waves dominate it: unrelated test signals that share the test drift give 0.9.

    Range: from −1 to 1.

    Reference: ``numpy.corrcoef``.

    Examples
    --------
    >>> import eegx
    >>> eegx.features.correlation([[1, 2, 4], [4, 3, 1]]).round(6)[0]
    array([ 1., -1.])
    """
    return correlations(x)


@feature(
    long_name="Coherence",
    needs=coherency,
    if_flat=np.nan,
    dims=("other_channel", "band"),
    revision=2,
)
def coherence(means: Coherency) -> Floats:
    """The magnitude-squared coherence |Sxy|²/(Sxx·Syy), averaged over each band's bins.

    The spectra are Welch's, from half-overlapping Hann windows of `window_duration` seconds. With K
    windows, unrelated signals give about 1/K: 0.15 for the seven of a 4 s segment.

    A strong wave leaks into bins within about 3/`window_duration` Hz of it. Sharing the test drift
    raises delta by 0.02, and leaves alpha as it is.

    Range: from 0 to 1.

    Reference: ``scipy.signal.coherence``.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> t = 2 * np.pi * 10 * np.arange(1024) / 256
    >>> pair = np.sin([t, t - np.pi / 2]) + np.random.default_rng(0).normal(size=(2, 1024)) / 100
    >>> eegx.features.coherence(pair, sfreq=256, bands=[9.5, 10.5])[0, 1].round(2)
    array([1.])
    """
    return means.squared_magnitude


@feature(
    long_name="Imaginary coherence",
    needs=coherency,
    if_flat=np.nan,
    dims=("other_channel", "band"),
    revision=2,
)
def imaginary_coherence(means: Coherency) -> Floats:
    """The imaginary part of Sxy/√(Sxx·Syy), averaged over each band's bins.

    The spectra are those of `coherence`. It is positive where `channel` leads `other_channel`, and
    volume conduction adds nothing to it. It has no bias, but its absolute value has.

    Range: from −1 to 1.

    Reference: Nolte et al. (2004).

    Examples
    --------
    >>> import numpy as np, eegx
    >>> t = 2 * np.pi * 10 * np.arange(1024) / 256
    >>> pair = np.sin([t, t - np.pi / 2]) + np.random.default_rng(0).normal(size=(2, 1024)) / 100
    >>> eegx.features.imaginary_coherence(pair, sfreq=256, bands=[9.5, 10.5])[0, 1].round(2)
    array([1.])
    """
    return means.imaginary_part


@feature(
    long_name="Phase-locking value",
    needs=band_signals,
    if_flat=np.nan,
    dims=("other_channel", "band"),
    revision=2,
)
def plv(z: Complexes) -> Floats:
    """The length of the mean, over time, of exp(i·phase difference) in each band.

    A phase is that of the analytic signal made from the band's FFT bins. The jump and the kink that
    slower waves leave between the segment's ends are first taken out, so that they do not ring in
    the band. A band of one bin is NaN.

    Unrelated signals give about 0.75/√(bandwidth·duration): 0.17 for alpha in 4 s. Volume
    conduction raises it.

    A steep spectrum or a filter narrows the band in effect: unrelated test signals give 0.29 in
    delta, and in gamma 0.05, or 0.20 after a 30 Hz low-pass.

    Range: from 0 to 1.

    Reference: Lachaux et al. (1999).

    Examples
    --------
    >>> import numpy as np, eegx
    >>> t = 2 * np.pi * 10 * np.arange(1024) / 256
    >>> pair = np.sin([t, t - np.pi / 2]) + np.random.default_rng(0).normal(size=(2, 1024)) / 100
    >>> eegx.features.plv(pair, sfreq=256, bands=[9.5, 10.5])[0, 1].round(2)
    array([1.])
    """
    return np.stack([np.abs(inner_products(band / np.abs(band))) for band in z], -1) / z.shape[-1]


@feature(
    long_name="Weighted phase lag index",
    needs=band_signals,
    if_flat=np.nan,
    dims=("other_channel", "band"),
    revision=2,
)
def wpli(z: Complexes) -> Floats:
    """|Σ Im(zx·conj zy)| / Σ |Im(zx·conj zy)| over time, for the analytic signals of `plv`.

    It is NaN where there is no lag at all, as between a channel and itself. Unrelated signals give
    about 1.1/√(bandwidth·duration): 0.25 for alpha in 4 s.

    A steep spectrum or a filter narrows the band in effect: unrelated test signals give 0.39 in
    delta, and in gamma 0.08, or 0.28 after a 30 Hz low-pass.

    Range: from 0 to 1.

    Reference: Vinck et al. (2011).

    Examples
    --------
    >>> import numpy as np, eegx
    >>> t = 2 * np.pi * 10 * np.arange(1024) / 256
    >>> pair = np.sin([t, t - np.pi / 2]) + np.random.default_rng(0).normal(size=(2, 1024)) / 100
    >>> eegx.features.wpli(pair, sfreq=256, bands=[9.5, 10.5])[0, 1].round(2)
    array([1.])
    """
    out = np.empty((*z.shape[1:3], z.shape[2], len(z)))
    for band, row in np.ndindex(z.shape[:2]):
        signals = unit_rows(z[band, row])
        out[row, ..., band] = weighted_phase_lags(signals.real.copy(), signals.imag.copy())
    return out


@feature(
    long_name="Envelope correlation",
    needs=band_signals,
    if_flat=np.nan,
    dims=("other_channel", "band"),
    revision=2,
)
def envelope_correlation(z: Complexes) -> Floats:
    """Pearson's correlation of the magnitudes of the analytic signals of `plv`, in each band.

    The signals are not orthogonalised, so volume conduction raises it. Unrelated signals scatter
    about 0 by some 1/√(bandwidth·duration), and a short segment misses slow changes of amplitude.

    The ends add a little: unrelated test signals give 0.02 in alpha in 4 s, and 0.1 in 1 s. A far
    stronger rhythm just outside the band still rings in it: a shared 10 Hz wave of 3 SDs in white
    noise gives about 0.4 in delta and theta.

    Range: from −1 to 1.

    Reference: mne-connectivity's ``envelope_correlation`` with ``orthogonalize=False``.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> t = 2 * np.pi * 10 * np.arange(1024) / 256
    >>> pair = (2 + np.sin(t / 40)) * np.sin([t, t - 1])
    >>> eegx.features.envelope_correlation(pair, sfreq=256, bands=[9.5, 10.5])[0, 1].round(2)
    array([1.])
    """
    return np.stack([correlations(np.abs(band)) for band in z], axis=-1)
