"""What the features say about the signals, which an archive does not hold."""

import numpy as np
import xarray as xr

from eegx.analysis.artifacts import SIGNALS
from eegx.recording import units
from eegx.report.summaries import Facts, some


def assess(features: xr.Dataset) -> xr.Dataset:
    """Lazy flags for each signal: ``missing``, and ``flat`` if that can be told apart from it.

    Without a feature that has a unit, a flat signal is NaN like a missing one.
    """
    with_unit: list[xr.Variable] = []
    without_unit: list[xr.Variable] = []
    for array in features.values():
        is_of_signals = set(SIGNALS) <= set(array.dims) and "other_channel" not in array.dims
        if is_of_signals and array.dtype.kind in "fiub":
            values = array.variable.mean([dim for dim in array.dims if dim not in SIGNALS])
            has_unit = units.follows_signal(array.attrs.get("units", ""))
            (with_unit if has_unit else without_unit).append(values.transpose(*SIGNALS))

    flags = {}
    if with_unit or without_unit:
        flags["missing"] = _in_all([values.isnull() for values in with_unit + without_unit])
    if with_unit:
        has_zero = ~_in_all([values != 0 for values in with_unit])
        vanishing = [values.isnull() | (values == 0) for values in without_unit]
        flags["flat"] = _in_all([has_zero, *vanishing])
    return xr.Dataset(flags)


def _in_all(flags: list[xr.Variable]) -> xr.Variable:
    first, *others = flags
    for other in others:
        first = first & other
    return first


def quality_facts(features: xr.Dataset, quality: xr.Dataset) -> Facts:
    missing = "NaN or absent" if _is_study(features) else "NaN"
    if "flat" not in quality:  # then the two cannot be told apart
        missing = f"Flat, or {missing}"
    kinds = {"missing": missing, "flat": "Flat"}
    return [(kinds[str(name)], _where(features, flags.values)) for name, flags in quality.items()]


def _where(features: xr.Dataset, flags: np.ndarray) -> str:
    if not flags.any():
        return "none"
    shares = flags.mean(axis=1)
    worst = [at for at in np.argsort(-shares, kind="stable") if shares[at]]
    channels = some(f"{features.channel.values[at]} ({shares[at]:.0%})" for at in worst)
    segments = some(_segment_names(features, np.flatnonzero(flags.all(axis=0))))
    return f"{flags.sum()} signals, in {channels}. Whole segments: {segments}."


def _segment_names(features: xr.Dataset, rows: np.ndarray) -> list[str]:
    places = [f"number {row}" for row in rows]
    if "onset" in features.coords and features.onset.dims == ("segment",):
        places = [f"{onset:g} s" for onset in features.onset.values[rows]]
    if not _is_study(features):
        return places
    recordings = features.recording.values[rows]
    return [f"{name} at {place}" for name, place in zip(recordings, places, strict=True)]


def _is_study(features: xr.Dataset) -> bool:
    return len(set(features.recording.values)) > 1
