"""Which of a feature's values come from a signal that is marked bad."""

import xarray as xr

from eegx.recording.schema import rows_of_others

# The coordinates in which `flag_artifacts` notes its own marks, so that it can take them back.
ADDED_BY_RULES = {"bad_channel": "flagged_channel", "bad_segment": "flagged_segment"}


def from_bad_channel(feature: xr.DataArray) -> xr.Variable:
    """True for a bad channel, and for each pair that one is in."""
    return _from_marked_channel(feature, "bad_channel")


def from_interpolated(feature: xr.DataArray) -> xr.Variable:
    return _from_marked_channel(feature, "interpolated")


def artifact_of(feature: xr.DataArray) -> xr.Variable:
    """Why a signal is marked, or either signal of a pair; empty where it is not."""
    if "artifact" not in feature.coords:
        return xr.Variable((), "")
    stated = feature.artifact.variable.to_base_variable()
    reasons = stated.where(stated.notnull(), "").astype(str)
    return reasons.where(reasons != "", _of_other_channel(feature, reasons))


def from_bad_signal(feature: xr.DataArray) -> xr.Variable:
    if "artifact" not in feature.coords:
        return from_bad_channel(feature)
    stated = feature.artifact.variable.to_base_variable()
    is_marked = stated.notnull() & (stated != "")  # as text, a study's reasons take gigabytes
    return from_bad_channel(feature) | is_marked | _of_other_channel(feature, is_marked)


def marks_of(features: xr.DataArray | xr.Dataset) -> list[xr.Variable]:
    """The marks of each signal, and of each pair's second one. Apart, they take little memory."""
    marks = xr.Variable((), False)
    if "bad_channel" in features.coords:
        marks = marks | (features.bad_channel.variable == 1)
    if "artifact" in features.coords:
        reasons = features.artifact.variable
        marks = marks | (reasons.notnull() & (reasons != ""))
    return [marks, _of_other_channel(features, marks)]


def _from_marked_channel(feature: xr.DataArray, mark: str) -> xr.Variable:
    if mark not in feature.coords:
        return xr.Variable((), False)
    flags = feature[mark].variable.to_base_variable() == 1  # an outer join leaves NaN
    return flags | _of_other_channel(feature, flags)


def _of_other_channel(feature: xr.DataArray | xr.Dataset, marks: xr.Variable) -> xr.Variable:
    """The marks of each pair's second channel."""
    unmarked = marks.dtype.type()  # False, or no text
    if "other_channel" not in feature.coords or "channel" not in marks.dims:
        return xr.Variable((), unmarked)
    rows = rows_of_others(feature)
    return marks.isel(channel=rows).where(rows >= 0, unmarked)
