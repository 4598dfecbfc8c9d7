"""A recipe's preprocessing steps, as sentences for a paper."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eegx.report.wording import listed, settings_in_words

_FIR = "a zero-phase, Hamming-windowed FIR filter"


def step_in_words(entry: dict[str, Any]) -> str:
    """A step or a setting that this version does not know is named as the recipe has it."""
    settings = dict(entry)
    name = settings.pop("step", "")
    try:
        return _SENTENCES[name](**settings)
    except (KeyError, TypeError):
        return f"The step {name}{settings_in_words(settings)} was applied."


def channel_rules(
    max_channel_z: float, min_correlation: float, max_flat: float, max_clipped: float
) -> str:
    return (
        f"A channel was marked bad if it was missing, flat for over {_percent(max_flat)} of the "
        f"time or far weaker than the others, clipped for over {_percent(max_clipped)}, noisy "
        f"(a high-frequency amplitude over {max_channel_z:g} robust SD above the other channels') "
        f"or poorly correlated with all others (r < {min_correlation:g}, or "
        f"r < {(1 + min_correlation) / 2:g} at twice the usual amplitude)."
    )


def _percent(share: float) -> str:
    return f"{100 * share:g}%"


def _bandpass(l_freq: float | None = None, h_freq: float | None = None) -> str:
    if l_freq and h_freq:
        return f"Signals were band-pass filtered from {l_freq:g} to {h_freq:g} Hz with {_FIR}."
    kind = "high" if l_freq else "low"
    return f"Signals were {kind}-pass filtered at {l_freq or h_freq:g} Hz with {_FIR}."


def _notch(freqs: Any) -> str:
    hertz = listed(f"{each:g}" for each in np.ravel(freqs))
    return f"Signals were notch filtered at {hertz} Hz with {_FIR}."


def _filter_bank(bands: Any = None, envelope: bool = False) -> str:
    """The bands are named along with the features."""
    amplitudes = ", and each band's Hilbert envelope was taken" if envelope else ""
    return f"Signals were divided into frequency bands, each with {_FIR}{amplitudes}."


def _rereference(to: Any = "average") -> str:
    if to == "average":
        return "Electrodes were re-referenced to the average of those not marked bad."
    names = [to] if isinstance(to, str) else to
    if not all(isinstance(name, str) for name in names):
        return f"Bipolar channels were derived ({listed('-'.join(pair) for pair in names)})."
    mean = "the mean of " if len(names) > 1 else ""
    return f"Electrodes were re-referenced to {mean}{listed(names)}."


def _detrend(order: int = 1) -> str:
    return f"The {'linear trend' if order else 'mean'} of each signal was removed."


_SENTENCES: dict[str, Callable[..., str]] = {
    "bandpass": _bandpass,
    "notch": _notch,
    "filter_bank": _filter_bank,
    "rereference": _rereference,
    "detrend": _detrend,
    "mark_bad_channels": channel_rules,
    "resample": lambda sfreq: f"Signals were resampled to {sfreq:g} Hz with a polyphase filter.",
    "interpolate": lambda: (
        "Bad channels with a known position were interpolated as in MNE-Python (spherical "
        "splines for EEG, minimum-norm fields for MEG)."
    ),
    "csd": lambda: "The EEG was converted to current source density with spherical splines.",
    "spatial_filter": lambda weights: (
        "A spatial filter was applied [describe it: the archives do not record its weights]."
    ),
    "first_order_diff": lambda: "Each signal was replaced by its first differences.",
    "embed_seq": lambda dimension, delay: (
        f"Each signal was embedded in {dimension} dimensions, {delay} samples apart."
    ),
}
