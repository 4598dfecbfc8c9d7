"""Measure how a feature differs between mirrored electrodes."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

import eegx.features  # noqa: F401  (fills the registry)
from eegx.archive.origin import without_origin
from eegx.engine.registry import FEATURES
from eegx.notices import warn
from eegx.recording.electrodes import (
    ASYMMETRY,
    LEFT_CHANNEL,
    RIGHT_CHANNEL,
    Pair,
    mirrored_pairs,
    on_midline,
)
from eegx.recording.schema import Labeled, added_dims, conform, of_pair
from eegx.types import Floats
from eegx.validation import some_of

# Their zero is not the least that they can be, so a sum of two is no measure of their size.
SIGNED = (
    "aperiodic_exponent",
    "aperiodic_offset",  # in a.u., its unit does not say that it is a logarithm
    "envelope_skewness",
    "lyapunov",
    "mean",
    "quantile",
    "skewness",
    "teager_energy",
    "tf_skewness",
)
_LOGARITHM = re.compile(r"\b(dB|ln|[Ll]og(2|10)?)\b")  # in a unit or a long name
_SUBTRACT = "Subtract instead, as in x.sel(channel='F4') - x.sel(channel='F3')."


def asymmetry(features: Labeled) -> Labeled:
    """(right − left)/(right + left) for each pair of mirrored electrodes.

    It runs from −1 to 1, and is NaN where both are 0. Lazy features stay lazy.

    Pairs are found by their 10-05 names, old or new and in any case. Derivations pair up where both
    their electrodes mirror, as in F3-C3 and F4-C4. The midline is left out, and so, with a warning,
    is any other channel without a partner.

    Logarithms, features that can be negative, and connectivity have no such index. They are left
    out of a Dataset with a warning, and refused alone. Any other negative value gives NaN, and a
    warning when it is computed.

    Parameters
    ----------
    features
        A Dataset of features or one of them, by segment or aggregated.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        Each ``channel`` is now a pair, such as ``"F4/F3"``, whose members are in ``right_channel``
        and ``left_channel``. It is marked bad wherever either is, and has the right one's position.

    Examples
    --------
    >>> import eegx, xarray as xr
    >>> power = xr.DataArray([1, 2, 3], {"channel": ["F3", "Fz", "F4"]})
    >>> eegx.asymmetry(power).to_series().to_dict()
    {'F4/F3': 0.5}
    """
    if not isinstance(features, xr.Dataset | xr.DataArray):
        raise TypeError(
            f"Expected features from extract or open_features, not {type(features).__name__}."
        )
    _require_channels(features)
    if isinstance(features, xr.DataArray):
        name = features.name or "value"
        return asymmetry(features.to_dataset(name=name))[name].rename(features.name)

    features = conform(features)
    suitable = _suitable(features)
    pairs = _pairs(features)
    left = suitable.sel(channel=[pair.left for pair in pairs])
    right = suitable.sel(channel=[pair.right for pair in pairs])
    variables = {name: _index(left[name], right[name]) for name in suitable.data_vars}
    attrs = without_origin(features.attrs)
    return xr.Dataset(variables, _coordinates(left, right, pairs), attrs)


def _require_channels(features: xr.Dataset | xr.DataArray) -> None:
    if "channel" not in features.dims or "channel" not in features.indexes:
        raise ValueError(
            "An asymmetry needs a channel dimension with names. Take it before selecting one "
            "channel or averaging regions."
        )
    if not features.indexes["channel"].is_unique:
        raise ValueError("Some channels have the same name. Rename or drop the repeats.")
    if RIGHT_CHANNEL in features.coords:
        raise ValueError("These are asymmetries already. Pass the features themselves.")
    if "time" in features.dims:
        raise ValueError("These are samples. Pass their features, from eegx.extract.")
    if "contrast" in features.attrs:
        raise ValueError("This is a contrast. Take the asymmetry first, and then test that.")


def _suitable(features: xr.Dataset) -> xr.Dataset:
    """Select the variables that have an index."""
    obstacles = {name: _obstacle(array) for name, array in features.data_vars.items()}
    kept = [name for name, obstacle in obstacles.items() if not obstacle]
    reasons = "; ".join(f"{name} {obstacle}" for name, obstacle in obstacles.items() if obstacle)
    problem = (
        f"(right − left)/(right + left) has no meaning where {reasons or 'there is no value'}."
    )
    if not kept:
        raise ValueError(f"{problem} {_SUBTRACT}")
    if reasons:
        warn(f"Left out: {problem}")
    return features[kept]


def _obstacle(array: xr.DataArray) -> str | None:
    if "channel" not in array.dims or array.dtype.kind not in "fiu":
        return "is not a number for each channel"
    if "other_channel" in [*array.dims, *added_dims(array)]:
        return "belongs to two channels"
    if _LOGARITHM.search(f"{array.attrs.get('units')} {array.attrs.get('long_name')}"):
        return "is a logarithm"
    # A feature keeps its long name under whatever name it was asked for.
    signed_long_names = [FEATURES[name].long_name for name in SIGNED]
    if array.name in SIGNED or array.attrs.get("long_name") in signed_long_names:
        return "can be negative"
    return None


def _pairs(features: xr.Dataset) -> list[Pair]:
    names = [str(name) for name in features.channel.values]
    is_on_scalp = xr.Variable("channel", np.ones(len(names), bool))
    if "channel_type" in features.coords:
        types = features.channel_type.variable
        is_on_scalp = is_on_scalp & ((types == "eeg") | (types == "csd"))
        is_on_scalp = is_on_scalp.any([dim for dim in types.dims if dim != "channel"])
    on_scalp = [name for name, is_on in zip(names, is_on_scalp.values, strict=True) if is_on]
    pairs = mirrored_pairs(on_scalp)
    if not pairs:
        raise ValueError(
            f"No two of the channels ({some_of(names)}) are mirrored scalp electrodes, such as F3 "
            "and F4. If they are on the scalp, give them their 10-05 names and the type 'eeg'."
        )
    expected = on_midline(on_scalp).union(*pairs)
    if others := [name for name in names if name not in expected]:
        warn(f"Left out for lack of a mirrored electrode: {some_of(others)}.")
    return pairs


def _index(left: xr.DataArray, right: xr.DataArray) -> xr.Variable:
    name = str(left.name)
    index = xr.apply_ufunc(
        _relative_difference,
        left.variable.astype(np.float64),
        right.variable.astype(np.float64),
        kwargs={"name": name},
        dask="parallelized",
        output_dtypes=[np.float64],
    )
    long_name = f"{left.attrs.get('long_name', name)} asymmetry"
    own = {"long_name": long_name, "units": "1", ASYMMETRY: "(right - left)/(right + left)"}
    return xr.Variable(index.dims, index.data, left.attrs | own)


def _relative_difference(left: Floats, right: Floats, name: str) -> Floats:
    is_negative = (left < 0) | (right < 0)
    if is_negative.any():
        warn(
            f"{name} has negative values, and its asymmetry is NaN there. If it is a logarithm or "
            f"has a sign, the rest has no meaning either. {_SUBTRACT}"
        )
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(is_negative, np.nan, (right - left) / (right + left))


def _coordinates(
    left: xr.Dataset, right: xr.Dataset, pairs: list[Pair]
) -> dict[Hashable, xr.Variable]:
    coords = {}
    for name, coordinate in right.coords.items():
        both: xr.Variable | None = coordinate.variable
        if "channel" in coordinate.dims and name != "channel":
            both = of_pair(name, coordinate.variable, left[name].variable)
        if both is not None:
            coords[name] = both
    return coords | {
        "channel": xr.Variable("channel", [f"{pair.right}/{pair.left}" for pair in pairs]),
        LEFT_CHANNEL: xr.Variable("channel", [pair.left for pair in pairs]),
        RIGHT_CHANNEL: xr.Variable("channel", [pair.right for pair in pairs]),
    }
