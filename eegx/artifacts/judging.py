"""Applying the rules to each recording and sensor type of a Dataset of features."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from eegx.artifacts import rules
from eegx.artifacts.robust import Flags
from eegx.artifacts.rules import Measures, SegmentThresholds, Signals, Thresholds
from eegx.notices import warn
from eegx.validation import some_of

SIGNALS = ("channel", "segment")
REASONS = ("", "missing", "flat", "clipped", "noisy", "uncorrelated", "amplitude", "muscle")

Indices = NDArray[np.intp]


class Verdict(NamedTuple):
    reasons: NDArray[np.uint8]  # for each signal, a position in REASONS
    in_bad_channel: Flags
    is_bad_segment: Flags
    skipped: set[str]


def judge(features: xr.Dataset, is_stated: Flags, limits: SegmentThresholds) -> Verdict:
    """Every rule. `is_stated` tells the signals that the file or the user has marked."""
    signals = _signals(features, is_stated)
    reasons = np.zeros(is_stated.shape, np.uint8)
    in_bad_channel = np.zeros(is_stated.shape, bool)
    is_good = np.zeros(is_stated.shape, bool)
    skipped: set[str] = set()
    for channels, segments in _comparable(features, signals):
        part, grid = signals.at(channels, segments), np.ix_(channels, segments)
        of_channels = _first_reason(rules.channel_faults(part, limits, skipped))[:, None]
        of_signals = _first_reason(rules.signal_faults(part, limits, skipped))
        is_bad = of_channels > 0
        reasons[grid] = np.where(is_bad, of_channels, of_signals)
        in_bad_channel[grid] = is_bad
        is_good[grid] = ~(is_bad | part.in_bad_channel)
    is_spoiled = rules.spoiled_segments(is_stated | (reasons > 0), is_good, limits.max_share)
    return Verdict(reasons, in_bad_channel, is_spoiled, skipped)


def judge_channels(
    features: xr.Dataset, is_stated: Flags, limits: Thresholds
) -> tuple[Flags, set[str]]:
    """The channels that the channel rules mark, and the rules that were skipped."""
    signals = _signals(features, is_stated)
    is_bad = np.zeros(features.sizes["channel"], bool)
    skipped: set[str] = set()
    for channels, segments in _comparable(features, signals):
        faults = rules.channel_faults(signals.at(channels, segments), limits, skipped)
        is_bad[channels] |= _first_reason(faults) > 0
    return is_bad, skipped


def warn_of_skipped(caller: str, skipped: set[str]) -> None:
    if skipped:
        warn(f"{caller} skipped rules: {'; '.join(sorted(skipped))}.")


def require_measures(features: xr.Dataset) -> None:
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


def on_grid(features: xr.Dataset | xr.DataArray, name: str, default: object) -> np.ndarray:
    """A coordinate's value for each signal."""
    values = features[name].variable if name in features.coords else xr.Variable((), default)
    return values.to_base_variable().set_dims({dim: features.sizes[dim] for dim in SIGNALS}).values


def _signals(features: xr.Dataset, is_stated: Flags) -> Signals:
    chosen = features[list(Measures._fields)].reset_coords(drop=True).compute().transpose(*SIGNALS)
    return Signals(
        Measures(*(chosen[name].values for name in Measures._fields)),
        labels=_codes(features, "label", "segment"),
        in_bad_channel=on_grid(features, "bad_channel", False) == 1,
        in_bad_span=is_stated | (on_grid(features, "bad_segment", False) == 1),
    )


def _comparable(features: xr.Dataset, signals: Signals) -> Iterator[tuple[Indices, Indices]]:
    """The channels and segments of each sensor type in each recording."""
    types = on_grid(features, "channel_type", "")
    for segments in _groups(_codes(features, "recording", "segment")):
        present = np.arange(features.sizes["channel"])
        if "recording" in features.coords:  # joining fills an absent channel with NaN
            present = present[~np.isnan(signals.measures.std[:, segments]).all(axis=1)]
        for of_type in _groups(types[present, segments[0]].astype(str)):
            yield present[of_type], segments


def _first_reason(faults: dict[str, Flags]) -> NDArray[np.int_]:
    return np.select(list(faults.values()), [REASONS.index(name) for name in faults])


def _codes(features: xr.Dataset, name: str, dim: str) -> Indices:
    """Equal numbers for the equal values of a coordinate, if it lies along `dim`."""
    if name in features.coords and features[name].dims == (dim,):
        return pd.factorize(features[name].values)[0]
    return np.zeros(features.sizes[dim], np.intp)


def _groups(keys: np.ndarray) -> list[Indices]:
    return [np.asarray(at) for at in pd.Series(keys).groupby(keys).indices.values()]
