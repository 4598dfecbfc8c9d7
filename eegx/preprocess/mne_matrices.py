"""The matrices of MNE's interpolation and CSD, which it yields when it is given an identity."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import mne
import numpy as np

from eegx.kernels.jit import Floats
from eegx.readers.mne_objects import fitted_sphere, log_level
from eegx.recording.geometry import Coil, Point, Sphere


def sphere_through(positions: Floats) -> Sphere | None:
    with log_level("error"):
        return fitted_sphere(_on_scalp(positions).info)


def spline_matrix(positions: Floats, is_bad: Any, centre: Point) -> Floats:
    """(bad electrode, electrode)."""
    with log_level("error"):
        return _interpolation(_on_scalp(positions), is_bad, centre)


def density_matrix(positions: Floats, sphere: Sphere) -> Floats:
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
    """(bad coil, coil). `centre` is the head's, in device coordinates."""
    with log_level("error"):
        identity = _identity(types)
        identity.info["dev_head_t"] = mne.transforms.Transform("meg", "head")
        for channel, coil in zip(identity.info["chs"], coils, strict=True):
            channel["coil_type"] = coil.kind
            channel["loc"][:] = coil.location
        for number, weights in enumerate(projectors):
            vector = {
                "nrow": 1,
                "ncol": len(coils),
                "row_names": None,
                "col_names": identity.ch_names,
                "data": np.array([weights]),
            }
            identity.add_proj(mne.Projection(data=vector, desc=str(number)))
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
