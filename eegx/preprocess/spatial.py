"""Spatial filters: a matrix, an ICA, a beamformer, interpolation and current source density."""

from typing import Any

import mne
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from eegx.kernels.jit import Floats
from eegx.notices import warn
from eegx.preprocess.mixing import mix, mix_within, require_channels
from eegx.preprocess.referencing import channel_column, channel_rows
from eegx.preprocess.steps import recorded
from eegx.recording import units
from eegx.recording.channels import POSITION, channel_coordinates, source_names
from eegx.recording.electrodes import standard_spelling
from eegx.validation import some_of

_FEWEST_ELECTRODES = 4  # that determine a sphere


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
    return _stating_unit(result)


def interpolate(data: xr.DataArray) -> xr.DataArray:
    """Replace bad EEG channels by MNE's spherical splines through the good ones.

    They are then ``interpolated``, and no longer bad. Bad channels of other types, or without a
    position, stay bad, with a warning. The sphere is fitted to the electrodes.

    Examples
    --------
    >>> import eegx
    >>> bool(eegx.preprocess.interpolate(eegx.datasets.simulate(4)).interpolated.any())
    False
    """
    require_channels(data, "Interpolation")
    is_bad = channel_column(data, "bad_channel", False).astype(bool)
    is_placed = _is_eeg(data) & np.isfinite(_positions(data)).all(axis=1)
    is_mended = is_bad & is_placed
    result = data
    if is_mended.any():
        if (is_placed & ~is_bad).sum() < _FEWEST_ELECTRODES:
            raise ValueError(
                f"Interpolation needs {_FEWEST_ELECTRODES} good EEG channels with positions. "
                "Pick more channels, or give montage= when opening."
            )
        rows = np.flatnonzero(is_placed)
        identity = _identity_on_scalp(data, rows)
        identity.info["bads"] = [str(row) for row in np.flatnonzero(is_mended)]
        result = mix_within(data, rows, identity.interpolate_bads(verbose="error").get_data())
    if (is_left := is_bad & ~is_mended).any():
        warn(
            f"Still bad, as only EEG channels with a position are interpolated: "
            f"{some_of(data.channel.values[is_left])}. Give montage= when opening, or use MNE."
        )
    result = result.assign_coords(
        bad_channel=("channel", is_left),
        interpolated=("channel", is_mended | channel_column(data, "interpolated", False)),
    )
    return recorded(result, data, "interpolate")


def csd(data: xr.DataArray) -> xr.DataArray:
    """The current source density of the EEG in V/m², by MNE's default spherical splines.

    Every EEG channel must be good and have a position. Other channels stay as they are.

    Examples
    --------
    >>> import eegx
    >>> eegx.preprocess.csd(eegx.datasets.simulate(4)).channel_type.values[0].item()
    'csd'
    """
    require_channels(data, "csd")
    is_eeg = _is_eeg(data)
    if (is_bad := is_eeg & channel_column(data, "bad_channel", False)).any():
        raise ValueError(
            f"csd would spread the bad channels {some_of(data.channel.values[is_bad])}. "
            "Interpolate them first, or drop them."
        )
    if (is_lost := is_eeg & np.isnan(_positions(data)).any(axis=1)).any():
        raise ValueError(
            f"csd needs a position for {some_of(data.channel.values[is_lost])}. "
            "Give montage= when opening, or drop them."
        )
    if is_eeg.sum() < _FEWEST_ELECTRODES:
        raise ValueError(f"csd needs {_FEWEST_ELECTRODES} EEG channels. Pick more channels.")
    rows = np.flatnonzero(is_eeg)
    identity = _identity_on_scalp(data, rows)
    density = mne.preprocessing.compute_current_source_density(identity, verbose="error")
    stated = channel_column(data, "unit", units.UNKNOWN)
    result = mix_within(data, rows, density.get_data()).assign_coords(
        channel_type=("channel", np.where(is_eeg, "csd", channel_column(data, "channel_type", ""))),
        unit=("channel", np.where(is_eeg & (stated == "V"), units.CSD, stated)),
    )
    return _stating_unit(recorded(result, data, "csd"))


