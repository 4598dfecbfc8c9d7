"""What interpolation and projection need to know of the sensors, beyond their positions.

It is the JSON text in a recording's attribute ``geometry``, which features do not inherit.
Channels go by ``source_label``, so picking, reordering and renaming leave it true.
"""

import json
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import xarray as xr

from eegx.notices import warn

Point = tuple[float, ...]
Weights = dict[str, float]  # of one projector, by channel


class Sphere(NamedTuple):
    """A sphere in head coordinates, in metres."""

    centre: Point
    radius: float


class Coil(NamedTuple):
    kind: int  # MNE's number for its design
    location: Point  # its position and its three axes, in device coordinates


class Geometry(NamedTuple):
    head: Sphere | None  # fitted to the digitized points, if there are enough
    centre_in_device: Point  # of the head
    electrodes: dict[str, Point]  # as they were digitized with `head`
    coils: dict[str, Coil]
    projectors: list[Weights]  # of the coils alone
    device_to_head: list[list[float]] | None = None  # a 4 by 4 transform
    inactive: Sequence[Weights] = ()  # the projectors that have not been applied, with any EEG
    compensation_grade: int | None = None  # of CTF's gradiometers

    def of(self, labels: Iterable[str]) -> "Geometry":
        """Keep only what concerns these channels."""
        wanted = set(labels)

        def kept(by_label: dict[str, Any]) -> dict[str, Any]:
            return {label: value for label, value in by_label.items() if label in wanted}

        return self._replace(
            electrodes=kept(self.electrodes),
            coils=kept(self.coils),
            projectors=[weights for weights in map(kept, self.projectors) if weights],
            inactive=[weights for weights in map(kept, self.inactive) if weights],
        )

    def as_attrs(self) -> dict[str, Any]:
        if not (self.electrodes or self.coils or self.inactive):
            return {}
        attrs: dict[str, Any] = {"geometry": json.dumps(self._asdict(), separators=(",", ":"))}
        if self.coils and self.compensation_grade is not None:
            attrs["compensation_grade"] = self.compensation_grade  # Features inherit this one.
        return attrs


NO_GEOMETRY = Geometry(None, (0.0, 0.0, 0.0), {}, {}, [])


def geometry_of(data: xr.DataArray) -> Geometry:
    try:
        stored = Geometry(**json.loads(data.attrs["geometry"]))
    except (KeyError, TypeError, ValueError):  # there is none, or it is another program's
        return NO_GEOMETRY
    return stored._replace(
        head=stored.head and Sphere(tuple(stored.head[0]), stored.head[1]),
        centre_in_device=tuple(stored.centre_in_device),
        coils={label: Coil(kind, tuple(place)) for label, (kind, place) in stored.coils.items()},
    )


def warn_of_inactive_projectors(data: xr.DataArray) -> None:
    """Warn of those that act on these channels. An average reference is no cleaning."""
    if '"inactive":[{' not in str(data.attrs.get("geometry")) or "source_label" not in data.coords:
        return
    inactive = geometry_of(data).of(map(str, data.source_label.values.flat)).inactive
    if n_projectors := sum(len(set(weights.values())) > 1 for weights in inactive):
        warn(
            f"The file has {n_projectors} SSP projectors that are not applied, so the features "
            "hold the interference that those remove. Call eegx.preprocess.project, or add "
            '{step = "project"} to the recipe.'
        )
