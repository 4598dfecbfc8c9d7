"""Read plain arrays from NumPy and netCDF files, and tell their axes apart."""

import json
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.readers.formats.guards import as_damage
from eegx.readers.netcdf import briefly_open
from eegx.readers.source import Source, StoredTrigger
from eegx.recording import units
from eegx.recording.annotations import annotations_of
from eegx.recording.arrays import require_real
from eegx.recording.channels import POSITION, channel_coordinates, default_names, infer_type
from eegx.recording.geometry import geometry_of
from eegx.recording.passband import passband_of
from eegx.recording.provenance import HISTORY
from eegx.recording.schema import conform
from eegx.recording.time import ANNOTATED_UNTIL, read_clock
from eegx.recording.triggers import with_companions
from eegx.types import Floats
from eegx.validation import unknown_name

ORDER = ("channel", "segment", "time")
AXES = {1: ("time",), 2: ("channel", "time"), 3: ORDER}
MIN_SAMPLES = 32
SAMPLES_PER_CHANNEL = 4  # with fewer, either axis could be time

_SCALARS = ("time_origin", "annotated", "recording")  # that a saved recording keeps

Axes = tuple[str, ...]


def checked_axes(axes: Sequence[str] | str, shape: tuple[int, ...]) -> Axes:
    """Check the option ``axes``. On a command line it is one text, such as ``time,channel``."""
    listed = axes if isinstance(axes, list | tuple) else str(axes).strip("[]").split(",")
    names = tuple(str(name).strip() for name in listed)
    if "time" not in names or not set(names) <= set(ORDER) or len(set(names)) < len(names):
        raise ValueError(
            f"axes={axes!r} must name 'time', and may name 'channel' and 'segment', each once"
        )
    if len(shape) == 1 and set(names) == {"channel", "time"}:  # MATLAB's vector is a matrix
        return ("time",)
    if len(names) != len(shape):
        raise ValueError(f"axes={axes!r} does not fit the shape {shape}. Name each axis once")
    return names


def possible_axes(shape: tuple[int, ...], lengths: Mapping[str, int]) -> list[Axes]:
    """List the orders of axes that fit the known `lengths`, or only the obvious one."""
    orders = list(permutations(AXES[len(shape)]))
    for name, length in lengths.items():
        fitting = [axes for axes in orders if name in axes and shape[axes.index(name)] == length]
        orders = fitting or orders
    orders = [axes for axes in orders if shape[axes.index("time")] >= MIN_SAMPLES] or orders
    return [axes for axes in orders if _is_mostly_time(shape, axes)] or orders


def _is_mostly_time(shape: tuple[int, ...], axes: Axes) -> bool:
    sizes = dict(zip(axes, shape, strict=True))
    return sizes["time"] >= SAMPLES_PER_CHANNEL * sizes.get("channel", 1)


def in_order(array: NDArray[Any], axes: Axes) -> NDArray[Any]:
    """Return a view as (channel, time) or (channel, segment, time)."""
    ordered = array.transpose([axes.index(name) for name in ORDER if name in axes])
    return ordered if "channel" in axes else ordered[None]


def read_npy(path: Path, *, sfreq: float | None, axes: Sequence[str] | None = None) -> Source:
    with as_damage("a NumPy array of numbers (a pickle is never loaded)"):
        array = np.lib.format.open_memmap(path, mode="r")
    if axes is not None:
        order = checked_axes(axes, array.shape)
    elif array.ndim in AXES and not (array.ndim == 2 and len(array) > array.shape[1]):
        order = AXES[array.ndim]
    else:
        raise ValueError(
            f"its shape {array.shape} is not (time), (channel, time) or (channel, segment, time). "
            "Name its axes, as in axes=['time', 'channel'], or put the axes in that order"
        )
    ordered = in_order(array, order)
    labeled = xr.DataArray(ordered, dims=AXES[ordered.ndim])
    return _source(labeled, partial(_from_npy, path, order), path, sfreq)


