"""Frequency bands, which hold for all the features of a request."""

from collections.abc import Mapping, Sequence, Sized
from itertools import pairwise
from typing import Any

import numpy as np

from eegx.engine.declaration import Coordinate
from eegx.notices import warn
from eegx.recording.passband import PassBand
from eegx.recording.provenance import plain
from eegx.validation import is_number

Bands = dict[str, tuple[float, float]]
BandsLike = Sequence[float] | Mapping[str, tuple[float, float]] | None

MOST_BANDS = 10_000
MOST_NAMED = 8
DEFAULT_BANDS: Bands = {
    "delta": (0.5, 4.0),
    "theta": (4.0, 7.0),
    "alpha": (7.0, 12.0),
    "beta": (12.0, 30.0),
    "gamma": (30.0, 100.0),
}


def resolve_bands(bands: BandsLike, sfreq: float) -> Bands:
    """Name the bands. A default one above Nyquist is left out; a user's is an error."""
    nyquist = sfreq / 2
    if bands is None:
        below = {name: (low, high) for name, (low, high) in DEFAULT_BANDS.items() if low < nyquist}
        if not below:
            raise ValueError(
                f"at {sfreq:g} Hz every default band is above the Nyquist frequency. "
                "Check that time is in seconds, or pass bands=."
            )
        return below
    require_few_bands(bands)
    named = _parse(plain(bands))
    for name, (low, high) in named.items():
        if low >= nyquist:
            raise ValueError(
                f"band {name!r} ({low:g} to {high:g} Hz) is above the Nyquist frequency. "
                f"Use bands that start below {nyquist:g} Hz."
            )
    return named


def require_few_bands(bands: object) -> None:
    """By their number alone, since even a look at each of a million takes seconds."""
    if not isinstance(bands, Sized):
        return
    n_bands = len(bands) if isinstance(bands, Mapping) else len(bands) - 1
    if n_bands > MOST_BANDS:
        raise ValueError(
            f"{n_bands} bands are past the limit of {MOST_BANDS}. For a whole spectrum, use psd."
        )


def warn_of_stop_bands(bands: Bands, passband: PassBand) -> None:
    if stopped := [name for name, edges in bands.items() if passband.excludes(*edges)]:
        warn(
            f"A filter has removed all of {listed(stopped)}, so features there describe what it "
            "let leak. Use bands within the pass band, or filter less narrowly."
        )


def union(bands: Bands) -> list[tuple[float, float]]:
    """The edges of the stretches that the bands cover, so that each frequency counts once."""
    stretches: list[tuple[float, float]] = []
    for low, high in sorted(bands.values()):
        if stretches and low <= stretches[-1][1]:
            low, earlier_high = stretches.pop()
            high = max(high, earlier_high)
        stretches.append((low, high))
    return stretches


def listed(names: Sequence[str]) -> str:
    """Bands, as a warning names them."""
    shown = ", ".join(map(repr, names[:MOST_NAMED]))
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return f"band {shown}" if len(names) == 1 else f"bands {shown}{more}"


def band_coordinates(bands: Bands, sfreq: float) -> dict[str, Coordinate]:
    low, high = np.array(list(bands.values())).T
    return {
        "band": Coordinate("band", np.array(list(bands)), {}),
        "band_low": Coordinate("band", low, {"units": "Hz"}),
        "band_high": Coordinate("band", np.minimum(high, sfreq / 2), {"units": "Hz"}),
    }


def _parse(bands: Any) -> Bands:
    named = bands
    if isinstance(bands, list) and all(map(is_number, bands)):
        named = {f"{low:g}-{high:g}": [low, high] for low, high in pairwise(bands)}
    if not (isinstance(named, dict) and named and all(map(is_band, named.values()))):
        raise ValueError(
            f"bands={bands!r} is not valid; it must be rising edges in Hz, such as [1, 4, 8], "
            "or a mapping such as {'alpha': (8, 13)}."
        )
    return {str(name): (float(low), float(high)) for name, (low, high) in named.items()}


def is_band(edges: Any) -> bool:
    is_pair = isinstance(edges, list) and len(edges) == 2 and all(map(is_number, edges))
    if not is_pair:
        return False
    low, high = edges
    return 0 <= low < high
