"""What is marked bad, in words."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from eegx.analysis.artifacts import on_grid
from eegx.report.summaries import Facts, some


def has_been_flagged(features: xr.Dataset) -> bool:
    """The attribute alone is lost where joined archives were flagged differently."""
    return "flag_artifacts" in features.attrs or "flagged_segment" in features.coords


def marks_in_words(features: xr.Dataset) -> str:
    n_segments = (on_grid(features, "bad_segment", False) == 1).any(axis=0).sum()
    words = f"Channels: {some(_bad_channels(features))}. Segments: {n_segments}."
    if "artifact" not in features.coords:
        return words
    in_good_channel = on_grid(features, "bad_channel", False) != 1
    reasons = on_grid(features, "artifact", "")[in_good_channel]
    return f"{words} Single signals: {_tally(reasons).sum()}."


def reason_facts(features: xr.Dataset) -> Facts:
    facts = []
    if "artifact" in features.coords:
        tally = _tally(on_grid(features, "artifact", ""))
        facts.append(("Reasons", some(f"{reason} ({n})" for reason, n in tally.items())))
    if skipped := json.loads(features.attrs.get("flag_artifacts", "{}")).get("skipped"):
        facts.append(("Rules skipped", "; ".join(skipped)))
    return facts


def _bad_channels(features: xr.Dataset) -> list[str]:
    """In a study, each with the number of recordings in which it is bad, the most first."""
    is_bad = on_grid(features, "bad_channel", False) == 1
    names = features.channel.values
    recordings, distinct = pd.factorize(on_grid(features, "recording", "")[0])
    may_differ = "bad_channel" in features and "segment" in features.bad_channel.dims
    if len(distinct) == 1 or not may_differ:
        return list(map(str, names[is_bad.any(axis=1)]))
    counts = np.array([len(np.unique(recordings[row])) for row in is_bad])
    return [
        f"{names[at]} (in {counts[at]} of {len(distinct)} recordings)"
        for at in np.argsort(-counts, kind="stable")
        if counts[at]
    ]


def _tally(reasons: np.ndarray) -> "pd.Series[int]":
    return pd.Series(reasons[reasons != ""], dtype=object).value_counts()
