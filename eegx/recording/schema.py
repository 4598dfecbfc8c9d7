"""Declare, once each, the coordinates that eegx gives to recordings and features.

Whatever decides a number is a coordinate, since coordinates survive selection and arithmetic. The
code that pairs, sums, averages or joins data reads from `COORDINATES` what becomes of each.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from eegx.recording.chunks import SYNCHRONOUS

Labeled = TypeVar("Labeled", xr.Dataset, xr.DataArray)


class Combine(Enum):
    """A rule by which several values of a coordinate become one."""

    SHARED = auto()  # It stays where they agree, and is dropped where they differ.
    EQUAL = auto()  # It is an error if they differ.
    ANY = auto()  # It is true if any is, and has a reason if any has one.
    FIRST = auto()
    MIN = auto()
    APPLIED = auto()  # What it marks is left out, and then it is dropped.
    BY_RECORDING = auto()  # It gains the dimension `segment` where recordings differ.
    DERIVED = auto()  # It is worked out again from the result.


@dataclass(frozen=True)
class CoordinateSpec:
    """The declaration of a coordinate."""

    long_name: str
    dims: tuple[str, ...]  # Selecting and joining may take some away, or add `segment`.
    default: Any  # It stands for an absent coordinate, and gives the type.
    units: str | None = None
    in_pair: Combine = Combine.SHARED  # of two channels, as in an asymmetry
    in_sum: Combine = Combine.DERIVED  # of weighted channels, as in a reference
    in_mean: Combine = Combine.SHARED  # over segments
    in_join: Combine = Combine.FIRST  # of archives; one along `segment` is always concatenated
    is_mark: bool = False  # whether it says that data is bad
    has_partner: bool = False  # whether pairs carry it for their second channel, as other_<name>
    is_column: bool = True  # whether tables show it
    is_reserved: bool = True  # Names that came after 0.2.0 stay free for users' own labels.


_CHANNEL, _SEGMENT = ("channel",), ("segment",)
SIGNALS = ("channel", "segment")


def _of_whole(long_name: str, default: Any, units: str | None = None) -> CoordinateSpec:
    """Declare a scalar that eegx keeps for its own use."""
    return CoordinateSpec(
        long_name,
        (),
        default,
        units,
        in_mean=Combine.DERIVED,
        in_join=Combine.DERIVED,
        is_column=False,
        is_reserved=False,
    )


def _position(axis: str) -> CoordinateSpec:
    return CoordinateSpec(f"{axis} of the sensor", _CHANNEL, np.nan, "m", in_pair=Combine.FIRST)


COORDINATES = {
    "channel": CoordinateSpec("channel", _CHANNEL, ""),
    "other_channel": CoordinateSpec("second channel of a pair", ("other_channel",), ""),
    "source_label": CoordinateSpec("label of the channel in its file", _CHANNEL, ""),
    "channel_type": CoordinateSpec("type of the channel", _CHANNEL, "eeg"),
    "unit": CoordinateSpec(
        "unit of the signal",
        _CHANNEL,
        "",
        in_pair=Combine.EQUAL,
        in_join=Combine.EQUAL,
        has_partner=True,
    ),
    "sensor_x": _position("x"),
    "sensor_y": _position("y"),
    "sensor_z": _position("z"),
    "bad_channel": CoordinateSpec(
        "channel is marked bad",
        _CHANNEL,
        False,
        in_pair=Combine.ANY,
        in_sum=Combine.ANY,
        in_join=Combine.BY_RECORDING,
        is_mark=True,
        has_partner=True,
    ),
    "interpolated": CoordinateSpec(
        "channel was interpolated",
        _CHANNEL,
        False,
        in_pair=Combine.ANY,
        in_sum=Combine.ANY,
        in_mean=Combine.ANY,
        in_join=Combine.BY_RECORDING,
        has_partner=True,
    ),
    "flagged_channel": CoordinateSpec(
        "channel was marked by flag_artifacts",
        _CHANNEL,
        False,
        in_pair=Combine.ANY,
        in_mean=Combine.APPLIED,
        in_join=Combine.BY_RECORDING,
        is_column=False,
    ),
    "artifact": CoordinateSpec(
        "reason why the signal is marked bad",
        SIGNALS,
        "",
        in_pair=Combine.ANY,
        in_sum=Combine.ANY,
        in_mean=Combine.APPLIED,
        is_mark=True,
        has_partner=True,
    ),
    "bad_segment": CoordinateSpec(
        "segment is marked bad", _SEGMENT, False, in_mean=Combine.APPLIED, is_mark=True
    ),
    "flagged_segment": CoordinateSpec(
        "segment was marked by flag_artifacts",
        _SEGMENT,
        False,
        in_mean=Combine.APPLIED,
        is_column=False,
    ),
    "onset": CoordinateSpec("onset of the segment", _SEGMENT, np.nan, "s"),
    "label": CoordinateSpec("label of the segment", _SEGMENT, ""),
    "recording": CoordinateSpec("recording that the data is from", (), ""),
    "sfreq": CoordinateSpec("sampling rate", _SEGMENT, np.nan, "Hz"),
    "band": CoordinateSpec("frequency band", ("band",), ""),
    "band_low": CoordinateSpec("lower edge of the band", ("band",), np.nan, "Hz"),
    "band_high": CoordinateSpec("upper edge of the band", ("band",), np.nan, "Hz"),
    "frequency": CoordinateSpec("frequency", ("frequency",), np.nan, "Hz"),
    "region": CoordinateSpec("region of the head", ("region",), ""),
    "other_region": CoordinateSpec("second region of a pair", ("other_region",), ""),
    "n_segments": CoordinateSpec("segments used", (), 0, "1"),
    "n_rejected": CoordinateSpec("segments marked bad", (), 0, "1"),
    "n_signals": CoordinateSpec("signals used", _CHANNEL, 0, "1", in_pair=Combine.MIN),
    # A spectrum has these three along ``frequency``, so that other features do not.
    "passband_low": _of_whole("lower edge of the pass band", 0.0, "Hz"),
    "passband_high": _of_whole("upper edge of the pass band", np.inf, "Hz"),
    "passband_notches": _of_whole("frequencies in Hz that a notch has removed", ""),
    "time_origin": _of_whole("what time counts from: recording, segment or event", "recording"),
    "annotated": _of_whole("checksum of the annotations that came with it, or 0 for none", 0),
    "marked": replace(
        _of_whole("coordinates that hold marks of bad data", ""), in_mean=Combine.APPLIED
    ),
}
PARTNERS = {name: f"other_{name}" for name, spec in COORDINATES.items() if spec.has_partner}
COORDINATES |= {
    partner: replace(
        COORDINATES[name],
        long_name=f"{COORDINATES[name].long_name} (second of a pair)",
        dims=("other_channel", *COORDINATES[name].dims[1:]),
        has_partner=False,
        is_column=False,
        is_reserved=False,
    )
    for name, partner in PARTNERS.items()
}

# The dimensions that built-in features add.
FEATURE_DIMS = frozenset({"band", "frequency", "level", "mains", "other_channel", "scale"})
_TABLE_COLUMNS = {"segment", "time", "feature", "value", "units", "bad_channels", "artifacts"}
RESERVED = _TABLE_COLUMNS | {name for name, spec in COORDINATES.items() if spec.is_reserved}

# These are attributes of a variable.
ADDED_DIMS = "feature_dims"  # the dimensions that the feature added, with spaces between them
AGGREGATED_BY = "aggregated_by"  # the dimensions of its groups, one on a line


def conform(data: Labeled) -> Labeled:
    """Return `data` with its declared coordinates in memory, and its marks in their types.

    ``chunk`` makes labels lazy, and an outer join turns marks into numbers or NaN.
    """
    changed = {}
    for name, given in data.coords.variables.items():
        if name in COORDINATES and name not in data.dims:
            is_lazy = not isinstance(given.data, np.ndarray)
            variable = given.compute(scheduler=SYNCHRONOUS) if is_lazy else given
            variable = _in_its_type(str(name), variable)
            if variable is not given:
                changed[name] = variable
    return data.assign_coords(changed) if changed else data


def _in_its_type(name: str, variable: xr.Variable) -> xr.Variable:
    spec = COORDINATES[name]
    if spec.default is False and variable.dtype != bool:
        try:
            numbers = pd.to_numeric(np.ravel(variable.values)).astype(float)
        except (TypeError, ValueError):
            raise ValueError(
                f"The coordinate {name!r} must be True or False, but holds {variable.dtype}. "
                "Convert it, or give yours another name."
            ) from None
        return xr.Variable(variable.dims, numbers.reshape(variable.shape) > 0, variable.attrs)
    if spec.is_mark and spec.default == "" and variable.dtype.kind != "U":
        is_missing = pd.isna(variable.values)
        if is_missing.any():
            reasons = np.where(is_missing, "", variable.values.astype(object))
            return xr.Variable(variable.dims, reasons, variable.attrs, fastpath=True)
    return variable


def coordinate(data: xr.Dataset | xr.DataArray, name: str) -> xr.Variable:
    """Return a declared coordinate, or its default if `data` lacks it."""
    if name in data.coords:
        return data.coords.variables[name].to_base_variable()
    return xr.Variable((), COORDINATES[name].default)


def combined(*parts: Mapping[Any, Any]) -> xr.Coordinates:
    """Put coordinates together, without the comparisons that make ``assign_coords`` slow."""
    variables: dict[Any, Any] = {}
    indexes: dict[Any, Any] = {}
    for part in parts:
        variables |= part.variables if isinstance(part, xr.Coordinates) else part
        indexes |= part.xindexes if isinstance(part, xr.Coordinates) else {}
    return xr.Coordinates(variables, indexes)


def by_channel(data: xr.DataArray, name: str) -> NDArray[Any]:
    """Return a declared coordinate's value for each channel."""
    return coordinate(data, name).set_dims({"channel": data.sizes["channel"]}).values


