"""Applying the rules to a Dataset of features."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from eegx.artifacts.rules import Measures, Thresholds, channel_faults, signal_faults
from eegx.notices import warn
from eegx.validation import some_of

SIGNALS = ("channel", "segment")
_OURS = "auto:"  # tells these marks from those of the file or the user
_ADDED = {"bad_channel": "flagged_channel", "bad_segment": "flagged_segment"}


def flag_artifacts(
    features: xr.Dataset,
    *,
    max_z: float = 4.0,
    min_correlation: float = 0.4,
    max_flat: float = 0.05,
    max_clipped: float = 0.02,
    max_share: float = 0.25,
) -> xr.Dataset:
    """Mark bad channels, signals and segments from the measures of the preset ``quality``.

    Channels are compared within their recording and sensor type, and segments within their
    recording and label. No value changes. ``bad_channel`` and ``bad_segment`` gain marks, and
    ``artifact`` gives each marked signal its reason. A second call replaces the marks of the
    first. The attribute ``flag_artifacts`` holds the thresholds and the rules that were skipped.

    Parameters
    ----------
    features
        Of one recording, or of a study from `open_features`. Only the measures are read.
    max_z
        Robust standard deviations of log amplitude beyond which a signal or channel is marked.
    min_correlation
        The least that a channel typically correlates with its most similar one.
    max_flat, max_clipped
        The largest shares of a signal that may be flat, and at its extremes.
    max_share
        A segment is bad if more than this share of its good channels is marked.

    Examples
    --------
    >>> import eegx, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=(20, 4000)) + 2 * rng.normal(size=4000)
    >>> x[2] = 0
    >>> segments = eegx.segment(eegx.from_array(x, sfreq=100), 4)
    >>> flagged = eegx.flag_artifacts(eegx.extract(segments, "quality"))
    >>> flagged.artifact.values[2, 0].item()
    'auto:flat'
    """
    limits = Thresholds(max_z, min_correlation, max_flat, max_clipped, max_share)
    measures = measures_of(features)
    features = _without_earlier_flags(features)
    reasons = np.full(measures.std.shape, "", object)
    found = np.zeros(reasons.shape, bool)
    was_bad = _grid(features, "bad_channel", False) == 1
    is_present = np.ones(reasons.shape, bool)
    labels = _column(features, "label", "segment")
    recordings = _groups(_column(features, "recording", "segment"))
    types = _groups(_column(features, "channel_type", "channel"))
    skipped: set[str] = set()
    for segments in recordings:
        if "recording" in features.coords:  # joining fills an absent channel with NaN
            is_present[:, segments] = ~np.isnan(measures.std[:, segments]).all(1, keepdims=True)
        for of_type in types:
            channels = of_type[is_present[of_type, segments[0]]]
            if not channels.size:
                continue
            at = np.ix_(channels, segments)
            reasons[at], found[at] = _judge(measures.at(at), labels[segments], limits, skipped)

    stated = _grid(features, "artifact", "")
    stated = np.where(pd.isna(stated), "", stated)
    reasons = np.where(stated != "", stated, reasons).astype(str)
    is_good = is_present & ~(was_bad | found)
    is_spoiled = (is_good & (reasons != "")).sum(axis=0) > max_share * is_good.sum(axis=0)
    is_spoiled |= ~is_good.any(axis=0)
    new = {
        "bad_channel": xr.Variable(SIGNALS, found),
        "bad_segment": xr.Variable("segment", is_spoiled),
    }
    if len(recordings) == 1:
        new["bad_channel"] = new["bad_channel"].any("segment")
    coords = {"artifact": xr.Variable(SIGNALS, reasons)}
    for name, flags in new.items():
        before = features[name].variable.compute() == 1 if name in features.coords else np.False_
        coords[name] = flags | before
        coords[_ADDED[name]] = flags & ~before
    if skipped:
        warn(f"flag_artifacts skipped rules: {'; '.join(sorted(skipped))}.")
    settings = {name: float(value) for name, value in asdict(limits).items()}
    record = json.dumps(settings | {"skipped": sorted(skipped)})
    return features.assign_coords(coords).assign_attrs(flag_artifacts=record)


def measures_of(features: xr.Dataset) -> Measures:
    if not isinstance(features, xr.Dataset):
        raise TypeError("flag_artifacts takes the Dataset from extract or open_features.")
    if lacking := [name for name in Measures._fields if name not in features]:
        raise ValueError(
            f"The features lack {some_of(lacking)}, which artefacts are judged by. Add the preset "
            "quality: eegx.extract(segments, ['pyeeg', 'quality']), or eegx extract --features "
            "pyeeg,quality."
        )
    chosen = features[list(Measures._fields)].reset_coords(drop=True)
    if set(chosen.dims) != set(SIGNALS) or 0 in chosen.sizes.values():
        raise ValueError(
            f"Artefacts are judged by channel and segment, but the measures have the sizes "
            f"{dict(chosen.sizes)}. Extract from eegx.segment(...), and select afterwards."
        )
    chosen = chosen.compute().transpose(*SIGNALS)
    return Measures(*(chosen[name].values for name in Measures._fields))


def bad_channels(features: xr.Dataset, limits: Thresholds) -> NDArray[np.bool_]:
    """The channel rules alone, on the measures of one recording."""
    measures = measures_of(features)
    found = np.zeros(features.sizes["channel"], bool)
    skipped: set[str] = set()
    for channels in _groups(_column(features, "channel_type", "channel")):
        faults = channel_faults(measures.at(channels), limits, skipped)
        found[channels] = np.any(list(faults.values()), axis=0)
    if skipped:
        warn(f"mark_bad_channels skipped rules: {'; '.join(sorted(skipped))}.")
    return found


def _judge(
    measures: Measures, labels: NDArray[Any], limits: Thresholds, skipped: set[str]
) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """Each signal's reason, and whether its channel is bad. The first rule gives the reason."""
    reasons = np.full(measures.std.shape, "", object)
    is_bad = np.zeros(reasons.shape, bool)
    for name, flags in reversed(signal_faults(measures, labels, limits, skipped).items()):
        reasons[flags] = _OURS + name
    for name, flags in reversed(channel_faults(measures, limits, skipped).items()):
        reasons[flags] = _OURS + name
        is_bad[flags] = True
    return reasons, is_bad


def _without_earlier_flags(features: xr.Dataset) -> xr.Dataset:
    coords = {
        name: (features[name].variable == 1) & (features[added].variable != 1)
        for name, added in _ADDED.items()
        if {name, added} <= set(features.coords)
    }
    if "artifact" in features.coords:
        reasons = features.artifact.variable.compute()
        is_ours = np.char.startswith(reasons.values.astype(str), _OURS)
        coords["artifact"] = reasons.copy(data=np.where(is_ours, "", reasons.values))
    return features.assign_coords(coords)


def _grid(features: xr.Dataset, name: str, default: Any) -> NDArray[Any]:
    marks = features[name].variable if name in features.coords else xr.Variable((), default)
    return marks.to_base_variable().set_dims({dim: features.sizes[dim] for dim in SIGNALS}).values


def _column(features: xr.Dataset, name: str, dim: str) -> NDArray[Any]:
    if name in features.coords and features[name].dims == (dim,):
        return features[name].values.astype(str)
    return np.full(features.sizes[dim], "")


def _groups(keys: NDArray[Any]) -> list[NDArray[np.intp]]:
    return [np.asarray(at) for at in pd.Series(keys).groupby(keys).indices.values()]
