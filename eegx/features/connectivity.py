"""Measures between pairs of channels. A batch is (segment, channel, time)."""

from typing import Annotated, NamedTuple

import numpy as np

from eegx.engine.declaration import ADDED
from eegx.engine.decorators import feature, intermediate
from eegx.engine.requests import Bands
from eegx.features._signals import band_signals, require_band_bins
from eegx.kernels.connectivity import (
    correlations,
    debiased_phase_lags,
    inner_products,
    orthogonal_envelope_correlations,
    unit_rows,
    weighted_phase_lags,
)
from eegx.kernels.spectra import bins_between, windowed_spectra
from eegx.types import Complexes, Floats
from eegx.validation import BOOLEAN, POSITIVE

BINS_TOGETHER = 4  # each takes a matrix of all pairs


class WindowSpectra(NamedTuple):
    """The spectra of Welch's windows."""

    values: Complexes  # (segment, bin, channel, window)
    length: int  # of a window, in samples


class Coherency(NamedTuple):
    """The means of the coherency over each band, as (segment, channel, other_channel, band)."""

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
def window_spectra(
    x: Floats, sfreq: float, window_duration: Annotated[float, POSITIVE] = 1
) -> WindowSpectra:
    length = round(window_duration * sfreq)
    return WindowSpectra(windowed_spectra(x, length).transpose(0, 3, 1, 2), length)


@intermediate(needs=window_spectra)
def coherency(windows: WindowSpectra, bands: Bands, sfreq: float) -> Coherency:
    spectra, length = windows
    n_segments, _, n_channels, _ = spectra.shape
    squared = np.zeros((len(bands), n_segments, n_channels, n_channels))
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
    long_name="Debiased squared weighted phase lag index",
    needs=window_spectra,
    if_flat=np.nan,
    dims=("other_channel", "band"),
)
def debiased_wpli(windows: WindowSpectra, bands: Bands, sfreq: float) -> Floats:
    """An estimate of the squared wPLI across Welch's windows, averaged over each band's bins.

    With I the imaginary part of a window's cross-spectrum, it is ((ΣI)² − ΣI²) / ((Σ|I|)² − ΣI²).
    The windows are those of `coherence`. The bins at 0 Hz and at Nyquist have no phase, and are
    left out. It is NaN where there is no lag at all, as between a channel and itself.

    Volume conduction adds nothing to it. The windows' overlap leaves a small bias: unrelated
    signals give 0.01 in 4 s and 0.001 in 30 s, where `wpli` gives 0.25 in alpha in 4 s.

    It needs two windows, which is 1.5 s by default. In alpha, unrelated signals scatter by 0.35 in
    2 s, 0.18 in 4 s and 0.025 in 30 s, so average many segments, and keep the negative values.

    Range: from −1 to 1.

    Reference: Vinck et al. (2011); mne-connectivity's ``wpli2_debiased``, with windows as epochs.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> t = 2 * np.pi * 10 * np.arange(1024) / 256
    >>> pair = np.sin([t, t - np.pi / 2]) + np.random.default_rng(0).normal(size=(2, 1024)) / 100
    >>> eegx.features.debiased_wpli(pair, sfreq=256, bands=[9.5, 10.5])[0, 1].round(2)
    array([1.])
    """
    spectra, length = windows
    n_segments, _, n_channels, _ = spectra.shape
    out = np.empty((n_segments, n_channels, n_channels, len(bands)))
    for band, (low, high) in enumerate(bands.values()):
        bins = bins_between(low, high, length, sfreq)
        with_phase = slice(max(1, bins.start), min(bins.stop, (length + 1) // 2))
        for row in range(n_segments):
            inside = unit_rows(spectra[row, with_phase]).swapaxes(1, 2)
            out[row, ..., band] = debiased_phase_lags(inside.real.copy(), inside.imag.copy())
    return out


@feature(
    long_name="Envelope correlation",
    needs=band_signals,
    if_flat=np.nan,
    dims=("other_channel", "band"),
    revision=2,
)
def envelope_correlation(
    z: Complexes, orthogonalize: Annotated[bool, BOOLEAN, ADDED] = False
) -> Floats:
    """Pearson's correlation of the magnitudes of the analytic signals of `plv`, in each band.

    Volume conduction raises it. Unrelated signals scatter about 0 by some 1/√(bandwidth·duration),
    and a short segment misses slow changes of amplitude.

    `orthogonalize=True` removes what is shared without a lag. Each signal's magnitude is correlated
    with that of the part of the other that is at right angles to it. The result is the mean of both
    ways round, with its sign, and NaN where there is no lag at all, as between a channel and
    itself. Mixtures of unrelated noise give 0 within 0.01 in alpha, where the plain measure gives
    0.6. True coupling shrinks too: a shared swing of amplitude gives 0.21 in place of 0.28.

    The ends add a little: unrelated test signals give 0.02 in alpha in 4 s, and 0.1 in 1 s. A far
    stronger rhythm just outside the band still rings in it: a shared 10 Hz wave of 3 SDs in white
    noise gives about 0.4 in delta and theta.

    Range: from −1 to 1.

    Reference: Hipp et al. (2012); mne-connectivity's ``envelope_correlation``, ``absolute=False``.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> t = 2 * np.pi * 10 * np.arange(1024) / 256
    >>> pair = (2 + np.sin(t / 40)) * np.sin([t, t - 1])
    >>> eegx.features.envelope_correlation(pair, sfreq=256, bands=[9.5, 10.5])[0, 1].round(2)
    array([1.])
    """
    if not orthogonalize:
        return np.stack([correlations(np.abs(band)) for band in z], axis=-1)
    out = np.empty((*z.shape[1:3], z.shape[2], len(z)))
    for band, row in np.ndindex(z.shape[:2]):
        out[row, ..., band] = orthogonal_envelope_correlations(z[band, row])
    return out


@feature(
    long_name="Band covariance",
    units="{unit}^2",
    needs=band_signals,
    if_flat=0,
    dims=("other_channel", "band"),
)
def band_covariance(z: Complexes) -> Floats:
    """The covariance matrix of each band's signals: the real parts of those of `plv`.

    It divides by N. The diagonal is each channel's power in the band, so a sine of amplitude A
    gives about A²/2. A pair's unit is the product of its two channels' units. A flat channel gives
    0, and a band of one bin NaN.

    Taking out the ends' jump costs some power: an alpha wave loses up to 19% in 1 s, 4% in 4 s and
    0.6% in 30 s, and white noise about as much. Compare only segments of one length.

    A segment's matrix has a rank of at most 2·bandwidth·duration, which is 40 for alpha in 4 s. To
    invert that of more channels, average segments first. An average reference, ICA and Maxwell
    filtering lower the rank too.

    Range: any number; from 0 on the diagonal.

    Reference: ``numpy.cov`` with ``ddof=0``; Engemann et al. (2022).

    Examples
    --------
    >>> import numpy as np, eegx
    >>> wave = np.sin(2 * np.pi * 10 * np.arange(7680) / 256)
    >>> eegx.features.band_covariance([2 * wave, -wave], sfreq=256, bands=[8, 12])[..., 0].round(1)
    array([[ 2. , -1. ],
           [-1. ,  0.5]])
    """
    # No band holds the bin of the mean, so the signals are centred already.
    return np.stack([inner_products(band.real.copy()) for band in z], axis=-1) / z.shape[-1]
