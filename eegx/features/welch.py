"""Features of Welch's power spectrum, which they share."""

import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import xarray as xr

from eegx.engine.declaration import ADDED
from eegx.engine.decorators import feature
from eegx.engine.requests import DEFAULT_BANDS, Bands, is_band, listed, union, warn_of_stop_bands
from eegx.features._signals import require_band_bins
from eegx.features._spectrum import (
    Edges,
    Fraction,
    Spectrum,
    aperiodic_line,
    bins_within,
    peak_above_background,
    requiring_bins,
    spectrum,
    window_length,
)
from eegx.kernels.spectra import bins_between
from eegx.kernels.statistics import entropy_and_flatness, first_reaching
from eegx.notices import warn
from eegx.recording.passband import PassBand
from eegx.types import Floats
from eegx.validation import BOOLEAN, NOT_NEGATIVE, POSITIVE, Rule, unknown_name

# In bins: a Hann window blurs a narrower band, and takes out a lower edge along with the mean.
MIN_BAND_WIDTH, MIN_EDGE = 3, 0.75
MIN_SHARE_OF_BANDWIDTH = 0.7  # a narrower band loses much of a rhythm at its very centre

Band = Annotated[
    Any, Rule("a band's name, or its edges in Hz", lambda v: isinstance(v, str) or is_band(v))
]


def _frequency_labels(window_duration: float, n_samples: int, sfreq: float) -> xr.DataArray:
    hertz = np.fft.rfftfreq(window_length(window_duration, n_samples, sfreq), 1 / sfreq)
    return xr.DataArray(hertz, attrs={"units": "Hz"})


def _require_bins(
    bands: Bands, bandwidth: float | None, window_duration: float, n_samples: int, sfreq: float
) -> None:
    length = window_length(window_duration, n_samples, sfreq)
    require_band_bins(bands, length, sfreq)
    if bandwidth:
        _warn_of_bandwidth(bands, bandwidth)
    if length == round(window_duration * sfreq):
        return
    step = sfreq / length
    blurred = [
        name
        for name, (low, high) in bands.items()
        if high - low < MIN_BAND_WIDTH * step or 0 < low < MIN_EDGE * step
    ]
    if blurred:
        warn(
            f"The segments are shorter than window_duration, and cannot resolve {listed(blurred)}. "
            "Power there may be off severalfold. Use longer segments, or wider and faster bands."
        )


def _warn_of_bandwidth(bands: Bands, bandwidth: float) -> None:
    least = MIN_SHARE_OF_BANDWIDTH * bandwidth
    if blurred := [name for name, (low, high) in bands.items() if high - low < least]:
        warn(
            f"A bandwidth of {bandwidth:.3g} Hz cannot resolve {listed(blurred)}. Power there may "
            "be off severalfold. Give a narrower bandwidth, or wider bands."
        )


def _power_in(welch: Spectrum, edges: Sequence[float], sfreq: float) -> Floats:
    density, length = welch.density, welch.window_length
    low, high = edges
    bins = bins_between(low, high, length, sfreq)
    return density[:, bins.start : bins.stop].sum(axis=-1) * (sfreq / length)


def _find_edges(
    numerator: Any,
    denominator: Any,
    bands: Bands,
    bandwidth: float | None,
    window_duration: float,
    n_samples: int,
    sfreq: float,
    passband: PassBand,
) -> dict[str, Any]:
    known, found = DEFAULT_BANDS | bands, {}
    for side, band in [("numerator", numerator), ("denominator", denominator)]:
        if isinstance(band, str) and band not in known:
            raise ValueError(f"{side}={band!r} is not valid. {unknown_name('band', band, known)}")
        found[side] = known[band] if isinstance(band, str) else tuple(band)
    _require_bins(found, bandwidth, window_duration, n_samples, sfreq)
    warn_of_stop_bands(found, passband)
    return found


def _check_total(
    total: Sequence[float] | None,
    bands: Bands,
    window_duration: float,
    n_samples: int,
    sfreq: float,
) -> None:
    if total is not None:
        low, high = total
        require_band_bins(
            {"total": (low, high)}, window_length(window_duration, n_samples, sfreq), sfreq
        )
    elif len(bands) == 1:
        warn(
            "relative_band_power is NaN, since one band is all of its own total. "
            "Give the range to compare it with, such as total=(1, 30)."
        )


