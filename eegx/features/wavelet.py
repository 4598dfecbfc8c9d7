"""Energy in the levels of a discrete wavelet transform, by PyWavelets."""

from typing import Annotated, Any

import numpy as np

from eegx.engine.decorators import feature
from eegx.kernels.statistics import normalise
from eegx.notices import warn
from eegx.types import Floats
from eegx.validation import Rule, integer, require

MAX_DEFAULT_LEVELS = 6


def _pywt() -> Any:
    return require("pywt", extra="wavelet", purpose="Wavelet energy")


_WAVELET = Rule(
    "one of pywt.wavelist(kind='discrete'), such as 'db4'",
    lambda name: name in _pywt().wavelist(kind="discrete"),
)


def _shortest(wavelet: str, levels: int | None) -> int:
    return max(1, _pywt().Wavelet(wavelet).dec_len - 1) * 2 ** (levels or 1)


def _fill_in_levels(wavelet: str, levels: int | None, n_samples: int) -> dict[str, Any]:
    return {"levels": levels or min(MAX_DEFAULT_LEVELS, _pywt().dwt_max_level(n_samples, wavelet))}


def _warn_of_one_level(levels: int) -> None:
    if levels == 1:
        warn(
            "relative_wavelet_energy is NaN, since one level is all of its own total. "
            "Use more levels, and segments long enough for them."
        )


@feature(
    long_name="Wavelet energy",
    units="{unit}^2",
    if_flat=0,
    dims="level",
    coords={"level": lambda levels: range(1, levels + 1)},
    min_samples=_shortest,
    resolve=_fill_in_levels,
)
def wavelet_energy(
    x: Floats,
    wavelet: Annotated[str, _WAVELET] = "db4",
    levels: Annotated[Any, integer(1, 30).or_none()] = None,
) -> Floats:
    """The sum of the squared detail coefficients at each level, with symmetric padding.

    Level j spans about fs/2^(j+1) to fs/2^j Hz. `levels` is by default as many as fit, and 6 at
    most. Needs PyWavelets, the extra ``wavelet``.

    It grows with the length. Coarse steps add 60% to level 1 of the test signal.

    Range: 0 or more.

    Reference: ``pywt.wavedec``.

    Examples
    --------
    >>> import eegx
    >>> eegx.features.wavelet_energy([1, -1] * 4, wavelet="haar").round(6)
    array([8., 0., 0.])
    """
    # Not every wavelet's filter cancels an offset to the last digit.
    _, *details = _pywt().wavedec(x - x[:, :1], wavelet, level=levels)
    return np.stack([np.einsum("si,si->s", d, d) for d in reversed(details)], axis=-1)


@feature(
    long_name="Relative wavelet energy",
    needs=wavelet_energy,
    resolve=_warn_of_one_level,
    revision=2,
    if_flat=np.nan,
    dims="level",
    coords={"level": lambda levels: range(1, levels + 1)},
)
def relative_wavelet_energy(energy: Floats) -> Floats:
    """Each level's `wavelet_energy` over the sum across the levels. A single level is NaN.

    The default number of levels follows the length, and the shares with it: level 5 of the test
    signal has 0.22 in 4 s and 0.31 in 1 s.

    Range: from 0 to 1.

    Reference: ``pywt.wavedec``.

    Examples
    --------
    >>> import eegx
    >>> eegx.features.relative_wavelet_energy([1, -1] * 4, wavelet="haar").round(6)
    array([1., 0., 0.])
    """
    return normalise(energy) if energy.shape[1] > 1 else np.full_like(energy, np.nan)
