"""Mark bad channels, signals and segments from the features of their quality."""

import json
from dataclasses import asdict

import numpy as np
import pandas as pd
import xarray as xr

from eegx.preprocess.artifacts import (
    BY_A_RULE,
    REASONS,
    Measures,
    SegmentThresholds,
    apply_rules,
    is_stated_reason,
    warn_of_skipped,
)
from eegx.recording.electrodes import RIGHT_CHANNEL
from eegx.recording.marks import noting_marks
from eegx.recording.provenance import recordings_of
from eegx.recording.schema import SIGNALS, by_signal, conform, coordinate
from eegx.types import Flags
from eegx.validation import some_of

# As objects, signals share their texts, and take 8 bytes each in place of 68.
_TEXTS = np.array([BY_A_RULE + reason if reason else "" for reason in REASONS], object)


# The rules note their own marks in these coordinates, so that they can take them back.
ADDED_BY_RULES = {"bad_channel": "flagged_channel", "bad_segment": "flagged_segment"}


def flag_artifacts(
    features: xr.Dataset,
    *,
    max_z: float = 3.0,
    max_channel_z: float = 5.0,
    min_correlation: float = 0.4,
    max_flat: float = 0.05,
    max_clipped: float = 0.02,
    max_share: float = 0.1,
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
    max_z, max_channel_z
        Robust standard deviations of log amplitude beyond which a signal is marked among its
        channel's segments, and a channel among the channels. Either must be twice the usual too.
    min_correlation
        The least that a channel typically correlates with its most similar one.
    max_flat, max_clipped
        The largest shares of a signal that may be flat, and at its extremes.
    max_share
        A segment is bad if more than this share of its good channels is marked, and more than one.

    Examples
    --------
    >>> import eegx, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=(20, 4000)) + 2 * rng.normal(size=4000)
    >>> x[2] = 0
    >>> segments = eegx.segment(eegx.from_array(x, sfreq=100), 4)
    >>> flagged = eegx.flag_artifacts(eegx.extract(segments, "quality"))
    >>> flagged.artifact.values[2, 0]
    'auto:flat'
    """
    limits = SegmentThresholds(
        max_z=max_z,
        max_channel_z=max_channel_z,
        min_correlation=min_correlation,
        max_flat=max_flat,
        max_clipped=max_clipped,
        max_share=max_share,
    )
    if RIGHT_CHANNEL in getattr(features, "coords", ()):
        raise ValueError("The rules judge single channels. Flag before taking the asymmetry.")
    _require_measures(features)
    features = _without_earlier_flags(conform(features))
    stated = by_signal(features, "artifact")
    is_stated = is_stated_reason(stated)
    found = apply_rules(features, is_stated, limits)
    warn_of_skipped("flag_artifacts", found.skipped)

    reasons = _TEXTS[found.reasons]
    reasons[is_stated] = stated[is_stated]
    marks = {
        "artifact": xr.Variable(SIGNALS, reasons, fastpath=True),  # or pandas copies each text
        **_added(features, "bad_channel", _by_channel(features, found.in_bad_channel)),
        **_added(features, "bad_segment", xr.Variable("segment", found.is_bad_segment)),
    }
    record = _record(limits, found.skipped)
    return noting_marks(features.assign_coords(marks)).assign_attrs(flag_artifacts=record)


def _without_earlier_flags(features: xr.Dataset) -> xr.Dataset:
    """Keep only the marks of the file and of the user."""
    restored = {}
    for name, added in ADDED_BY_RULES.items():
        if name in features.coords and added in features.coords:
            restored[name] = features[name].variable & ~features[added].variable
    return features.assign_coords(restored)


def _by_channel(features: xr.Dataset, in_bad_channel: Flags) -> xr.Variable:
    """Return the marks by channel, and in a study also by segment, since recordings differ."""
    flags = xr.Variable(SIGNALS, in_bad_channel)
    is_study = len(pd.unique(recordings_of(features))) > 1
    return flags if is_study else flags.any("segment")


def _added(features: xr.Dataset, name: str, found: xr.Variable) -> dict[str, xr.Variable]:
    """Add the marks that were `found` to those of `name`, and note which are new."""
    before = coordinate(features, name)
    return {name: found | before, ADDED_BY_RULES[name]: found & ~before}


def _record(limits: SegmentThresholds, skipped: set[str]) -> str:
    settings = {name: float(value) for name, value in asdict(limits).items()}
    return json.dumps(settings | {"skipped": sorted(skipped)})


def _require_measures(features: xr.Dataset) -> None:
    if not isinstance(features, xr.Dataset):
        raise TypeError("flag_artifacts takes the Dataset from extract or open_features.")
    if lacking := [name for name in Measures._fields if name not in features]:
        raise ValueError(
            f"The features lack {some_of(lacking)}, which artefacts are judged by. Add the preset "
            "quality: eegx.extract(segments, ['pyeeg', 'quality']), or eegx extract --features "
            "pyeeg,quality."
        )
    sizes = dict(features[list(Measures._fields)].sizes)
    if "band" in features[Measures._fields[0]].coords:
        raise ValueError(
            "Artefacts are judged on whole signals, and these measures are by band. Extract the "
            "preset quality from the data without filter_bank."
        )
    if set(sizes) != set(SIGNALS) or 0 in sizes.values():
        raise ValueError(
            f"Artefacts are judged by channel and segment, but the measures have the sizes "
            f"{sizes}. Extract from eegx.segment(...), and select afterwards."
        )