@feature(
    long_name="Power spectral density",
    units="{unit}^2/Hz",
    needs=spectrum,
    if_flat=0,
    dims="frequency",
    coords={"frequency": _frequency_labels},
    revision=2,
)
def psd(welch: Spectrum) -> Floats:
    """Welch's estimate of the power spectral density, which this family shares.

    The mean one-sided periodogram of half-overlapping Hann windows, each without its mean. A window
    lasts `window_duration` seconds, or the whole segment if that is shorter.

    No trend is removed, so drift shows in the lowest bins.

    With ``method="multitaper"``, each window has Slepian (DPSS) tapers in place of the Hann window:
    those with over 90% of their energy within `bandwidth`, weighted by that share. `bandwidth` is
    the full width in Hz over which power is spread, by default 8 bins: 4 Hz for a window of 2 s.
    For one window over the whole segment, set `window_duration` to its length. The estimate is
    less noisy, and more blurred: at 4 Hz, the test signal's theta and beta rise by a tenth.
    The tapers also leak further than a Hann window, so high-pass a signal that drifts.

    With ``average="median"``, it is the median of the windows, which a brief artefact hardly moves.
    It needs three windows or more, and is divided by the median's bias for Gaussian noise. A steady
    sine has no such bias, and comes out up to 1.44 times too strong.

    Range: 0 or more.

    Reference: ``scipy.signal.welch``; MNE's ``psd_array_multitaper(normalization="full")``.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.sin(2 * np.pi * 10 * np.arange(1024) / 256)
    >>> eegx.features.psd(tone, sfreq=256).argmax().item()
    20
    """
    return welch.density


@feature(
    long_name="Band power",
    units="{unit}^2",
    needs=spectrum,
    if_flat=0,
    dims="band",
    resolve=_require_bins,
    revision=2,
)
def band_power(welch: Spectrum, bands: Bands, sfreq: float) -> Floats:
    """The sum of `psd` over low ≤ f < high, times the width of a bin.

    A sine of amplitude A gives A²/2.

    A short window misplaces slow power. For 1/f^1.5 noise, a window of 1 s gives 0.6 times the true
    delta power. One of 0.5 s gives 0.2 times the delta power and 1.7 times the theta power.
    Segments that shorten the window so far give a warning. The test drift doubles delta, and leaves
    alpha as it is.

    Range: 0 or more.

    Reference: ``scipy.signal.welch``.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.sin(2 * np.pi * 10 * np.arange(1024) / 256)
    >>> eegx.features.band_power(tone, sfreq=256).round(6)
    array([0., 0., 2., 0., 0.])
    """
    return np.stack([_power_in(welch, edges, sfreq) for edges in bands.values()], axis=-1)


@feature(
    long_name="Relative band power",
    needs=(spectrum, band_power),
    resolve=_check_total,
    if_flat=np.nan,
    dims="band",
    revision=2,
)
def relative_band_power(
    welch: Spectrum,
    power: Floats,
    bands: Bands,
    sfreq: float,
    total: Annotated[Edges, ADDED] = None,
) -> Floats:
    """Each band's `band_power` over the power in `total`, a pair of edges in Hz.

    By default the total is all that the bands cover, and where they overlap each frequency counts
    once. A single band needs a `total`, and is NaN without one.

    What moves one band moves every share: the test drift lowers alpha from 0.14 to 0.08, and 1 s
    segments raise it to 0.16.

    Range: from 0 to 1, for a band within the total.

    Reference: ``scipy.signal.welch``.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.sin(2 * np.pi * 10 * np.arange(1024) / 256)
    >>> eegx.features.relative_band_power(tone, sfreq=256).round(6)
    array([0., 0., 1., 0., 0.])
    """
    if total is None and len(bands) == 1:
        return np.full_like(power, np.nan)
    stretches = union(bands) if total is None else [total]
    return power / sum(_power_in(welch, edges, sfreq)[:, None] for edges in stretches)


