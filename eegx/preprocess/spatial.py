"""Spatial filters: a matrix, an ICA or a beamformer."""

from typing import Any

import mne
import numpy as np
import pandas as pd
import xarray as xr

from eegx.notices import warn
from eegx.preprocess.mixing import (
    channel_column,
    is_marked_bad,
    mix,
    mix_within,
    require_channels,
    stating_unit,
)
from eegx.preprocess.steps import recorded
from eegx.readers.mne_objects import log_level
from eegx.recording import units
from eegx.recording.channels import channel_coordinates, source_names
from eegx.recording.electrodes import other_names, standard_spelling
from eegx.validation import some_of


def spatial_filter(data: xr.DataArray, weights: Any) -> xr.DataArray:
    """Replace the channels by weighted sums of them, matched by name.

    A NaN reaches only the outputs that give its channel a weight. The recipe notes the step but
    not the weights, so it cannot be run again.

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
    result = recorded(result, data, "spatial_filter", weights="not recorded")
    return stating_unit(result)


def _matching_rows(data: xr.DataArray, names: list[str]) -> list[int]:
    """Weights from MNE name channels as the file does."""
    known = list(map(str, data.channel.values))
    labels = channel_column(data, "source_label", "").tolist()
    by_label = {label: row for row, label in enumerate(labels)}
    by_name = {name: row for row, name in enumerate(known)}
    own = other_names(known) | by_label | by_name  # the later wins
    spelt = [name if name in own else standard_spelling(name) or name for name in names]
    if missing := [name for name in spelt if name not in own]:
        raise ValueError(
            f"The weights need the channels {some_of(missing)}, which the recording lacks. "
            "Open it with picks that include them, or make weights without them."
        )
    rows = [own[name] for name in spelt]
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
    stated = channel_column(data, "unit", units.unit_of(data))
    channels = channel_coordinates(
        [str(name) for name in weights.index],
        ["source"] * len(weights),
        [unit or _shared_unit(stated[used].tolist()) for used in is_used],
        bad=(is_used & is_marked_bad(data)).any(axis=1),
    )
    return mix(data, matrix, channels)


def _shared_unit(of_inputs: list[str]) -> str:
    return of_inputs[0] if len(set(of_inputs)) == 1 else units.UNKNOWN


def _without_components(data: xr.DataArray, ica: Any) -> xr.DataArray:
    if ica.current_fit == "unfitted":
        raise ValueError("The ICA is not fitted. Call its fit() first.")
    rows = _matching_rows(data, ica.ch_names)
    is_bad = is_marked_bad(data)
    if bad := [str(data.channel.values[row]) for row in rows if is_bad[row]]:
        warn(f"The ICA spreads the bad channels {some_of(bad)}. Fit it without them.")
    # An ICA restores the mean, so it is affine: a sample of zeros gives its offset.
    with log_level("error"):
        probe = mne.io.RawArray(np.eye(len(rows), len(rows) + 1), ica.info)
        probe.info["bads"] = []
        response = ica.apply(probe).get_data()
    offset = response[:, -1:]
    matrix = np.zeros((len(rows), data.sizes["channel"]))
    matrix[:, rows] = response[:, :-1] - offset
    return mix_within(data, rows, matrix, offset)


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
