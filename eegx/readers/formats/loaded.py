"""Samples that a library has read whole, as a source."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from eegx.kernels.jit import Floats
from eegx.readers.source import Source
from eegx.recording import units
from eegx.recording.channels import channel_coordinates, infer_type
from eegx.recording.clock import Clock


def named_channels(
    names: Sequence[str],
    spelt_units: Sequence[str] | None = None,
    stated_types: Sequence[str | None] | None = None,
    positions: ArrayLike = np.nan,
) -> xr.Coordinates:
    """A type that is not stated follows from the name and the unit."""
    spelt = spelt_units or [""] * len(names)
    stated = stated_types or [None] * len(names)
    types = [
        kind or infer_type(name, unit)
        for name, unit, kind in zip(names, spelt, stated, strict=True)
    ]
    return channel_coordinates(names, types, list(map(units.recognise, spelt)), False, positions)


def loaded_source(samples: NDArray[Any], channels: xr.Coordinates, clock: Clock) -> Source:
    """Of (channel, time) or (channel, segment, time) samples."""
    return Source(channels, [clock] * len(samples), partial(_part, samples))


def epoch_coordinates(
    n_epochs: int, labels: Sequence[str] | None = None, onsets: ArrayLike = np.nan
) -> dict[str, Any]:
    return {
        "onset": ("segment", np.full(n_epochs, onsets, np.float64), {"units": "s"}),
        "label": ("segment", np.array(labels or [""] * n_epochs, str)),
        "bad_segment": ("segment", np.zeros(n_epochs, bool)),
    }


def as_label(value: Any) -> str:
    """A code is written as a whole number, though MATLAB keeps it as 7.0."""
    if isinstance(value, str):
        return value.strip()
    return "" if value is None or np.isnan(value) else f"{float(value):.15g}"


def _part(samples: NDArray[Any], rows: list[int], start: int, stop: int) -> Floats:
    return np.ascontiguousarray(samples[rows, start:stop], np.float64)
