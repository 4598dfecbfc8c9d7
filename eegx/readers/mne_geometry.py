"""The coils and the head's sphere in an MNE Info."""

from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from eegx.recording.geometry import Coil, Geometry, Point, Sphere

_USUAL_CENTRE = (0.0, 0.0, 0.04)  # of a head, in head coordinates
_COIL_BITS = 0xFFFF  # the higher ones hold CTF's compensation grade


def describe_geometry(info: Any) -> Geometry:
    head = fitted_sphere(info)
    centre = np.array(head.centre if head else _USUAL_CENTRE)
    if info["dev_head_t"] is not None:
        # pinv, as a damaged transform must not keep a file from opening.
        centre = (np.linalg.pinv(np.nan_to_num(info["dev_head_t"]["trans"])) @ [*centre, 1])[:3]
    electrodes: dict[str, Point] = {}
    coils = {}
    for channel in info["chs"]:
        label, location = channel["ch_name"], channel["loc"]
        if channel["kind"] == FIFF.FIFFV_MEG_CH and _is_known(location):
            coils[label] = Coil(int(channel["coil_type"]) & _COIL_BITS, tuple(location.tolist()))
        elif channel["kind"] == FIFF.FIFFV_EEG_CH and head and _is_known(location[:3]):
            electrodes[label] = tuple(location[:3].tolist())
    projectors = [
        {label: weight for label, weight in weights.items() if weight and label in coils}
        for weights in _projector_weights(info)
    ]
    return Geometry(head, tuple(centre.tolist()), electrodes, coils, projectors)


def fitted_sphere(info: Any) -> Sphere | None:
    """As MNE fits it: to the head-shape points, or else to the digitized electrodes."""
    if not info["dig"]:
        return None
    try:
        radius, centre, _ = mne.bem.fit_sphere_to_headshape(info)
    except (RuntimeError, ValueError):  # too few points, or not in head coordinates
        return None
    return Sphere(tuple(centre.tolist()), float(radius))


def _is_known(location: Any) -> bool:
    return bool(np.isfinite(location).all() and location.any())


def _projector_weights(info: Any) -> list[dict[str, float]]:
    return [
        dict(zip(projector["data"]["col_names"], vector.tolist(), strict=True))
        for projector in info["projs"]
        for vector in np.atleast_2d(projector["data"]["data"])
    ]
