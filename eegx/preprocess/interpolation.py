"""Interpolate bad channels, and compute the current source density."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import mne
import numpy as np
import xarray as xr

from eegx.notices import warn
from eegx.preprocess.spatial import (
    is_marked_bad,
    mix_within,
    require_channels,
    stating_unit,
    units_by_channel,
)
from eegx.preprocess.steps import step
from eegx.readers.mne_objects import add_projectors, fitted_sphere, log_level
from eegx.recording import units
from eegx.recording.channels import POSITION
from eegx.recording.electrodes import standard_spelling
from eegx.recording.geometry import Coil, Geometry, Point, Sphere, geometry_of
from eegx.recording.provenance import as_list
from eegx.recording.schema import by_channel, coordinate
from eegx.types import Flags, Floats
from eegx.validation import POSITIVE, is_number, some_of


def _sphere_through(positions: Floats) -> Sphere | None:
    with log_level("error"):
        return fitted_sphere(_on_scalp(positions).info)


def _spline_matrix(positions: Floats, is_bad: Any, centre: Point) -> Floats:
    """Return the weights of spherical splines, as (bad electrode, electrode)."""
    with log_level("error"):
        return _interpolation(_on_scalp(positions), is_bad, centre)


def _density_matrix(positions: Floats, sphere: Sphere) -> Floats:
    with log_level("error"):
        density = mne.preprocessing.compute_current_source_density(
            _on_scalp(positions), (*sphere.centre, sphere.radius)
        )
        return density.get_data()


@lru_cache(maxsize=32)  # it takes seconds, and the runs of a session repeat it
def field_matrix(
    coils: tuple[Coil, ...],
    types: tuple[str, ...],
    is_bad: tuple[bool, ...],
    projectors: tuple[tuple[float, ...], ...],
    centre: Point,
) -> Floats:
    """Return the weights as (bad coil, coil). `centre` is the head's, in device coordinates."""
    with log_level("error"):
        identity = _identity(types)
        identity.info["dev_head_t"] = mne.transforms.Transform("meg", "head")
        for channel, coil in zip(identity.info["chs"], coils, strict=True):
            channel["coil_type"] = coil.kind
            channel["loc"][:] = coil.location
        add_projectors(identity, projectors)
        try:
            return _interpolation(identity, is_bad, centre)
        except RuntimeError as error:
            raise ValueError(
                f"MNE cannot model these MEG sensors: {error}. Drop the bad channels instead."
            ) from error


def _identity(types: Sequence[str]) -> Any:
    info = mne.create_info(len(types), 1.0, list(types))
    return mne.io.RawArray(np.eye(len(types)), info)


def _on_scalp(positions: Floats) -> Any:
    identity = _identity(["eeg"] * len(positions))
    places = dict(zip(identity.ch_names, positions, strict=True))
    return identity.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))


def _interpolation(identity: Any, is_bad: Any, centre: Point) -> Floats:
    rows = np.flatnonzero(is_bad)
    identity.info["bads"] = [identity.ch_names[row] for row in rows]
    return identity.interpolate_bads(origin=centre).get_data(rows)


_MIN_SENSORS = 4  # that determine a sphere
_SAME_PLACE = 1e-4  # metres; a sidecar rounds the file's positions
_MIN_SPHERE_RADIUS, _MAX_SPHERE_RADIUS = 0.03, 0.15  # radii in metres
_MEG_UNITS = {"mag": "T", "grad": "T/m"}


