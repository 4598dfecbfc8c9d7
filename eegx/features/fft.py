"""Features of Z, the magnitudes of the first floor(N/2) FFT bins of the analytic signal z."""

import math

import numpy as np

from eegx.engine.decorators import feature, intermediate
from eegx.features._images import analytic
from eegx.features._spectrum import Fraction, Split, require_split
from eegx.features.intensity import magnitudes
from eegx.kernels.spectra import bins_below
from eegx.kernels.statistics import entropy_and_flatness, first_reaching, normalise
from eegx.types import Complexes, Floats


@intermediate(needs=magnitudes, min_samples=4)
def one_sided(spectrum: Floats, n_samples: int) -> Floats:
    """Return the analytic signal's spectrum: the real one's bin 0, and twice its other bins."""
    doubled = 2 * spectrum[:, : n_samples // 2]
    doubled[:, 0] /= 2
    return doubled


def _frequencies(n_samples: int, sfreq: float) -> Floats:
    return np.arange(n_samples // 2, dtype=np.float64) * (sfreq / n_samples)


@feature(
    long_name="FFT low-frequency power",
    units="{unit}^2",
    presets="boubchir_1d",
    needs=one_sided,
    resolve=require_split,
    revision=2,
)
def fft_low_power(spectrum: Floats, n_samples: int, sfreq: float, split: Split = 4) -> Floats:
    """ΣZ² below `split` Hz, bin 0 included; Z is the analytic signal's FFT magnitude.

    It grows with the square of the length, and an offset or drift raises it: the test drift
    multiplies it by 12.

    Range: 0 or more.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), table 2, F1.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.cos(2 * np.pi * 10 * np.arange(512) / 128)
    >>> round(eegx.features.fft_low_power(tone, sfreq=128), 3)
    0.0
    """
    return (spectrum[:, : bins_below(split, n_samples, sfreq)] ** 2).sum(axis=-1)


@feature(
    long_name="FFT high-frequency power",
    units="{unit}^2",
    presets="boubchir_1d",
    needs=one_sided,
    resolve=require_split,
    revision=2,
)
def fft_high_power(spectrum: Floats, n_samples: int, sfreq: float, split: Split = 4) -> Floats:
    """ΣZ² from `split` Hz up; Z is the analytic signal's FFT magnitude.

    It grows with the square of the length. With no window, the test drift leaks in and doubles it.

    Range: 0 or more.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), table 2, F2.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.cos(2 * np.pi * 10 * np.arange(512) / 128)
    >>> round(eegx.features.fft_high_power(tone, sfreq=128) / 512**2, 3)
    4.0
    """
    return (spectrum[:, bins_below(split, n_samples, sfreq) :] ** 2).sum(axis=-1)


@feature(long_name="FFT flux", presets="boubchir_1d", needs=analytic, if_flat=np.nan, min_samples=8)
def fft_flux(z: Complexes) -> Floats:
    """How much the spectrum differs between the two halves of the signal.

    The analytic signal is cut in two halves of H = floor(N/2) samples. The first floor(H/2) FFT
    magnitudes of each are normalised to sum 1, and their squared differences are summed.

    It falls with the length: the test signal gives 0.020 in 1 s and 0.008 in 4 s. The test drift
    halves it.

    Range: from 0 to 2.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), table 2, F3.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.cos(2 * np.pi * 10 * np.arange(512) / 128)
    >>> round(eegx.features.fft_flux(tone), 3)
    0.0
    """
    half = z.shape[1] // 2
    halves = z[:, : 2 * half].reshape(len(z), 2, half)
    shares = normalise(np.abs(np.fft.fft(halves)[..., : half // 2]))
    return ((shares[:, 1] - shares[:, 0]) ** 2).sum(axis=-1)


@feature(
    long_name="FFT centroid",
    units="Hz",
    presets="boubchir_1d",
    needs=one_sided,
    if_flat=np.nan,
    revision=2,
)
def fft_centroid(spectrum: Floats, n_samples: int, sfreq: float) -> Floats:
    """The mean frequency Σ f·Z / ΣZ, where Z is the analytic signal's FFT magnitude.

    The test signal gives 31 Hz. That becomes 18 Hz with an offset of 10 SDs, 23 Hz with the test
    drift, and 34 Hz with coarse steps.

    Range: from 0 to the Nyquist frequency.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), table 2, F4.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.cos(2 * np.pi * 10 * np.arange(512) / 128)
    >>> round(eegx.features.fft_centroid(tone, sfreq=128), 3)
    10.0
    """
    return (normalise(spectrum) * _frequencies(n_samples, sfreq)).sum(axis=-1)


@feature(long_name="FFT roll-off level", units="{unit}", presets="boubchir_1d", needs=one_sided)
def fft_rolloff_level(spectrum: Floats, fraction: Fraction = 0.85) -> Floats:
    """`fraction` times the summed FFT magnitude ΣZ, as the paper prints its roll-off.

    The frequency that the paper's words describe is `fft_rolloff`.

    It grows with the length, and the test drift doubles it.

    Range: 0 or more.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), table 2, F5.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.cos(2 * np.pi * 10 * np.arange(512) / 128)
    >>> round(eegx.features.fft_rolloff_level(tone) / 512, 3)
    1.7
    """
    return fraction * spectrum.sum(axis=-1)


@feature(long_name="FFT flatness", presets="boubchir_1d", needs=one_sided, if_flat=np.nan)
def fft_flatness(spectrum: Floats) -> Floats:
    """The geometric over the arithmetic mean of the FFT magnitudes, without bin 0.

    Near 0 for a sine, and about 0.85 for white noise.

    Frequencies that a filter has removed lower it: the test signal gives 0.54, and 0.18 after a 30
    Hz low-pass.

    Range: from 0 to 1.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), table 2, F6.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> noise = np.random.default_rng(0).normal(size=4096)
    >>> round(eegx.features.fft_flatness(noise), 1)
    0.8
    """
    return entropy_and_flatness(np.ascontiguousarray(spectrum[:, 1:]))[:, 1]


@feature(long_name="FFT entropy", presets="boubchir_1d", needs=one_sided, if_flat=np.nan)
def fft_entropy(spectrum: Floats) -> Floats:
    """The entropy of Z²/ΣZ² over the log of the number of FFT bins.

    It includes 0 Hz. The test signal gives 0.52, which falls to 0.02 with an offset of 10 SDs and
    to 0.29 with the test drift.

    Range: from 0 to 1.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), table 2, F7.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> noise = np.random.default_rng(0).normal(size=4096)
    >>> round(eegx.features.fft_entropy(noise), 1)
    0.9
    """
    return entropy_and_flatness(spectrum**2)[:, 0] / math.log2(spectrum.shape[1])


@feature(
    long_name="FFT roll-off frequency", units="Hz", needs=one_sided, if_flat=np.nan, revision=2
)
def fft_rolloff(
    spectrum: Floats, n_samples: int, sfreq: float, fraction: Fraction = 0.85
) -> Floats:
    """The lowest frequency up to which the FFT's power Z² holds `fraction` of its sum.

    It includes 0 Hz. The test signal gives 9 Hz. That becomes 0 Hz with an offset of 10 SDs, 1.2 Hz
    with the test drift, and 13 Hz in a segment of 1 s.

    Range: from 0 to the Nyquist frequency.

    Reference: Boubchir, Al-Maadeed and Bouridane (2014), table 2, the text of F5.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> tone = 2 * np.cos(2 * np.pi * 10 * np.arange(512) / 128)
    >>> round(eegx.features.fft_rolloff(tone, sfreq=128), 3)
    10.0
    """
    return first_reaching(spectrum**2, fraction, _frequencies(n_samples, sfreq))
