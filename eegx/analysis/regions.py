"""Average features over the channels of each region of the head."""

import re
from collections.abc import Iterable, Mapping
from functools import cache

import mne
import numpy as np
import xarray as xr

from eegx.notices import warn
from eegx.recording.channels import ChannelLookup
from eegx.recording.electrodes import (
    RIGHT_CHANNEL,
    contacts_among,
    is_scalp_site,
    modern_names,
)
from eegx.recording.schema import ADDED_DIMS, added_dims
from eegx.validation import some_of, unknown_name

Regions = str | Mapping[str, str | Iterable[str]]

# The letters of a 10-05 name, in lower case. The first pattern that fits decides.
_LOBE_OF_LETTERS = {
    "temporal": r".*t.*",
    "occipital": r"poo?|oi?|i|cb",
    "central": r".*c.*",
    "parietal": r"p|ppo",
    "frontal": r"fp|afp|af|aff|f",
}
LOBES = ("frontal", "central", "temporal", "parietal", "occipital")
_REPLACED = {"channel": "region", "other_channel": "other_region"}


def by_region(features: xr.Dataset, regions: Regions) -> xr.Dataset:
    if "channel" not in features.dims or "channel" not in features.coords:
        raise ValueError("Regions need a channel dimension with names. Keep the channels.")
    members = _lobes(features) if isinstance(regions, str) else _given(features, regions)
    coords = {dim: list(members) for old, dim in _REPLACED.items() if old in features.dims}
    result = features.drop_dims(list(_REPLACED), errors="ignore").assign_coords(coords)
    for shared in ("unit", "channel_type"):
        if shared in features.coords:
            result.coords[shared] = ("region", _shared(features[shared], members))
    result.coords["n_channels"] = ("region", list(map(len, members.values())))
    for name, array in features.data_vars.items():
        if "channel" in array.dims:
            result[name] = _means(array, members)
    return result


def _means(array: xr.DataArray, members: dict[str, list[str]]) -> xr.Variable:
    values = array.variable
    if "other_channel" in array.dims:  # a channel's likeness to itself says nothing
        values = values.where(array.channel.variable != array.other_channel.variable)
    dims = [_REPLACED.get(str(dim), dim) for dim in array.dims]
    for old, new in _REPLACED.items():
        if old in array.dims:
            parts = [values.isel({old: np.isin(array[old], names)}) for names in members.values()]
            values = xr.Variable.concat([part.mean(old) for part in parts], new)
    added = [*added_dims(array), "region"]
    attrs = array.attrs | {ADDED_DIMS: " ".join(_REPLACED.get(dim, dim) for dim in added)}
    return xr.Variable(dims, values.transpose(*dims).data, attrs)


def _shared(coordinate: xr.DataArray, members: dict[str, list[str]]) -> list[str]:
    """Return the one unit, or the one type, of each region."""
    shared = []
    for region, names in members.items():
        found = np.unique(coordinate.sel(channel=names)).tolist()
        if len(found) > 1:
            raise ValueError(
                f"The region {region!r} mixes {some_of(found)}, which have no common mean. "
                "Select one type first, as in features.sel(channel=features.channel_type == 'mag')."
            )
        shared += found
    return shared


def _given(
    features: xr.Dataset, regions: Mapping[str, str | Iterable[str]]
) -> dict[str, list[str]]:
    names = features.channel.values.tolist()
    lookup = ChannelLookup.of(features.coords)
    members = {}
    for region, given in regions.items():
        wanted = [given] if isinstance(given, str) else list(given)
        if missing := [name for name in wanted if not lookup.find(name)]:
            raise ValueError(
                f"In the region {region!r}: {unknown_name('channel', missing[0], names)}"
            )
        if not wanted:
            raise ValueError(
                f"The region {region!r} has no channel. Give it some, or leave it out."
            )
        members[str(region)] = list(dict.fromkeys(names[lookup.row(name)] for name in wanted))
    return members


def _lobes(features: xr.Dataset) -> dict[str, list[str]]:
    names = [str(name) for name in features.channel.values]
    types = features.channel_type.values if "channel_type" in features.coords else "eeg"
    is_on_scalp = np.broadcast_to(np.isin(types, ("eeg", "csd")), len(names))
    sites = names
    if RIGHT_CHANNEL in features.coords:  # mirrored electrodes lie in the same lobe
        sites = [str(name) for name in features[RIGHT_CHANNEL].values]
    contacts = contacts_among(names)
    lobe_of = {}
    for name, modern, may_be_site in zip(names, modern_names(sites), is_on_scalp, strict=True):
        is_site = may_be_site and name not in contacts and is_scalp_site(modern)
        lobe_of[name] = _lobe_of_site(modern) if is_site else _neuromag().get(name.replace(" ", ""))
    others = [name for name in names if lobe_of[name] is None]
    if len(others) == len(names):
        raise ValueError(
            "No channel has a 10-05 or Neuromag name that tells its lobe. Give the regions "
            "yourself, as in regions={'front': ['E1', 'E2']}."
        )
    if others:
        warn(f"Left out for lying in no lobe: {some_of(others)}.")
    members = {lobe: [name for name in names if lobe_of[name] == lobe] for lobe in LOBES}
    return {lobe: own for lobe, own in members.items() if own}


def _lobe_of_site(name: str) -> str | None:
    letters = re.sub(r"(z|\d+h?)$", "", name.lower())
    fitting = (lobe for lobe, pattern in _LOBE_OF_LETTERS.items() if re.fullmatch(pattern, letters))
    return next(fitting, None)


@cache
def _neuromag() -> dict[str, str]:
    return {
        name.replace(" ", ""): lobe
        for lobe in LOBES
        if lobe != "central"  # MNE's selections have none
        for name in mne.read_vectorview_selection(lobe)
    }