def by_signal(data: xr.Dataset | xr.DataArray, name: str) -> NDArray[Any]:
    """Return a declared coordinate's value for each channel and segment."""
    return coordinate(data, name).set_dims({dim: data.sizes[dim] for dim in SIGNALS}).values


def of_pair(name: Hashable, first: xr.Variable, second: xr.Variable) -> xr.Variable | None:
    """Combine two channels' values of a coordinate. None means that a pair has none."""
    rule = COORDINATES[str(name)].in_pair if name in COORDINATES else Combine.SHARED
    if rule is Combine.ANY:
        return first | second if first.dtype == bool else first.where(first != "", second)
    if rule is Combine.MIN:
        return first.where(first < second, second)
    if rule is Combine.FIRST or first.equals(second):
        return first
    if rule is Combine.EQUAL:
        raise ValueError(
            f"The two channels of a pair differ in their {name}. Give them one, or drop them."
        )
    return None


def added_dims(feature: xr.DataArray) -> list[str]:
    """List the dimensions that a feature added, even if one was selected away since."""
    return feature.attrs.get(ADDED_DIMS, "").split()


def group_dims(features: xr.Dataset | xr.DataArray) -> list[str]:
    """List the dimensions of groups that `aggregate` made, and that are still there."""
    arrays = features.data_vars.values() if isinstance(features, xr.Dataset) else [features]
    stated = [dim for array in arrays for dim in array.attrs.get(AGGREGATED_BY, "").splitlines()]
    return [dim for dim in dict.fromkeys(stated) if dim in features.dims]


