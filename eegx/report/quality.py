"""What the features say about the signals, which an archive does not hold."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.kernels.jit import Floats
from eegx.recording import units

OUTLYING_SDS = 6
FEWEST_TO_COMPARE = 8
_SD_OF_MAD = 1.4826


@dataclass(frozen=True)
class Quality:
    """Flags for each (channel, segment), and for each outlier the feature that shows it most."""

    missing: NDArray[np.bool_]
    flat: NDArray[np.bool_]
    tells_flat: bool  # without a feature that has a unit, a flat signal is NaN like a missing one
    outlying_channels: dict[int, str]
    outlying_segments: dict[int, str]


def assess(features: xr.Dataset) -> Quality | None:
    """None if there is no feature of single signals."""
    own = [
        a
        for a in features.values()
        if {"channel", "segment"} <= {*a.dims} and "other_channel" not in a.dims
    ]
    if not own:
        return None
    shape = (features.sizes["channel"], features.sizes["segment"])
    missing, vanishing = np.ones((2, *shape), bool)
    has_zero, tells_flat = np.zeros(shape, bool), False
    types = (
        features.channel_type.values if "channel_type" in features.coords else np.zeros(shape[0])
    )
    scores: dict[str, dict[str, Floats]] = {"channel": {}, "segment": {}}
    for array in own:
        has_unit = units.follows_signal(array.attrs.get("units", ""))
        extra = [dim for dim in array.dims if dim not in ("channel", "segment")]
        values = array.mean(extra).transpose("channel", "segment").values
        missing &= np.isnan(values)
        if has_unit:
            has_zero |= values == 0
            tells_flat = True
        else:
            vanishing &= np.isnan(values) | (values == 0)
        if has_unit or not extra:  # shares have the same mean everywhere
            with np.errstate(all="ignore"):
                scaled = (
                    np.log(np.where(values > 0, values, np.nan))
                    if has_unit and not (values < 0).any()
                    else values
                )
            scores["channel"][str(array.name)], scores["segment"][str(array.name)] = _scores(
                scaled, types
            )
    return Quality(missing, has_zero & vanishing, tells_flat, *map(_worst, scores.values()))


def _scores(values: Floats, types: NDArray[Any]) -> tuple[Floats, Floats]:
    """How far each channel lies from those of its type, and each segment from the others."""
    by_channel = np.zeros(len(values))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of all-NaN rows
        typical = np.nanmedian(values, axis=1)
        for kind in np.unique(types):
            by_channel[types == kind] = _robust_z(typical[types == kind])
        return by_channel, _robust_z(np.nanmedian(values - typical[:, None], axis=0))


def _robust_z(values: Floats) -> Floats:
    distance = np.abs(values - np.nanmedian(values))
    spread = _SD_OF_MAD * np.nanmedian(distance)
    is_comparable = np.isfinite(values).sum() >= FEWEST_TO_COMPARE and spread > 0
    return np.nan_to_num(distance / spread) if is_comparable else np.zeros(len(values))


def _worst(scores: dict[str, Floats]) -> dict[int, str]:
    if not scores:
        return {}
    names, table = list(scores), np.array(list(scores.values()))
    ranked = np.argsort(-table.max(axis=0), kind="stable").tolist()
    return {at: names[table[:, at].argmax()] for at in ranked if table[:, at].max() > OUTLYING_SDS}