@step(
    methods="Bad channels with a known position were interpolated as in MNE-Python (spherical "
    "splines for EEG, minimum-norm fields for MEG).",
    revision=2,
)
def interpolate(data: xr.DataArray) -> xr.DataArray:
    """Replace bad EEG and MEG channels as MNE's ``interpolate_bads`` does by default.

    EEG follows spherical splines through the good electrodes, and MEG the minimum-norm field of
    the good coils. The channels are then ``interpolated``, and no longer bad. Bad channels of other
    types, or without a position, stay bad, with a warning.

    The head is the sphere through the file's digitized points. Without those, it is fitted to the
    electrodes for EEG, and centred 4 cm above the origin of head coordinates for MEG.

    Examples
    --------
    >>> import eegx
    >>> recording = eegx.datasets.simulate(4)
    >>> recording["bad_channel"] = recording.channel == "Cz"
    >>> mended = eegx.preprocess.interpolate(recording)
    >>> mended.channel.values[mended.interpolated].tolist(), bool(mended.bad_channel.any())
    (['Cz'], False)
    """
    require_channels(data, "Interpolation")
    geometry = geometry_of(data)
    is_bad = is_marked_bad(data)
    is_electrode = _is_eeg(data) & _is_placed(data)
    is_coil = _is_meg(data) & np.isin(_labels(data), list(geometry.coils))
    is_mended = np.zeros(len(is_bad), bool)
    for is_used in (is_electrode, is_coil):
        if (is_used & ~is_bad).any():
            is_mended |= is_used & is_bad

    matrix = np.zeros((is_mended.sum(), len(is_bad)))
    for kind, is_used, weights in [("EEG", is_electrode, _splines), ("MEG", is_coil, _fields)]:
        if not (is_used & is_mended).any():
            continue
        if (n_good := (is_used & ~is_bad).sum()) < _MIN_SENSORS:
            raise ValueError(
                f"Interpolation needs {_MIN_SENSORS} good {kind} channels with positions, and "
                f"there are {n_good}. Pick more channels, or drop the bad ones."
            )
        sensors = data.isel(channel=is_used)
        matrix[np.ix_(is_used[is_mended], is_used)] = weights(sensors, is_bad[is_used], geometry)
    result = mix_within(data, np.flatnonzero(is_mended), matrix) if is_mended.any() else data

    is_left = is_bad & ~is_mended
    _warn_of_left(data, is_left, is_placed=is_electrode | is_coil)
    return result.assign_coords(
        bad_channel=("channel", is_left),
        interpolated=xr.Variable("channel", is_mended) | coordinate(data, "interpolated"),
    )


@step(methods="The EEG was converted to current source density with spherical splines.", revision=2)
def csd(data: xr.DataArray, *, sphere: Sequence[float] | None = None) -> xr.DataArray:
    """The current source density of the EEG in V/m², by MNE's spherical splines.

    Every EEG channel must be good and have a position. Other channels stay as they are. The head
    is the sphere fitted as for `interpolate`, or else `sphere`: x, y, z and the radius in metres.

    Examples
    --------
    >>> import eegx
    >>> eegx.preprocess.csd(eegx.datasets.simulate(4)).channel_type.values[0].item()
    'csd'
    """
    require_channels(data, "csd")
    is_eeg = _is_eeg(data)
    if is_eeg.sum() < _MIN_SENSORS:
        raise ValueError(
            f"csd needs {_MIN_SENSORS} channels of the type eeg, and there are {is_eeg.sum()}. "
            "Pick more channels."
        )
    eeg = data.isel(channel=is_eeg)
    _require_comparable(eeg)
    names = eeg.channel.values.astype(str)
    if (is_bad := is_marked_bad(eeg)).any():
        raise ValueError(
            f"csd would spread the bad channels {some_of(names[is_bad])}. "
            "Interpolate them first, or drop them."
        )
    if (is_lost := ~_is_placed(eeg)).any():
        raise ValueError(
            f"csd needs a position for {some_of(names[is_lost])}. "
            "Give montage= when opening, or drop them."
        )
    matrix = np.zeros((is_eeg.sum(), len(is_eeg)))
    matrix[:, is_eeg] = _density_matrix(_positions(eeg), _density_sphere(eeg, sphere))
    old_units = units_by_channel(data)
    density_units = np.where(old_units == "V", units.CSD, units.UNKNOWN)
    old_types = by_channel(data, "channel_type")
    result = mix_within(data, np.flatnonzero(is_eeg), matrix).assign_coords(
        channel_type=("channel", np.where(is_eeg, "csd", old_types)),
        unit=("channel", np.where(is_eeg, density_units, old_units)),
    )
    return stating_unit(result, data)


