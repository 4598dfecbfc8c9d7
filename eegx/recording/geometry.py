"""Keep what interpolation needs to know of the sensors and the head, beyond positions.

It is the JSON text in a recording's attribute ``geometry``, which features do not inherit.
Channels go by ``source_label``, so picking, reordering and renaming leave it true.
"""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

import xarray as xr

Point = tuple[float, ...]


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
    projectors: list[dict[str, float]]  # each one's weight for each coil
    device_to_head: list[list[float]] | None = None  # a 4 by 4 transform

    def of(self, labels: Iterable[str]) -> "Geometry":
        """Keep only what concerns these channels."""
        wanted = set(labels)

        def kept(by_label: dict[str, Any]) -> dict[str, Any]:
            return {label: value for label, value in by_label.items() if label in wanted}

        return self._replace(
            electrodes=kept(self.electrodes),
            coils=kept(self.coils),
            projectors=[weights for weights in map(kept, self.projectors) if weights],
        )

    def as_attrs(self) -> dict[str, str]:
        if not self.electrodes and not self.coils:
            return {}
        return {"geometry": json.dumps(self._asdict(), separators=(",", ":"))}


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
