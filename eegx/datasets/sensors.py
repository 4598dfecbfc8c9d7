"""Sensor arrays for simulations, and how strongly each sensor sees a source in the brain."""

from typing import Any

import mne
import numpy as np

from eegx.kernels.jit import Floats
from eegx.recording.electrodes import montage_positions
from eegx.validation import unknown_name

# The SD of the background, in SI units.
TYPICAL_SD = {"eeg": 12e-6, "mag": 250e-15, "grad": 5e-12}

_CAP = "biosemi64"  # the 64 electrodes of the 10-10 system that most caps have
# In metres.
_HEAD_CENTRE = (0, 0, 0.04)
_SCALP_RADIUS = 0.09
_SCALP_SPREAD = 0.045  # how far along the scalp a source is seen
_DIPOLE_RADIUS = 0.055  # from the origin of the MEG device
_GRADIOMETER_BASELINE = 0.0168


def sensor_info(sensors: str, sfreq: float) -> Any:
    """MNE's description of ``"eeg"``, ``"meg"`` or one of its built-in montages."""
    if sensors == "meg":
        return mne.channels.read_meg_canonical_info("neuromag", verbose="error")
    choices = ["eeg", "meg", *mne.channels.get_builtin_montages()]
    if sensors not in choices:
        raise ValueError(unknown_name("sensor array", sensors, choices))
    positions = montage_positions(_CAP if sensors == "eeg" else sensors)
    info = mne.create_info(list(positions), sfreq, "eeg")
    for channel, position in zip(info["chs"], positions.values(), strict=True):
        channel["loc"][:3] = position
    return info


def gains(info: Any, directions: Floats) -> Floats:
    """(sensor, source): 1 at the strongest sensor of each type, for sources under the scalp.

    `directions` point from the middle of the head: x to the right, y to the nose, z up.
    """
    directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    types = np.array(info.get_channel_types())
    locations = np.array([channel["loc"] for channel in info["chs"]])
    if types[0] == "eeg":
        fields = _potentials(locations[:, :3], directions)
    else:
        fields = _magnetic_fields(locations, types == "grad", directions)
    for kind in set(types):
        fields[types == kind] /= np.abs(fields[types == kind]).max(axis=0)
    return fields


def _potentials(positions: Floats, directions: Floats) -> Floats:
    outward = positions - _HEAD_CENTRE
    on_sphere = _SCALP_RADIUS * outward / np.linalg.norm(outward, axis=1, keepdims=True)
    distance = np.linalg.norm(on_sphere[:, None] - _SCALP_RADIUS * directions, axis=-1)
    return 1 / (1 + (distance / _SCALP_SPREAD) ** 2) ** 1.5


def _magnetic_fields(locations: Floats, is_gradiometer: Any, directions: Floats) -> Floats:
    """Of tangential current dipoles, by the law of Biot and Savart."""
    # MNE's `loc` holds a coil's centre, and then its three axes.
    centre, along, normal = locations[:, :3], locations[:, 3:6], locations[:, 9:12]
    moments = np.cross(directions, (0.1, 0.2, 1))  # any axis on which no source lies will do

    def field_at(points: Floats) -> Floats:
        offset = points[:, None] - _DIPOLE_RADIUS * directions
        flux = np.einsum("csk,ck->cs", np.cross(moments, offset), normal)
        return flux / np.linalg.norm(offset, axis=-1) ** 3

    half = along * _GRADIOMETER_BASELINE / 2
    difference = field_at(centre + half) - field_at(centre - half)
    return np.where(is_gradiometer[:, None], difference, field_at(centre))