def read_netcdf(path: Path, *, sfreq: float | None, variable: str | None = None) -> Source:
    with briefly_open(path) as dataset:
        array = conform(_signals(dataset, variable))
        array.attrs = {key: array.attrs[key] for key in array.attrs.keys() - _foreign(array)}
        source = _source(array, partial(_from_netcdf, path, array.name), path, sfreq)
        source.history = {
            key: array.attrs[key] for key in (*HISTORY, ANNOTATED_UNTIL) if key in array.attrs
        }
        saved = [name for name in _SCALARS if name in array.coords and not array[name].dims]
        source.scalars = {name: array[name].item() for name in saved}
        for name in with_companions(array):
            read = partial(_from_netcdf, path, name)
            source.triggers[name] = StoredTrigger(read, array[name].dtype, array[name].attrs)
        return source


def _foreign(array: xr.DataArray) -> set[str]:
    """Find the attributes that another program has given the names of eegx's history."""
    foreign = set(HISTORY)
    for key in HISTORY:
        with suppress(ValueError):
            if isinstance(json.loads(str(array.attrs.get(key))), list if key == "fitted" else dict):
                foreign.remove(key)
    return foreign


def _signals(dataset: xr.Dataset, variable: str | None) -> xr.DataArray:
    if "eegx_format" in dataset.attrs:
        raise ValueError("it is an archive of features. Open it with eegx.open_features")
    signals = [str(name) for name, array in dataset.data_vars.items() if "time" in array.dims]
    if variable is not None and variable not in signals:
        raise ValueError(unknown_name("variable", variable, signals))
    if variable is None and len(signals) != 1:
        raise ValueError(f"it has {len(signals)} variables along 'time'. Name one with variable=")
    array = dataset[variable or signals[0]]
    if set(array.dims) != set(AXES.get(array.ndim, ())):
        raise ValueError(
            f"its dimensions {array.dims} are not channel, segment and time. Open it with "
            "xarray.open_dataarray(path, chunks={}), which eegx.extract takes as it is"
        )
    return array


def _source(array: xr.DataArray, read: Any, path: Path, sfreq: float | None) -> Source:
    require_real(array.dtype)
    clock = read_clock(array, sfreq)
    if clock is None:
        raise ValueError("it does not state its sampling rate. Pass sfreq, in Hz")

    def column(name: str, dim: str, default: Any) -> Any:
        values = array[name].values if name in array.coords else default
        return np.broadcast_to(values, array.sizes.get(dim, 1)).tolist()

    numbered = default_names(array.sizes.get("channel", 1))
    names = [str(name) for name in column("channel", "channel", numbered)]
    stated = list(map(units.recognise, column("unit", "channel", array.attrs.get("units", ""))))
    channels = channel_coordinates(
        names,
        column("channel_type", "channel", list(map(infer_type, names, stated))),
        stated,
        column("bad_channel", "channel", False),
        np.transpose([column(axis, "channel", np.nan) for axis in POSITION]),
    )
    channels["source_label"] = ("channel", column("source_label", "channel", names))
    source = Source(channels, [clock] * len(names), read, annotations_of(array), files=[path])
    source.has_stated_types = "channel_type" in array.coords
    source.geometry = geometry_of(array)
    source.passbands = [passband_of(array)] * len(names)
    if "segment" in array.dims:
        source.epochs = {
            "onset": ("segment", column("onset", "segment", np.nan), {"units": "s"}),
            "label": ("segment", column("label", "segment", "")),
            "bad_segment": ("segment", column("bad_segment", "segment", False)),
        }
        if "artifact" in array.coords:
            sizes = {"channel": len(names), "segment": array.sizes["segment"]}
            reasons = array.artifact.variable.set_dims(sizes)
            source.epochs["artifact"] = (reasons.dims, reasons.values.astype(str))
    return source


def _from_npy(path: Path, axes: Axes, rows: list[int], start: int, stop: int) -> Floats:
    return np.array(
        in_order(np.load(path, mmap_mode="r"), axes)[rows, start:stop], np.float64, order="C"
    )


def _from_netcdf(path: Path, name: Hashable, rows: list[int], start: int, stop: int) -> Floats:
    with briefly_open(path, create_default_indexes=False) as dataset:
        variable = dataset.variables[name]
        along = "segment" if "segment" in variable.dims else "time"
        part = variable.isel({along: slice(start, stop)}).load().transpose(*AXES[variable.ndim])
    return np.array(np.atleast_2d(part.values)[rows], np.float64)
