"""Correlations over tens of seconds, which need segments of a minute or more."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from eegx.engine.decorators import feature
from eegx.engine.requests import Bands, is_band, listed, warn_of_stop_bands
from eegx.kernels.connectivity import soft_envelope
from eegx.kernels.scaling import overlapping_fluctuations
from eegx.kernels.statistics import slope
from eegx.notices import warn
from eegx.recording.passband import PassBand
from eegx.types import Floats
from eegx.validation import Rule

SIZES_A_DECADE = 10
MIN_BOX = 4  # samples
# A band's filter smooths its envelope over 1/bandwidth. These two are in that unit.
END = 3  # left out at either end
MIN_UNBIASED_BOX = 5  # from a shorter one, white noise gives over 0.56

_DURATIONS = Rule(
    "two rising durations above 0 s, such as (2, 30)", lambda ends: is_band(ends) and ends[0] > 0
)


def _widths(bands: Bands, sfreq: float) -> dict[str, float]:
    return {name: min(high, sfreq / 2) - low for name, (low, high) in bands.items()}


def _end_samples(width: float, sfreq: float) -> int:
    return math.ceil(END * sfreq / width)


def _box_sizes(fit_range: Sequence[float], sfreq: float) -> NDArray[np.int64]:
    """Choose box sizes of even numbers of samples, so that boxes can overlap by half."""
    shortest, longest = fit_range
    count = 1 + math.ceil(SIZES_A_DECADE * math.log10(longest / shortest))
    halves = np.rint(np.geomspace(shortest, longest, count) * sfreq / 2)
    return 2 * np.unique(halves).astype(np.int64)


def _shortest(fit_range: Sequence[float], bands: Bands, sfreq: float) -> int:
    """Return twice the longest box, or more if the ends leave no room for two that overlap."""
    longest = 2 * round(fit_range[1] * sfreq / 2)
    end = _end_samples(min(_widths(bands, sfreq).values()), sfreq)
    return max(round(2 * fit_range[1] * sfreq), 3 * longest // 2 + 2 * end)


def _check_boxes(
    fit_range: Sequence[float], bands: Bands, sfreq: float, passband: PassBand
) -> None:
    sizes = _box_sizes(fit_range, sfreq)
    if sizes[0] < MIN_BOX or len(sizes) < 2:
        raise ValueError(
            f"fit_range={fit_range} must hold two sizes of box, of {MIN_BOX} samples or more. "
            "Give a wider or later range, in seconds, such as (2, 30)."
        )
    # What a filter lets leak has an exponent like any signal's, however weak it is.
    warn_of_stop_bands(bands, passband.with_slopes())
    widths = _widths(bands, sfreq)
    if narrow := [name for name in bands if widths[name] * fit_range[0] < MIN_UNBIASED_BOX]:
        warn(
            f"amplitude_dfa: the filter of {listed(narrow)} smooths the envelope within "
            f"fit_range={fit_range}, which raises the exponent. Start fit_range at "
            f"{MIN_UNBIASED_BOX / min(widths.values()):.3g} s or more, or use wider bands."
        )


@feature(
    long_name="Detrended fluctuation exponent of the amplitude",
    dims="band",
    min_samples=_shortest,
    resolve=_check_boxes,
    workspace=lambda n_samples: 64 * n_samples,
    if_flat=np.nan,
)
def amplitude_dfa(
    x: Floats,
    bands: Bands,
    sfreq: float,
    fit_range: Annotated[Sequence[float], _DURATIONS] = (2, 30),
) -> Floats:
    """The exponent of long-range correlation in each band's amplitude envelope.

    The envelope is the magnitude of the band's analytic signal, without 3/bandwidth seconds at
    either end. The band is cut from the FFT, with slopes that reach up to 1 Hz past its edges. The
    envelope is analysed as in `dfa`, with boxes that overlap by half, in ten sizes a decade over
    `fit_range`, in seconds. An envelope without long-range correlation gives 0.5, and one like 1/f
    noise gives 1.

    It needs twice the longest box, which is 60 s by default: pass a whole recording, or long
    segments. In 300 s white noise gives 0.55 in delta and theta, 0.53 in alpha and 0.50 above. Its
    SD is 0.09 in 60 s, and 0.035 in 300 s.

    The filter raises it where the shortest box is under 5/bandwidth, which gives a warning. Noise
    in the band draws it towards 0.5, so a stronger rhythm has a higher exponent.

    Range: from 0 to 2.

    Reference: Hardstone et al. (2012).

    Examples
    --------
    >>> import numpy as np, eegx
    >>> noise = np.random.default_rng(0).normal(size=600 * 128)
    >>> eegx.features.amplitude_dfa(noise, sfreq=128, bands=[8, 13]).round(1)
    array([0.5])
    """
    sizes = _box_sizes(fit_range, sfreq)
    exponents = []
    for name, width in _widths(bands, sfreq).items():
        envelope = soft_envelope(x, *bands[name], sfreq)
        end = _end_samples(width, sfreq)
        squares = overlapping_fluctuations(envelope[:, end:-end].copy(), sizes)
        exponents.append(slope(np.log(sizes), np.log(squares)) / 2)
    return np.stack(exponents, axis=-1)
