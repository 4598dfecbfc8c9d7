"""Features of the unwindowed FFT's magnitude, band by band."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from eegx.engine.decorators import feature, intermediate
from eegx.engine.requests import Bands, union
from eegx.kernels.spectra import bin_at, fft_magnitudes
from eegx.kernels.statistics import normalise, shannon_entropy
from eegx.notices import warn
from eegx.types import Floats


def _bins(low: float, high: float, n_samples: int, sfreq: float) -> range:
    start = max(bin_at(low, n_samples, sfreq), 1 if low > 0 else 0)
    return range(start, min(bin_at(high, n_samples, sfreq), n_samples // 2 + 1))


def _sums_in(spectrum: Floats, spans: Iterable[range]) -> list[Floats]:
    return [spectrum[:, bins.start : bins.stop].sum(axis=-1) for bins in spans]


def _require_bins(bands: Bands, n_samples: int, sfreq: float) -> None:
    for name, (low, high) in bands.items():
        if not _bins(low, high, n_samples, sfreq):
            enough = math.ceil(sfreq * max(2 / high, 1 / (high - low)))
            raise ValueError(
                f"signals of {n_samples} samples are too short for band {name!r} ({low:g} to "
                f"{high:g} Hz), which holds no FFT bin. Widen the band, or use segments of at "
                f"least {enough} samples ({enough / sfreq:.3g} s)."
            )


def _warn_of_one_band(bands: Bands) -> None:
    if len(bands) == 1:
        warn(
            "rir is NaN, since one band is all of its own total. "
            "Add the range to compare it with as a band, such as 'total': (1, 30)."
        )


def _check_entropy_bands(bands: Bands) -> None:
    if len(bands) < 2:
        raise ValueError(f"bands={bands} has one band; an entropy needs two or more.")
    if any(low < earlier_high for (_, earlier_high), (low, _) in pairwise(sorted(bands.values()))):
        warn(
            "spectral_entropy counts a frequency once for each band that holds it, and these bands "
            "overlap. Extract it with bands that do not."
        )


@intermediate
def magnitudes(x: Floats) -> Floats:
    return fft_magnitudes(x)


@feature(
    long_name="Power spectral intensity",
    units="{unit}",
    presets="pyeeg",
    dims="band",
    needs=magnitudes,
    resolve=_require_bins,
    revision=2,
)
def psi(spectrum: Floats, bands: Bands, n_samples: int, sfreq: float) -> Floats:
    """Power spectral intensity: the summed FFT magnitude in each band.

    The sum of |X[i]| over floor(N·low/fs) ≤ i < floor(N·high/fs), with no window. Bin 0 counts
    only in a band that starts at 0, and no bin past Nyquist does. Despite the name it is an
    amplitude, not a power, and it grows with the length of the segment.

    With no window, drift leaks into every band: the test drift multiplies delta by 2.5 and gamma by
    1.4. Edges round down to a bin, so on short segments a band starts lower than it says.

    Range: 0 or more.

    Reference: Bao, Liu and Zhang (2011), eq. 1.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> alpha = np.sin(2 * np.pi * 10 * np.arange(256) / 256)
    >>> eegx.features.psi(alpha, sfreq=256).round(6)
    array([  0.,   0., 128.,   0.,   0.])
    """
    spans = (_bins(low, high, n_samples, sfreq) for low, high in bands.values())
    return np.stack(_sums_in(spectrum, spans), axis=-1)


@feature(
    long_name="Relative intensity ratio",
    presets="pyeeg",
    dims="band",
    needs=(magnitudes, psi),
    resolve=_warn_of_one_band,
    if_flat=np.nan,
    revision=2,
)
def rir(spectrum: Floats, intensity: Floats, bands: Bands, n_samples: int, sfreq: float) -> Floats:
    """Relative intensity ratio: each band's share of `psi`.

    The whole is all that the bands cover, and where they overlap each frequency counts once. A
    single band is NaN.

    The test drift raises delta from 0.25 to 0.36. A 30 Hz low-pass lowers gamma from 0.33 to 0.09,
    and much of what remains is leakage from other bands.

    Range: from 0 to 1.

    Reference: Bao, Liu and Zhang (2011), eq. 2.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> t = np.arange(256) / 256
    >>> x = 3 * np.sin(2 * np.pi * 5 * t) + np.sin(2 * np.pi * 20 * t)
    >>> eegx.features.rir(x, sfreq=256, bands=[1, 10, 30]).round(6)
    array([0.75, 0.25])
    """
    if len(bands) == 1:
        return np.full_like(intensity, np.nan)
    spans = [_bins(low, high, n_samples, sfreq) for low, high in union(bands)]
    whole = np.sum(_sums_in(spectrum, spans), axis=0)
    return intensity / whole[:, None]


@feature(
    long_name="Spectral entropy",
    presets="pyeeg",
    needs=psi,
    resolve=_check_entropy_bands,
    if_flat=np.nan,
    revision=2,
)
def spectral_entropy(intensity: Floats) -> Floats:
    """Spectral entropy: how evenly the intensity is spread over the bands.

    The Shannon entropy of `rir` over the log of the number of bands: 0 when one band holds all,
    1 when all hold the same. antropy's function of this name works on the bins of a power
    spectrum instead, and gives another value.

    A band that a filter has emptied still counts: the test signal gives 0.94, and 0.63 after an
    8–13 Hz filter.

    Range: from 0 to 1.

    Reference: Bao, Liu and Zhang (2011), eq. 6.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> t = np.arange(256) / 256
    >>> x = np.sin(2 * np.pi * 5 * t) + np.sin(2 * np.pi * 20 * t)
    >>> round(eegx.features.spectral_entropy(x, sfreq=256, bands=[1, 10, 30]), 6)
    1.0
    """
    return shannon_entropy(normalise(intensity)) / math.log2(intensity.shape[-1])