def _stating_unit(data: xr.DataArray) -> xr.DataArray:
    return data.assign_attrs(units=units.unit_of(data)) if "units" in data.attrs else data


def _is_eeg(data: xr.DataArray) -> NDArray[np.bool_]:
    return np.asarray(channel_column(data, "channel_type", "eeg") == "eeg")


def _positions(data: xr.DataArray) -> Floats:
    return np.column_stack([channel_column(data, axis, np.nan) for axis in POSITION])


def _identity_on_scalp(data: xr.DataArray, rows: Any) -> Any:
    """A Raw that any linear step of MNE's turns into that step's matrix."""
    if len(set(channel_column(data, "unit", "")[rows])) > 1:
        raise ValueError("The EEG channels must have one unit. Give unit= when opening.")
    names = [str(name) for name in data.channel.values[rows]]
    if pairs := [name for name in names if _is_pair(name)]:
        raise ValueError(
            f"Splines need one reference for all channels, but {some_of(pairs)} are bipolar. "
            "Do this step before making pairs."
        )
    places = {str(row): xyz for row, xyz in zip(rows, _positions(data)[rows], strict=True)}
    info = mne.create_info(list(places), 1.0, "eeg")
    raw = mne.io.RawArray(np.eye(len(rows)), info, verbose="error")
    montage = mne.channels.make_dig_montage(places, coord_frame="head")
    return raw.set_montage(montage, verbose="error")


def _is_pair(name: str) -> bool:
    sides = name.split("-")
    return len(sides) > 1 and all(standard_spelling(side) for side in sides[:2])


def _matching_rows(data: xr.DataArray, names: list[str]) -> list[int]:
    """Weights from MNE name channels as the file does."""
    known = data.channel.values.tolist()
    labels = channel_column(data, "source_label", "").tolist()
    own = dict(zip(labels, known, strict=True)) | {name: name for name in known}
    return channel_rows(data, [own.get(name) or standard_spelling(name) or name for name in names])


def _to_sources(data: xr.DataArray, weights: pd.DataFrame, unit: str = "") -> xr.DataArray:
    if weights.empty or not np.isfinite(weights.to_numpy(float)).all():
        raise ValueError("The weights are empty or not finite. Write 0 for an unused channel.")
    rows = _matching_rows(data, [str(name) for name in weights.columns])
    if len(set(rows)) < len(rows):
        raise ValueError("The weights name a channel twice. Give each once.")
    matrix = np.zeros((len(weights), data.sizes["channel"]))
    matrix[:, rows] = weights.to_numpy(float)
    is_used = matrix != 0
    stated = channel_column(data, "unit", units.UNKNOWN)
    found = [set(stated[used].tolist()) for used in is_used]
    channels = channel_coordinates(
        [str(name) for name in weights.index],
        ["source"] * len(weights),
        [unit or (each.pop() if len(each) == 1 else units.UNKNOWN) for each in found],
        bad=(is_used & channel_column(data, "bad_channel", False)).any(axis=1),
    )
    return mix(data, matrix, np.zeros(len(matrix)), channels)


def _without_components(data: xr.DataArray, ica: Any) -> xr.DataArray:
    if ica.current_fit == "unfitted":
        raise ValueError("The ICA is not fitted. Call its fit() first.")
    rows = _matching_rows(data, ica.ch_names)
    # An ICA restores the mean, so it is affine: a sample of zeros gives its offset.
    probe = mne.io.RawArray(np.eye(len(rows), len(rows) + 1), ica.info, verbose="error")
    probe.info["bads"] = []
    response = ica.apply(probe, verbose="error").get_data()
    return mix_within(data, rows, response[:, :-1] - response[:, -1:], response[:, -1])


def _beamformer_matrix(filters: Any) -> pd.DataFrame:
    if filters["kind"] != "LCMV" or filters["is_free_ori"]:
        raise ValueError(
            "Only an LCMV beamformer with one orientation for each source is a spatial filter. "
            "Use make_lcmv with pick_ori='max-power' or 'normal'."
        )
    before = filters["proj"] if filters["whitener"] is None else filters["whitener"]
    names = source_names(filters["vertices"])
    return pd.DataFrame(filters["weights"] @ before, names, filters["ch_names"])
