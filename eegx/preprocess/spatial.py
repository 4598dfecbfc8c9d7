"""Take weighted sums of channels, and apply spatial filters."""

from collections.abc import Callable
from functools import partial
from typing import Any

import mne
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from eegx.notices import warn
from eegx.preprocess.steps import step
from eegx.readers.mne_objects import log_level
from eegx.recording import units
from eegx.recording.arrays import require_real
from eegx.recording.channels import ChannelLookup, channel_coordinates, source_names
from eegx.recording.chunks import CHUNK_SAMPLES
from eegx.recording.marks import warn_of_lost_marks, with_marks_of_sums
from eegx.recording.schema import coordinate
from eegx.types import Flags, Floats
from eegx.validation import some_of


def require_channels(data: xr.DataArray, step: str) -> None:
    require_real(data.dtype)
    if "channel" not in data.dims:
        raise ValueError(f"{step} needs a 'channel' dimension. Keep all channels until then.")


def is_marked_bad(data: xr.DataArray) -> Flags:
    """Tell which channels are bad, for a step that needs one set of them."""
    warn_of_lost_marks(data)
    marks = coordinate(data, "bad_channel")
    marks = marks.set_dims({"channel": data.sizes["channel"], **marks.sizes})
    others = [dim for dim in marks.dims if dim != "channel"]
    is_bad = marks.any(others).values
    if (is_bad != marks.all(others).values).any():
        raise ValueError(
            f"bad_channel differs along {others[0]!r}, as in joined recordings, but this step "
            "needs one set of bad channels. Apply it to each recording before you join them."
        )
    return np.asarray(is_bad)


def units_by_channel(data: xr.DataArray) -> NDArray[Any]:
    return units.of_signals(data).set_dims({"channel": data.sizes["channel"]}).values


def stating_unit(result: xr.DataArray, data: xr.DataArray) -> xr.DataArray:
    """Make the attribute ``units``, if `data` had one, true to the new channels."""
    return result.assign_attrs(units=units.unit_of(result)) if "units" in data.attrs else result


def mix_within(
    data: xr.DataArray, rows: Any, matrix: Floats, offset: Floats | float = 0.0
) -> xr.DataArray:
    """Put ``matrix @ data + offset`` at `rows`, and leave the other channels as they are."""
    result = across_channels(data, partial(_with_sums, rows=rows, matrix=matrix, offset=offset))
    weights = np.eye(data.sizes["channel"])
    weights[rows] = matrix
    return with_marks_of_sums(result, data, weights)


def warn_of_spread(
    result: xr.DataArray, data: xr.DataArray, inputs: list[int], cause: str, remedy: str
) -> None:
    """Warn if a step has marked good channels, since it mixed bad ones into them."""
    before, after = coordinate(data, "bad_channel"), coordinate(result, "bad_channel")
    gained = after & ~before
    if gained.any():
        others = [dim for dim in gained.dims if dim != "channel"]
        bad = some_of(data.channel.values[inputs][before.any(others).values[inputs]])
        warn(
            f"{cause} spreads the bad channels {bad} over {gained.any(others).values.sum()} "
            f"others, which are now marked bad too. {remedy}"
        )


def across_channels(data: xr.DataArray, function: Callable[[Any], Floats]) -> xr.DataArray:
    """Apply a function that takes all channels, as (channel, …), and keeps the shape."""
    signals = _all_channels_first(data)
    values = _apply(function, signals, len(signals))
    return data.copy(deep=False, data=np.moveaxis(values, 0, data.get_axis_num("channel")))


def mix(data: xr.DataArray, matrix: Floats, channels: xr.Coordinates) -> xr.DataArray:
    """Return ``matrix @ data`` as the new `channels`."""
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
    return with_marks_of_sums(result, data, matrix, are_new=True)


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
    """Sum channels. A sample that is not finite spoils only the outputs that give it a weight."""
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