def _warn_of_left(data: xr.DataArray, is_left: Flags, is_placed: Flags) -> None:
    is_eeg, is_meg = _is_eeg(data), _is_meg(data)
    for is_concerned, cause in [
        (is_placed, "No good channel is left to rebuild them from"),
        (is_eeg & ~is_placed, "They have no position. Give montage= when opening, or drop them"),
        (
            is_meg & ~is_placed,
            "The recording's attribute 'geometry' lacks their coils. Open the original file",
        ),
        (~is_eeg & ~is_meg, "Only EEG and MEG can be"),
    ]:
        names = data.channel.values[is_left & is_concerned]
        if names.size:
            warn(f"Not interpolated, and still bad: {some_of(names.astype(str))}. {cause}.")


def _splines(eeg: xr.DataArray, is_bad: Flags, geometry: Geometry) -> Floats:
    _require_comparable(eeg)
    head = _digitized_head(eeg, geometry) or _fitted_head(eeg)
    return _spline_matrix(_positions(eeg), is_bad, head.centre)


def _fields(meg: xr.DataArray, is_bad: Flags, geometry: Geometry) -> Floats:
    labels, types = _labels(meg), meg.channel_type.values.tolist()
    if by_channel(meg, "unit").tolist() != [_MEG_UNITS[kind] for kind in types]:
        raise ValueError(
            "Interpolation needs magnetometers in T and gradiometers in T/m. Rescale them after it."
        )
    return field_matrix(
        tuple(geometry.coils[label] for label in labels),
        tuple(types),
        tuple(is_bad.tolist()),
        tuple(tuple(each.get(label, 0.0) for label in labels) for each in geometry.projectors),
        geometry.centre_in_device,
    )


def _density_sphere(eeg: xr.DataArray, given: Sequence[float] | None) -> Sphere:
    if given is None:
        return _digitized_head(eeg, geometry_of(eeg)) or _fitted_head(eeg)
    *centre, radius = as_list(given)
    if len(centre) != 3 or not all(map(is_number, centre)) or not POSITIVE.accepts(radius):
        raise ValueError(f"sphere={given!r} is not valid; it must be (x, y, z, radius) in metres.")
    return Sphere(tuple(centre), radius)


def _digitized_head(eeg: xr.DataArray, geometry: Geometry) -> Sphere | None:
    """Return the file's sphere, unless a montage has since moved the electrodes off it."""
    distances = [
        np.linalg.norm(position - geometry.electrodes[label])
        for label, position in zip(_labels(eeg), _positions(eeg), strict=True)
        if label in geometry.electrodes
    ]
    return geometry.head if distances and max(distances) < _SAME_PLACE else None


def _fitted_head(eeg: xr.DataArray) -> Sphere:
    head = _sphere_through(_positions(eeg))
    if head is None or not _MIN_SPHERE_RADIUS < head.radius < _MAX_SPHERE_RADIUS:
        raise ValueError(
            f"The positions of {some_of(eeg.channel.values.astype(str))} do not outline a head. "
            "Pick electrodes all over the scalp, with positions in metres."
        )
    return head


def _require_comparable(eeg: xr.DataArray) -> None:
    if len(set(by_channel(eeg, "unit"))) > 1:
        raise ValueError("The EEG channels must have one unit. Give unit= when opening.")
    if pairs := list(filter(_is_pair, eeg.channel.values.astype(str))):
        raise ValueError(
            f"Splines need one reference for all channels, but {some_of(pairs)} are bipolar. "
            "Do this step before making pairs."
        )


def _is_pair(name: str) -> bool:
    """Tell whether a name is of two electrodes, as Fp1-F7 and E1-E2 are."""
    sides = name.split("-")[:2]
    are_sites = [standard_spelling(side) or re.fullmatch(r"[A-Za-z']+\d+", side) for side in sides]
    return len(sides) == 2 and all(are_sites)


def _is_eeg(data: xr.DataArray) -> Flags:
    return np.asarray(by_channel(data, "channel_type") == "eeg")


def _is_meg(data: xr.DataArray) -> Flags:
    return np.isin(by_channel(data, "channel_type"), list(_MEG_UNITS))


def _is_placed(data: xr.DataArray) -> Flags:
    return np.asarray(np.isfinite(_positions(data)).all(axis=1))


def _positions(data: xr.DataArray) -> Floats:
    return np.column_stack([by_channel(data, axis) for axis in POSITION])


def _labels(data: xr.DataArray) -> list[str]:
    return list(map(str, by_channel(data, "source_label")))
