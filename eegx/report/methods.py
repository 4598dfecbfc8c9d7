"""Write the report's Methods from a study's recipe.

Archives that join share their preprocessing, segments and features. They may have been read
differently, so channels and rates are told from the data, and not from the recipe.
"""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from eegx.engine.extraction import DIAGNOSTIC
from eegx.engine.registry import FUNCTIONS
from eegx.engine.requests import resolve_bands
from eegx.features import welch
from eegx.preprocess.artifacts import channel_rules
from eegx.preprocess.steps import STEPS
from eegx.recording.provenance import recipe_of, steps_of
from eegx.report.recordings import Recording, has_been_flagged, rejected_in_words
from eegx.report.wording import counted, settings_in_words, span
from eegx.validation import listed

MAX_BANDS_LISTED = 12
_REFERENCES = {"rereference", "csd", "spatial_filter"}


def step_in_words(entry: dict[str, Any]) -> str:
    """Return a step's sentence. One that has none here is named as the recipe has it."""
    settings = dict(entry)
    name = settings.pop("step", "")
    sentence = STEPS[name].in_words(settings) if name in STEPS else None
    return sentence or f"The step {name}{settings_in_words(settings)} was applied."


def methods(study: xr.Dataset, recordings: list[Recording]) -> list[str]:
    """Write the sentences, up to the statistical test."""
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
    names = {entry.get("step") for entry in [*before, *after]}
    if not names <= {name for name, step in STEPS.items() if step.is_built_in}:
        return  # A user's step may have done anything.
    was_applied = {
        "frequency filter": any(STEPS[name].passband for name in names),
        "new reference": names & _REFERENCES,
    }
    if omitted := [kind for kind, is_true in was_applied.items() if not is_true]:
        yield f"No {' and no '.join(omitted)} was applied in eegx."


def _segments(recipe: dict[str, Any]) -> str:
    if "epoch" in recipe:
        return step_in_words({"step": "epoch"} | recipe["epoch"])
    if "duration" in recipe:
        settings = {key: recipe[key] for key in ("duration", "overlap") if key in recipe}
        return step_in_words({"step": "segment"} | settings)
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
    if len(bands) > MAX_BANDS_LISTED:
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