def rows_of_others(feature: xr.DataArray | xr.Dataset, dim: str = "channel") -> xr.Variable:
    """Find each label of ``other_<dim>`` along `dim`. One that is not there gives −1."""
    # The two dimensions may have been sorted or selected apart, so only the names match them.
    row_of = {name: row for row, name in enumerate(feature[dim].values.ravel().tolist())}
    others = feature[f"other_{dim}"]
    found = [row_of.get(name, -1) for name in others.values.ravel().tolist()]
    return xr.Variable(others.dims, found if others.dims else found[0])


def of_partner(pairs: xr.DataArray | xr.Dataset, name: str) -> xr.Variable:
    """Return a coordinate's values for the second channel of each pair.

    Where that channel is among the first ones too, its own values count, since a user may have
    changed them. Otherwise they are those that the pair has carried along.
    """
    carried = coordinate(pairs, PARTNERS[name])
    if "channel" not in pairs.dims or "other_channel" not in {*pairs.coords, *pairs.dims}:
        return carried
    own = coordinate(pairs, name)
    if "channel" not in own.dims:
        return own
    rows = rows_of_others(pairs)
    found = own.isel(channel=rows)
    return found if (rows >= 0).all() else found.where(rows >= 0, carried)


def with_partners(features: Labeled) -> Labeled:
    """Give pairs the coordinates of their second channel, which then survive a selection."""
    if not {"channel", "other_channel"} <= set(features.dims):
        return features
    present = [name for name in PARTNERS if "channel" in coordinate(features, name).dims]
    return features.assign_coords({PARTNERS[name]: of_partner(features, name) for name in present})