@feature(
    long_name="Band power ratio", needs=spectrum, if_flat=np.nan, resolve=_find_edges, revision=2
)
def band_ratio(
    welch: Spectrum, sfreq: float, numerator: Band = "theta", denominator: Band = "beta"
) -> Floats:
    """The `band_power` of `numerator` over that of `denominator`.

    Each is a pair of edges in Hz, or a name among the request's bands or the default ones.

    Segments too short for either band give a warning, as does a band that a filter has removed.

    Range: 0 or more.

    Reference: ``scipy.signal.welch``.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> noise = np.random.default_rng(0).normal(size=4096)
    >>> edges = {"numerator": (0, 80), "denominator": (80, 120)}
    >>> round(eegx.features.band_ratio(noise, sfreq=256, **edges), 0)
    2.0
    """
    return _power_in(welch, numerator, sfreq) / _power_in(welch, denominator, sfreq)


@feature(
    long_name="Peak frequency",
    units="Hz",
    needs=spectrum,
    if_flat=np.nan,
    resolve=requiring_bins(1),
    revision=2,
)
def peak_frequency(
    welch: Spectrum,
    sfreq: float,
    fmin: Annotated[float, NOT_NEGATIVE] = 0,
    fmax: Annotated[float | None, POSITIVE.or_none()] = None,
) -> Floats:
    """The frequency at which `psd` is highest, from `fmin` to `fmax` Hz.

    0 Hz and the Nyquist frequency do not count. EEG is strongest at its lowest frequencies, so give
    a range.

    With no peak in the range, a falling spectrum gives `fmin` or a bin near it. Take that as no
    peak, and not as a slow one. For the alpha rhythm use `alpha_peak`, which is then NaN.

    Range: from `fmin` to `fmax`, in steps of 1/`window_duration`.

    Reference: ``scipy.signal.welch``.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.sin(2 * np.pi * 10 * np.arange(1024) / 256)
    >>> round(eegx.features.peak_frequency(tone, sfreq=256), 3)
    10.0
    """
    density, length = welch.density, welch.window_length
    bins = bins_within(fmin, fmax, length, sfreq)
    return (bins.start + density[:, bins].argmax(axis=-1)) * (sfreq / length)


@feature(long_name="Alpha peak frequency", units="Hz", needs=peak_above_background, if_flat=np.nan)
def alpha_peak(hertz: Floats) -> Floats:
    """The frequency of the peak of `psd` that stands out most, between `fmin` and `fmax` Hz.

    It is NaN without one. The background is fitted as for `aperiodic_exponent`, without `notches`,
    over `fit_range`: by default 1 to 40 Hz, within the pass band, and further for a higher `fmax`.
    The spectrum's ratio to it is smoothed over about 2 Hz. A peak must exceed the background, and
    a trough within 4 Hz on either side, by 2.8 SDs of the estimate and by 30%. Its frequency is the
    centre of gravity of the power above the background, so it falls between bins. The flank of a
    peak outside the range does not count, and two peaks within about 2 Hz count as one.

    Use segments of 20 s or more. Simulated 1/f^β noise, with β from 0 to 2, has a false peak in
    2 to 3% of segments of 4 s or of 20 s, and under 1% at 60 s. The test signal's peak is found in
    three of four 4 s segments, with an SD of 0.5 Hz; from 20 s always, with 0.21 Hz, and at 60 s
    with 0.11 Hz. Its bias is under 0.1 Hz. A stronger or narrower peak is located better.

    An `fmin` or `fmax` given to the preset `welch` applies here too. To keep the alpha range, add
    ``"alpha_peak": {"fmin": 7, "fmax": 14}`` to the request. Where the range cannot be resolved, or
    filters leave less than an octave, it is NaN with a warning.

    Range: strictly between `fmin` and `fmax`, or NaN.

    Reference: simulated peaks of known frequency.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> noise = np.random.default_rng(0).normal(size=60 * 256)
    >>> tone = np.sin(2 * np.pi * 10.2 * np.arange(60 * 256) / 256)
    >>> eegx.features.alpha_peak([noise + tone, noise], sfreq=256).round(1)
    array([10.2,  nan])
    """
    return hertz