@step(
    methods="A spatial filter was applied [describe it: the archives do not record its weights].",
    revision=2,
)
def spatial_filter(data: xr.DataArray, weights: Any) -> xr.DataArray:
    """Replace the channels by weighted sums of them, matched by name.

    A NaN, or a mark of bad data, reaches the outputs that give its channel a weight. The recipe
    notes the step but not the weights, so it cannot be run again.

    Parameters
    ----------
    data
        A DataArray with a ``channel`` dimension.
    weights
        A DataFrame with a row for each output and a column for each channel, or such a DataArray
        with the inputs along ``channel``; a fitted MNE ``ICA``, whose excluded components are
        removed; or an LCMV ``Beamformer`` with one orientation for each source.

    Examples
    --------
    >>> import eegx, pandas as pd
    >>> recording = eegx.from_array([[5, 5], [1, 3]], 100, channels=["O1", "O2"])
    >>> weights = pd.DataFrame({"O1": [0.5], "O2": [0.5]}, index=["occipital"])
    >>> eegx.preprocess.spatial_filter(recording, weights).values
    array([[3., 4.]])
    """
    require_channels(data, "A spatial filter")
    if isinstance(weights, xr.DataArray) and weights.ndim == 2 and "channel" in weights.dims:
        weights = weights.transpose(..., "channel").to_pandas()
    if isinstance(weights, pd.DataFrame):
        result = _to_sources(data, weights)
    elif isinstance(weights, mne.preprocessing.ICA):
        result = _without_components(data, weights)
    elif isinstance(weights, mne.beamformer.Beamformer):
        result = _to_sources(data, _beamformer_matrix(weights), units.UNKNOWN)
    else:
        raise TypeError(
            "weights must be a DataFrame, a DataArray with 'channel' and one more dimension, an "
            f"ICA or a Beamformer, not this {type(weights).__name__}."
        )
    return stating_unit(result, data)


def _matching_rows(data: xr.DataArray, names: list[str]) -> list[int]:
    lookup = ChannelLookup.of(data.coords)
    if missing := [name for name in names if not lookup.find(name)]:
        raise ValueError(
            f"The weights need the channels {some_of(missing)}, which the recording lacks. "
            "Open it with picks that include them, or make weights without them."
        )
    rows = [lookup.row(name) for name in names]
    if len(set(rows)) < len(rows):
        raise ValueError("The weights name a channel twice. Give each once.")
    return rows


def _to_sources(data: xr.DataArray, weights: pd.DataFrame, unit: str = "") -> xr.DataArray:
    if np.iscomplexobj(weights):
        raise ValueError("The weights are complex numbers. A spatial filter needs real ones.")
    if weights.empty or not np.isfinite(weights.to_numpy(float)).all():
        raise ValueError("The weights are empty or not finite. Write 0 for an unused channel.")
    rows = _matching_rows(data, [str(name) for name in weights.columns])
    matrix = np.zeros((len(weights), data.sizes["channel"]))
    matrix[:, rows] = weights.to_numpy(float)
    is_used = matrix != 0
    stated = units_by_channel(data)
    channels = channel_coordinates(
        [str(name) for name in weights.index],
        ["source"] * len(weights),
        [unit or _shared_unit(stated[used].tolist()) for used in is_used],
    )
    return mix(data, matrix, channels)


def _shared_unit(of_inputs: list[str]) -> str:
    return of_inputs[0] if len(set(of_inputs)) == 1 else units.UNKNOWN


def _without_components(data: xr.DataArray, ica: Any) -> xr.DataArray:
    if ica.current_fit == "unfitted":
        raise ValueError("The ICA is not fitted. Call its fit() first.")
    rows = _matching_rows(data, ica.ch_names)
    # An ICA restores the mean, so it is affine: a sample of zeros gives its offset.
    with log_level("error"):
        probe = mne.io.RawArray(np.eye(len(rows), len(rows) + 1), ica.info)
        probe.info["bads"] = []
        response = ica.apply(probe).get_data()
    offset = response[:, -1:]
    matrix = np.zeros((len(rows), data.sizes["channel"]))
    matrix[:, rows] = response[:, :-1] - offset
    result = mix_within(data, rows, matrix, offset)
    warn_of_spread(result, data, rows, "The ICA", "Fit it without them.")
    return result


def _beamformer_matrix(filters: Any) -> pd.DataFrame:
    if filters["kind"] != "LCMV" or filters["is_free_ori"]:
        raise ValueError(
            "Only an LCMV beamformer with one orientation for each source is a spatial filter. "
            "Use make_lcmv with pick_ori='max-power' or 'normal'."
        )
    before = filters["proj"] if filters["whitener"] is None else filters["whitener"]
    names = source_names(filters["vertices"])
    matrix = filters["weights"] @ before
    if not matrix.imag.any():  # from NumPy 2.5 on, real weights have a complex type
        matrix = matrix.real
    return pd.DataFrame(matrix, names, filters["ch_names"])
