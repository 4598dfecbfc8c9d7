"""Write the report's Methods from a study's recipe.

Archives that join share their preprocessing, segments and features. They may have been read
differently, so channels and rates are told from the data, and not from the recipe.
"""

import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from eegx.engine.extraction import DIAGNOSTIC
from eegx.engine.registry import FUNCTIONS
from eegx.engine.requests import resolve_bands
from eegx.features import welch
from eegx.recording.provenance import recipe_of, steps_of
from eegx.report.recordings import Recording, has_been_flagged, rejected_in_words
from eegx.report.wording import counted, listed, settings_in_words, span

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


MOST_BANDS_LISTED = 12
_FILTERS = {"bandpass", "notch", "filter_bank"}
_REFERENCES = {"rereference", "csd", "spatial_filter"}


def methods(study: xr.Dataset, recordings: list[Recording]) -> list[str]:
    """The sentences, up to the statistical test."""
    recipe = recipe_of(study)
    return [
        _material(study, recordings),
        *_processing(recipe),
        *_features(study, recipe),
        *_rejection(study, recordings),
    ]


def _material(study: xr.Dataset, recordings: list[Recording]) -> str:
    n_channels = [each.n_channels for each in recordings]
    details = f"{span(n_channels)} channel{'' if max(n_channels) == 1 else 's'}"
    if rates := _rates(study):
        details += f", analysed at {listed(f'{rate:g}' for rate in rates)} Hz"
    version = study.attrs.get("eegx_version", "[versions: they differ between the archives]")
    return f"We processed {counted(len(recordings), 'recording')} ({details}) with eegx {version}."


def _rates(study: xr.Dataset) -> list[float]:
    rates = np.unique(study.coords.get("sfreq", study.attrs.get("sfreq", np.nan)))
    return rates[np.isfinite(rates)].tolist()


def _processing(recipe: dict[str, Any]) -> Iterator[str]:
    if not recipe:
        yield "[Describe the filters, reference and segments: the archives record no recipe.]"
        return
    before, after = recipe.get("preprocess", []), recipe.get("preprocess_segments", [])
    yield from map(step_in_words, before)
    yield _segments(recipe)
    if after:
        yield "The segments were then processed one by one."
        yield from map(step_in_words, after)
    steps = {entry.get("step") for entry in [*before, *after]}
    kinds = {"frequency filter": _FILTERS, "new reference": _REFERENCES}
    if omitted := [kind for kind, members in kinds.items() if not steps & members]:
        yield f"No {' and no '.join(omitted)} was applied in eegx."


def _segments(recipe: dict[str, Any]) -> str:
    if epoch := recipe.get("epoch"):
        return (
            f"Epochs were cut from {epoch['tmin']:g} to {epoch['tmax']:g} s around the events "
            f"{listed(np.ravel(epoch['labels']))}."
        )
    if "duration" in recipe:
        overlap = recipe.get("overlap")
        how = f"that overlapped by {overlap:g} s" if overlap else "without overlap"
        return f"The signals were cut into segments of {recipe['duration']:g} s {how}."
    if recipe.get("whole"):
        return "Each recording was taken whole, as one segment."
    return "The signals came already cut into segments [give their length]."


def _features(study: xr.Dataset, recipe: dict[str, Any]) -> Iterator[str]:
    findings = [array for array in study.values() if not array.attrs.get(DIAGNOSTIC)]
    features = findings or list(study.values())
    if not features:
        return
    named = listed(map(_feature, features))
    yield f"From each segment we computed: {named}."

    asked = recipe.get("features", {})
    own = {str(each.name): asked[each.name] for each in features if each.name in asked}
    spectral = [entry for name, entry in own.items() if _is_spectral(entry.get("feature", name))]
    if estimators := dict.fromkeys(map(_estimator, spectral)):
        yield f"Power spectra were estimated {'; and '.join(estimators)}."
    if {"band_low", "band_high"} <= set(study.coords) and study.band_low.dims == ("band",):
        yield _bands(study, recipe)


def _is_spectral(name: str) -> bool:
    return getattr(FUNCTIONS.get(name), "__module__", "") == welch.__name__


def _estimator(parameters: dict[str, Any]) -> str:
    if parameters.get("method") == "multitaper":
        text = "by the multitaper method, with Slepian tapers on half-overlapping windows"
    else:
        text = "by Welch's method, with half-overlapping Hann windows"
    if parameters.get("average") == "median":
        text += ", whose median was taken and corrected for its bias"
    return text


def _feature(feature: xr.DataArray) -> str:
    parameters = json.loads(feature.attrs.get("parameters", "{}"))
    parameters.pop("bands", None)
    name = str(feature.attrs.get("long_name", feature.name))
    return name + settings_in_words(parameters)


def _bands(study: xr.Dataset, recipe: dict[str, Any]) -> str:
    # A coordinate's edge is cut off at the first recording's rate, and the recipe's is not.
    of_banks = [step["bands"] for step in steps_of(study) if "bands" in step]
    given = of_banks[-1] if of_banks else recipe.get("bands")
    asked = resolve_bands(given, sfreq=np.inf) if recipe else {}
    stated = zip(study.band.values, study.band_low.values, study.band_high.values, strict=True)
    bands = {name: asked.get(name, (low, high)) for name, low, high in stated}
    lowest, highest = np.min(list(bands.values())), np.max(list(bands.values()))
    if len(bands) > MOST_BANDS_LISTED:
        words = f"There were {len(bands)} bands between {lowest:g} and {highest:g} Hz"
    else:
        named = listed(f"{name} ({low:g}–{high:g} Hz)" for name, (low, high) in bands.items())
        words = f"The band{'s were' if len(bands) > 1 else ' was'} {named}"
    if any(rate / 2 < highest for rate in _rates(study)):
        return f"{words}, up to at most half the sampling rate."
    return f"{words}."


def _rejection(study: xr.Dataset, recordings: list[Recording]) -> Iterator[str]:
    if "flag_artifacts" in study.attrs:
        yield from _rules(**json.loads(study.attrs["flag_artifacts"]))
    elif has_been_flagged(study):
        yield "Artefacts were marked automatically [give the rules: the archives differ in them]."
    else:
        yield "No segment was screened for artefacts by eegx."

    n_rejected = sum(each.n_rejected for each in recordings)
    n_channels = sum(each.n_bad_channels for each in recordings)
    n_signals = sum(each.n_marked_signals for each in recordings)
    if has_been_flagged(study) or n_rejected or n_channels or n_signals:
        lost = [rejected_in_words(recordings)]
        if n_channels:
            lost.append(f"{counted(n_channels, 'channel')} (summed over the recordings)")
        if n_signals:
            lost.append(f"{counted(n_signals, 'further signal')} (one channel in one segment)")
        yield f"In all, {listed(lost)} were marked bad and left out."


def _rules(max_z: float, max_share: float, skipped: list[str], **limits: float) -> Iterator[str]:
    yield f"Artefacts were then marked automatically in each recording. {channel_rules(**limits)}"
    yield (
        "A channel was left out of one segment if it was missing, flat or clipped there, or if its "
        f"peak-to-peak or high-frequency log amplitude lay over {max_z:g} robust SD above its "
        "median, and the amplitude was at least twice the usual. A segment was rejected if that "
        f"held for over {100 * max_share:g}% of its good channels and more than one, or for all."
    )
    if skipped:
        yield f"Some rules could not be applied to some or all recordings: {'; '.join(skipped)}."