@feature(
    long_name="Spectral edge frequency", units="Hz", needs=spectrum, if_flat=np.nan, revision=2
)
def spectral_edge(welch: Spectrum, sfreq: float, fraction: Fraction = 0.95) -> Floats:
    """The lowest frequency up to which `psd` holds `fraction` of its sum.

    It counts all frequencies: the test signal gives 34 Hz; with the test drift 19, after a 30 Hz
    low-pass 15, and with coarse steps 46.

    Range: from 0 to the Nyquist frequency.

    Reference: mne-features' ``compute_spect_edge_freq``.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.sin(2 * np.pi * 10 * np.arange(1024) / 256)
    >>> round(eegx.features.spectral_edge(tone, sfreq=256, fraction=0.5), 3)
    10.0
    """
    hertz = np.arange(welch.window_length, dtype=float) * sfreq / welch.window_length
    return first_reaching(welch.density, fraction, hertz)


@feature(long_name="Power spectrum entropy", needs=spectrum, if_flat=np.nan, revision=2)
def psd_entropy(welch: Spectrum, normalize: Annotated[bool, BOOLEAN] = True) -> Floats:
    """The Shannon entropy of `psd` scaled to sum 1, over the log of the number of bins.

    With ``normalize=False`` it is in bits.

    It counts all bins, a stop band's too: the test signal gives 0.55; after a 30 Hz low-pass 0.50,
    and with the test drift 0.40.

    Range: from 0 to 1, which white noise nears.

    Reference: antropy's ``spectral_entropy``.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> noise = np.random.default_rng(0).normal(size=4096)
    >>> round(eegx.features.psd_entropy(noise, sfreq=256), 1)
    1.0
    """
    entropy = entropy_and_flatness(welch.density)[:, 0]
    n_bins = welch.density.shape[1]
    return entropy / math.log2(n_bins) if normalize else entropy


@feature(long_name="Aperiodic exponent", needs=aperiodic_line, if_flat=np.nan, revision=2)
def aperiodic_exponent(line: Floats) -> Floats:
    """The β of the 1/f^β background of `psd`, from `fmin` to `fmax` Hz.

    A line is fitted to log power on log frequency. Stretches of about 2 Hz that stand out from it
    by more than the estimate's noise are left out as peaks, and it is fitted again, five times.
    There is no knee. One 4 s segment has an SD of about 0.15, so average over segments.

    An edge at its default moves into the pass band that the recipe or the file states, and the
    attribute ``parameters`` shows the range used. Any other edge is kept, with a warning if it lies
    beyond. Bins within about 1.5 Hz of `notches`, by default the recipe's, are left out. A bare
    array states no pass band: after a 30 Hz low-pass, 1/f^1.5 noise then gives 4.5 unless you lower
    `fmax`.

    With multitapers, notches reach half the `bandwidth` plus 1 Hz, and the bins that near to 0 Hz
    are left out too. The tapers' leakage flattens a steep spectrum: an exponent of 2 gives 2.1, but
    one of 3 gives 2.4 to 2.8.

    Range: any number; 0 for white noise, and about 1 to 2 for EEG.

    Reference: the model of Donoghue et al. (2020), with a simpler fit.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> noise = np.random.default_rng(0).normal(size=4096)
    >>> round(eegx.features.aperiodic_exponent(noise.cumsum(), sfreq=256), 0)
    2.0
    """
    return -line[:, 0]


@feature(
    long_name="Aperiodic offset",
    units="log10({unit}^2/Hz)",
    needs=aperiodic_line,
    if_flat=np.nan,
    revision=2,
)
def aperiodic_offset(line: Floats) -> Floats:
    """log10 of the background's density at 1 Hz, from the fit of `aperiodic_exponent`.

    Range: any number.

    Reference: the model of Donoghue et al. (2020), with a simpler fit.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> noise = np.random.default_rng(0).normal(size=4096)
    >>> round(eegx.features.aperiodic_offset(noise, sfreq=200), 0)
    -2.0
    """
    return line[:, 1] / math.log(10)
