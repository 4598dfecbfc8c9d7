"""Coupling between two rhythms of one signal."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from eegx.engine.decorators import feature
from eegx.engine.requests import is_band
from eegx.features._signals import require_band_bins
from eegx.kernels.connectivity import analytic_bands, means_by_phase
from eegx.kernels.spectra import bins_between
from eegx.kernels.statistics import normalise, shannon_entropy
from eegx.notices import warn
from eegx.recording.passband import PassBand
from eegx.types import Floats
from eegx.validation import Rule, integer

MIN_CYCLES = 4  # of the slowest phase
MIN_SAMPLES_PER_BIN = 5

_EDGES = Rule(
    "two rising frequencies above 0 Hz, such as (4, 8)",
    lambda edges: is_band(edges) and edges[0] > 0,
)


def _shortest(phase: Sequence[float], n_bins: int, sfreq: float) -> int:
    return max(round(MIN_CYCLES * sfreq / phase[0]), MIN_SAMPLES_PER_BIN * n_bins)


def _check_bands(
    phase: Sequence[float],
    amplitude: Sequence[float],
    n_samples: int,
    sfreq: float,
    passband: PassBand,
) -> None:
    (slowest, fastest), (low, high) = phase, amplitude
    if low < fastest:
        raise ValueError(
            f"amplitude={amplitude} must lie above phase={phase}, or a rhythm would be coupled to "
            f"itself. Start amplitude at {fastest:g} Hz or more."
        )
    if high > sfreq / 2:
        raise ValueError(
            f"amplitude={amplitude} reaches past the Nyquist frequency. Use a band that ends at "
            f"{sfreq / 2:g} Hz or less, or a higher sampling rate."
        )
    # A modulation at f Hz lies in two sidebands, f Hz to either side of the fast rhythm.
    needed = slowest + fastest
    remedy = f"Make it at least {needed:g} Hz wide, twice the centre of phase."
    if high - low <= slowest:
        raise ValueError(
            f"amplitude={amplitude} is too narrow to vary as fast as phase={phase}. {remedy}"
        )
    require_band_bins({"phase": (slowest, fastest), "amplitude": (low, high)}, n_samples, sfreq)

    sloped = passband.with_slopes()
    passing = min(high, sloped.high) - max(low, sloped.low)
    if passband.excludes(slowest, fastest):
        warn(
            f"pac: a filter has removed all of phase={phase}, so it describes what the filter let "
            "leak. Use a band within the pass band, or filter less narrowly."
        )
    if passband.excludes(low, high) or passing < min(needed, high - low):
        warn(
            f"pac: a filter has left too little of amplitude={amplitude} for the sidebands of "
            f"phase={phase}, so coupling will be missed. Use a band within the pass band, or "
            "filter less narrowly."
        )
    elif high - low < needed:
        warn(
            f"pac: amplitude={amplitude} is too narrow for the sidebands of phase={phase}, so "
            f"coupling will be missed or look weaker. {remedy}"
        )


@feature(
    long_name="Phase-amplitude modulation index",
    min_samples=_shortest,
    resolve=_check_bands,
    workspace=lambda n_samples: 64 * n_samples,
    if_flat=np.nan,
)
def pac(
    x: Floats,
    sfreq: float,
    phase: Annotated[Sequence[float], _EDGES] = (4, 8),
    amplitude: Annotated[Sequence[float], _EDGES] = (30, 45),
    n_bins: Annotated[int, integer(2)] = 18,
) -> Floats:
    """Tort's modulation index: how much a fast band's amplitude depends on a slow band's phase.

    `phase` and `amplitude` are the bands' edges in Hz, and their analytic signals are made as for
    `plv`. The amplitude's means in `n_bins` bins of phase are scaled to sum to 1. The result is
    1 − entropy / ln `n_bins`, and NaN if a bin has no sample.

    A rhythm modulated at f Hz has sidebands f Hz to either side, and `amplitude` must hold them.
    A band narrower than twice the centre of `phase` gives a warning.

    It needs four cycles of the slowest phase, which is 1 s by default, but it is biased upwards in
    short segments: white noise gives 0.006 in 1 s, 0.0015 in 4 s and 0.0002 in 30 s. An amplitude
    that swings by half gives 0.022. Compare only segments of one length. Spikes and waves that are
    not sinusoidal raise it without any second rhythm.

    Range: from 0 to 1.

    Reference: Tort et al. (2010); tensorpac's ``modulation_index``.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> t = 2 * np.pi * np.arange(7680) / 256
    >>> x = np.sin(6.1 * t) + (1 + np.sin(6.1 * t) / 2) * np.sin(37.5 * t)
    >>> round(eegx.features.pac(x, sfreq=256), 3)
    0.022
    """
    bins = [bins_between(low, high, x.shape[-1], sfreq) for low, high in (phase, amplitude)]
    slow, fast = analytic_bands(x, bins)
    means = means_by_phase(np.angle(slow), np.abs(fast), n_bins)
    index = 1 - shannon_entropy(normalise(means)) / np.log2(n_bins)
    return np.where(np.isnan(means).any(axis=-1), np.nan, index)
