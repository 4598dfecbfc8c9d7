"""Weighted sums of channels: the one mechanism of all spatial filters."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.kernels.jit import Floats
from eegx.recording import units
from eegx.recording.arrays import require_real
from eegx.recording.chunks import CHUNK_SAMPLES
from eegx.recording.time import require_time


def require_channels(data: xr.DataArray, step: str) -> None:
    require_time(data)
    require_real(data.dtype)
    if "channel" not in data.dims:
        raise ValueError(f"{step} needs a 'channel' dimension. Keep all channels until then.")


def channel_column(data: xr.DataArray, name: str, default: Any) -> Any:
    """A coordinate's value for each channel, in memory."""
    if name not in data.coords:
        return np.full(data.sizes["channel"], default)
    return data[name].variable.compute(scheduler="synchronous").values


def is_marked_bad(data: xr.DataArray) -> NDArray[np.bool_]:
    """For each channel. An outer join turns the marks into numbers."""
    if "bad_channel" not in data.coords:
        return np.zeros(data.sizes["channel"], bool)
    marks = data.bad_channel.variable.compute(scheduler="synchronous") == 1
    marks = marks.set_dims({"channel": data.sizes["channel"], **marks.sizes})
    others = [dim for dim in marks.dims if dim != "channel"]
    is_bad = marks.any(others).values
    if (is_bad != marks.all(others).values).any():
        raise ValueError(
            f"bad_channel differs along {others[0]!r}, as in joined recordings, but this step "
            "needs one set of bad channels. Apply it to each recording before you join them."
        )
    return np.asarray(is_bad)


def stating_unit(data: xr.DataArray) -> xr.DataArray:
    """With the attribute ``units``, if it has one, true to its channels again."""
    return data.assign_attrs(units=units.unit_of(data)) if "units" in data.attrs else data


def mix_within(
    data: xr.DataArray, rows: Any, matrix: Floats, offset: Floats | float = 0.0
) -> xr.DataArray:
    """`data` with ``matrix @ data + offset`` at `rows`, and the other channels as they are."""
    return across_channels(data, partial(_with_sums, rows=rows, matrix=matrix, offset=offset))


def across_channels(data: xr.DataArray, function: Callable[[Any], Floats]) -> xr.DataArray:
    """Apply a function that takes all channels, as (channel, …), and keeps the shape."""
    signals = _all_channels_first(data)
    values = _apply(function, signals, len(signals))
    return data.copy(deep=False, data=np.moveaxis(values, 0, data.get_axis_num("channel")))


def mix(data: xr.DataArray, matrix: Floats, channels: xr.Coordinates) -> xr.DataArray:
    """``matrix @ data``, as the new `channels`."""
    signals = _all_channels_first(data)
    # Blocks of outputs no larger than the input keep chunks small, with many sources too.
    step = len(matrix) if data.chunks is None else max(len(signals), 64)
    parts = np.split(matrix, range(step, len(matrix), step))
    blocks = [_apply(partial(_weighted_sums, matrix=part), signals, len(part)) for part in parts]
    values = np.concatenate(blocks) if len(blocks) > 1 else blocks[0]
    of_channels = [name for name, coord in data.coords.items() if "channel" in coord.dims]
    kept = data.drop_vars(of_channels)
    dims = ("channel", *(dim for dim in data.dims if dim != "channel"))
    result = xr.DataArray(values, dims=dims, coords=kept.coords, name=data.name)
    result = result.assign_coords(channels).transpose(*data.dims)
    if "artifact" in data.coords and "channel" in data.artifact.dims:
        result = result.assign_coords(artifact=_inherited(data.artifact.variable, matrix))
    return result


def _inherited(artifact: xr.Variable, matrix: Floats) -> xr.Variable:
    """A new channel has the mark of its most heavily weighted input."""
    return artifact.isel(channel=np.abs(matrix).argmax(axis=1))


def _all_channels_first(data: xr.DataArray) -> Any:
    signals = data.variable.transpose("channel", ...).data
    if data.chunks is None or signals.numblocks[0] == 1:
        return signals
    # Chunks that each hold a whole channel must not add up to the whole recording.
    return signals.rechunk({0: -1, 1: "auto"}, block_size_limit=CHUNK_SAMPLES * signals.itemsize)


def _apply(function: Callable[[Any], Floats], signals: Any, n_outputs: int) -> Any:
    if isinstance(signals, np.ndarray):
        return function(signals)
    chunks = ((n_outputs,), *signals.chunks[1:])
    return signals.map_blocks(function, chunks=chunks, meta=np.empty((0,) * signals.ndim))


def _with_sums(signals: NDArray[Any], rows: Any, matrix: Floats, offset: Floats | float) -> Floats:
    result = np.array(signals, np.float64, order="C")
    flat = result.reshape(len(result), -1)
    flat[rows] = _weighted_sums(flat, matrix) + offset
    return result


def _weighted_sums(signals: NDArray[Any], matrix: Floats) -> Floats:
    """A sample that is not finite spoils only the outputs that give it a weight."""
    flat = np.asarray(signals, np.float64).reshape(len(signals), -1)
    is_missing = ~np.isfinite(flat)
    if is_missing.any():
        sums = matrix @ np.where(is_missing, 0.0, flat)
        # As floats, since a product of booleans does not go through BLAS.
        n_missing = (matrix != 0).astype(np.float32) @ is_missing.astype(np.float32)
        sums[n_missing > 0] = np.nan
    else:
        sums = matrix @ flat
    return sums.reshape(len(matrix), *signals.shape[1:])
