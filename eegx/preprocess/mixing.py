"""Weighted sums of channels: the one mechanism of all spatial filters."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.kernels.jit import Floats
from eegx.recording.time import require_time


def require_channels(data: xr.DataArray, step: str) -> None:
    require_time(data)
    if "channel" not in data.dims:
        raise ValueError(f"{step} needs a 'channel' dimension. Keep all channels until then.")


def mix_within(
    data: xr.DataArray, rows: Any, matrix: Floats, offset: Floats | None = None
) -> xr.DataArray:
    """`data` with the channels at `rows` mixed among themselves, and the others as they are."""
    whole, shift = np.eye(data.sizes["channel"]), np.zeros(data.sizes["channel"])
    whole[np.ix_(rows, rows)] = matrix
    if offset is not None:
        shift[rows] = offset
    described = {k: v.variable for k, v in data.coords.items() if "channel" in v.dims}
    return mix(data, whole, shift, described)


def mix(data: xr.DataArray, matrix: Floats, offset: Floats, channels: Any) -> xr.DataArray:
    """``matrix @ data + offset``, with the coordinates `channels`."""
    signals = data.variable.transpose("channel", ...).data
    if data.chunks is None:
        values = _weighted_sums(signals, matrix, offset)
    else:
        import dask.array as da

        # Blocks of outputs no larger than the input keep chunks small, with many sources too.
        step = max(matrix.shape[1], 64)
        signals = signals.rechunk({0: -1})
        blocks = []
        for start in range(0, len(matrix), step):
            weights, shift = matrix[start : start + step], offset[start : start + step]
            chunks = ((len(weights),), *signals.chunks[1:])
            meta = np.empty((0,) * data.ndim)
            blocks.append(
                signals.map_blocks(
                    _weighted_sums, matrix=weights, offset=shift, chunks=chunks, meta=meta
                )
            )
        values = da.concatenate(blocks)
    kept = data.drop_vars([k for k, v in data.coords.items() if "channel" in v.dims])
    dims = ("channel", *(dim for dim in data.dims if dim != "channel"))
    result = xr.DataArray(values, dims=dims, coords=kept.coords, name=data.name)
    result = result.assign_coords(channels).transpose(*data.dims)
    if "artifact" in data.coords and "channel" in data.artifact.dims and "artifact" not in channels:
        result = result.assign_coords(artifact=_inherited(data.artifact.variable, matrix))
    return result


def _inherited(artifact: xr.Variable, matrix: Floats) -> xr.Variable:
    """A new channel has the mark of its most heavily weighted input."""
    return artifact.isel(channel=np.abs(matrix).argmax(axis=1))


def _weighted_sums(signals: NDArray[Any], matrix: Floats, offset: Floats) -> Floats:
    """A sample that is not finite spoils only the outputs that give it a weight."""
    flat = np.asarray(signals, np.float64).reshape(len(signals), -1)
    is_missing = ~np.isfinite(flat)
    if is_missing.any():
        sums = matrix @ np.where(is_missing, 0.0, flat)
        sums[(matrix != 0).astype(np.float32) @ is_missing.astype(np.float32) > 0] = np.nan
    else:
        sums = matrix @ flat
    sums += offset[:, np.newaxis]
    return sums.reshape(len(matrix), *signals.shape[1:])
