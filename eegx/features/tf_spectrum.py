"""Features of a time-frequency image ρ summed along time. See `eegx.tfd` for the image."""

import numpy as np

from eegx.engine.decorators import feature, intermediate
from eegx.features._images import image, image_frequencies
from eegx.features._spectrum import Fraction, Split, require_split
from eegx.kernels.spectra import bins_below
from eegx.kernels.statistics import first_reaching, normalise
from eegx.types import Floats


@intermediate(needs=image)
def column_sums(rho: Floats) -> Floats:
    return np.einsum("sft->sf", rho)  # a third faster than `sum`


@feature(
    long_name="T-F low-frequency power",
    units="{unit}^2",
    presets="boubchir_tf",
    needs=column_sums,
    resolve=require_split,
    revision=2,
)
def tf_low_power(sums: Floats, sfreq: float, split: Split = 4) -> Floats:
    """The sum of the time-frequency image below `split` Hz, where a DC offset lies too.

    Range: 0 or more, but for the image's negative cells.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), F10.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.cos(2 * np.pi * 10 * np.arange(512) / 128)
    >>> round(eegx.features.tf_low_power(tone, sfreq=128, split=20) / 512**2, 2)
    3.99
    """
    return sums[:, : bins_below(split, 2 * sums.shape[1], sfreq)].sum(axis=-1)


@feature(
    long_name="T-F high-frequency power",
    units="{unit}^2",
    presets="boubchir_tf",
    needs=column_sums,
    resolve=require_split,
    revision=2,
)
def tf_high_power(sums: Floats, sfreq: float, split: Split = 4) -> Floats:
    """The sum of the time-frequency image from `split` Hz up.

    What lies near 0 Hz wraps round to the image's highest columns: the test drift multiplies it by
    9, and an offset of 10 SDs by 60. High-pass the signal first.

    Range: 0 or more, but for the image's negative cells.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), F11.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.cos(2 * np.pi * 10 * np.arange(512) / 128)
    >>> round(eegx.features.tf_high_power(tone, sfreq=128) / 512**2, 2)
    4.0
    """
    return sums[:, bins_below(split, 2 * sums.shape[1], sfreq) :].sum(axis=-1)


@feature(
    long_name="T-F centroid",
    units="Hz",
    presets="boubchir_tf",
    needs=column_sums,
    if_flat=np.nan,
    revision=2,
)
def tf_centroid(sums: Floats, sfreq: float) -> Floats:
    """The mean frequency of the time-frequency image: Σ f·ρ / Σρ.

    What lies near 0 Hz wraps round to the image's highest columns, and raises it. The test signal
    gives 13 Hz; in 1 s 28, with the test drift 31, and with an offset of 10 SDs 49. High-pass the
    signal first.

    Range: from 0 to the Nyquist frequency.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), F13.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.cos(2 * np.pi * 10 * np.arange(512) / 128)
    >>> round(eegx.features.tf_centroid(tone, sfreq=128), 0)
    10.0
    """
    return (normalise(sums) * image_frequencies(sums.shape[1], sfreq)).sum(axis=-1)


@feature(long_name="T-F roll-off level", units="{unit}^2", presets="boubchir_tf", needs=column_sums)
def tf_rolloff_level(sums: Floats, fraction: Fraction = 0.85) -> Floats:
    """`fraction` times the sum of the time-frequency image, as the paper prints its roll-off.

    The frequency that the paper's words describe is `tf_rolloff`.

    Range: 0 or more.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), F14.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.cos(2 * np.pi * 10 * np.arange(512) / 128)
    >>> round(eegx.features.tf_rolloff_level(tone) / 512**2, 2)
    3.4
    """
    return fraction * sums.sum(axis=-1)


@feature(
    long_name="T-F roll-off frequency", units="Hz", needs=column_sums, if_flat=np.nan, revision=2
)
def tf_rolloff(sums: Floats, sfreq: float, fraction: Fraction = 0.85) -> Floats:
    """The lowest frequency up to which the time-frequency image holds `fraction` of its sum.

    What lies near 0 Hz wraps round to the image's highest columns. The test signal gives 20 Hz; in
    1 s 96, and with the test drift or an offset the Nyquist frequency. High-pass the signal first.

    Range: from 0 to the Nyquist frequency.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), the text of F14.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.cos(2 * np.pi * 10 * np.arange(512) / 128)
    >>> round(eegx.features.tf_rolloff(tone, sfreq=128, fraction=0.5), 1)
    10.0
    """
    return first_reaching(sums, fraction, image_frequencies(sums.shape[1], sfreq))
