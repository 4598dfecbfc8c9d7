"""Measures of how well a signal was recorded. Each is NaN where it is undefined."""

from typing import Annotated

import numpy as np
import xarray as xr

from eegx.engine.decorators import feature
from eegx.features._spectrum import Windows, windows
from eegx.features.amplitude import Extremes, extremes
from eegx.kernels.connectivity import inner_products, without_trend
from eegx.kernels.quality import share_at_limit, share_in_runs
from eegx.kernels.spectra import MAINS, MIN_HZ, frequencies, lines, mains_share
from eegx.types import Floats
from eegx.validation import POSITIVE

HIGH_HZ = 30
MIN_FLAT_SAMPLES = 5


@feature(
    long_name="Share of mains hum",
    needs=windows,
    dims="mains",
    coords={"mains": lambda: xr.DataArray(list(MAINS), attrs={"units": "Hz"})},
    if_flat=np.nan,
)
def mains_ratio(cut: Windows, sfreq: float) -> Floats:
    """The share of the power above 1 Hz that is hum, for mains of 50 Hz and of 60 Hz.

    Hum is the power within 1 Hz of the frequency and of its harmonics, less what the 2 Hz on
    either side would put there. Windows under 1.5 s widen both. Multiples of 300 Hz count for
    neither. It is NaN for a frequency above Nyquist; hum that was aliased is not found.

    Chance gives a few hundredths where the spectrum is white, and more in short segments.

    Range: from 0 to 1.

    Reference: a sine of amplitude a has the power a²/2.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> t = 2 * np.pi * np.arange(1024) / 256
    >>> eegx.features.mains_ratio(np.sin(10 * t) + np.sin(50 * t), sfreq=256).round(3)
    array([0.5, 0. ])
    """
    hertz = frequencies(cut.length, sfreq)
    return np.stack([mains_share(cut.welch(), hertz, mains) for mains in MAINS], axis=-1)


@feature(long_name="High-frequency ratio", needs=windows, if_flat=np.nan)
def high_frequency_ratio(cut: Windows, sfreq: float) -> Floats:
    """The power above 30 Hz, without the mains, over the power from 1 to 30 Hz.

    Muscle and noisy contacts raise it. The lines of `mains_ratio` are cut down to the level of
    their neighbours. It depends on the rate and on filters, and is NaN at rates up to 60 Hz.

    Range: 0 or more.

    Reference: a sine of amplitude a has the power a²/2.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> t = 2 * np.pi * np.arange(1024) / 256
    >>> x = 2 * np.sin(10 * t) + np.sin(40 * t) + np.sin(50 * t)
    >>> round(eegx.features.high_frequency_ratio(x, sfreq=256), 3)
    0.25
    """
    density = cut.welch()
    hertz = frequencies(cut.length, sfreq)
    is_high = hertz > HIGH_HZ
    if not is_high.any():
        return np.full(len(density), np.nan)
    cleaned = density.copy()
    for mains in MAINS:
        for line in lines(density, hertz, mains):
            kept = np.fmin(line.background / line.power, 1)
            cleaned[:, line.bins] = density[:, line.bins] * kept[:, None]
    low = density[:, (hertz >= MIN_HZ) & ~is_high].sum(axis=-1)
    return cleaned[:, is_high].sum(axis=-1) / low


@feature(long_name="Flat fraction", if_flat=1)
def flat_fraction(
    x: Floats, sfreq: float, min_duration: Annotated[float, POSITIVE] = 0.1
) -> Floats:
    """The share of samples in runs of equal values that last `min_duration` seconds or more.

    A run has at least five samples. Coarse steps give shorter runs. A filter or a new reference
    makes the samples unequal, and hides a flat stretch.

    Range: from 0 to 1.

    Reference: a count of the samples.

    Examples
    --------
    >>> import eegx
    >>> eegx.features.flat_fraction([1, 2, 0, 0, 0, 0, 0, 3, 1, 2], sfreq=10)
    0.5
    """
    return share_in_runs(x, max(MIN_FLAT_SAMPLES, round(min_duration * sfreq)))


@feature(long_name="Clipped fraction", needs=extremes, if_flat=np.nan)
def clipped_fraction(x: Floats, ends: Extremes) -> Floats:
    """The share of samples in runs of three or more at the signal's largest or smallest value.

    An extreme counts only if it holds over three times as many samples as the value next to it,
    which tells clipping from coarse steps. A filter or a new reference hides clipping.

    Range: from 0 to 1.

    Reference: a count of the samples.

    Examples
    --------
    >>> import eegx
    >>> eegx.features.clipped_fraction([0, 2, 5, 5, 5, 5, 3, 1])
    0.5
    """
    return share_at_limit(x, ends.smallest) + share_at_limit(x, ends.largest)


@feature(long_name="Largest correlation", if_flat=np.nan)
def max_correlation(x: Floats, channel_groups: tuple[str, ...]) -> Floats:
    """A channel's largest absolute correlation with another channel of its type.

    Each signal loses its straight-line trend first, so that shared drift does not count. Channels
    that are constant or hold NaN are passed over, and a channel with no other left is NaN.
    A common reference, and shared hum, can make a dead channel resemble the others.

    Range: from 0 to 1.

    Reference: ``numpy.corrcoef`` after ``scipy.signal.detrend``.

    Examples
    --------
    >>> import eegx
    >>> eegx.features.max_correlation([[1, 5, 2, 4], [-2, -10, -4, -8]]).round(6)
    array([1., 1.])
    """
    residual = without_trend(x.reshape(-1, x.shape[-1])).reshape(x.shape)
    products = np.abs(inner_products(residual))
    norms = np.sqrt(products.diagonal(axis1=-2, axis2=-1))
    sizes = products / (norms[..., None] * norms[..., None, :])
    groups = np.array(channel_groups)
    is_peer = (groups[:, None] == groups) & ~np.eye(len(groups), dtype=bool)
    largest = np.fmax.reduce(np.where(is_peer, sizes, np.nan), axis=-1, initial=np.nan)
    return np.minimum(largest, 1)
