"""Make a recording from bare samples, or from any labeled array."""

import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from eegx.recording.channels import channel_coordinates, check_types, default_names, infer_type
from eegx.recording.clock import Clock
from eegx.recording.marks import noting_marks
from eegx.recording.passband import PASSBAND, PassBand, passband_of, with_passband
from eegx.recording.provenance import recipe_of
from eegx.recording.schema import combined, conform, coordinate
from eegx.recording.time import ANNOTATED_UNTIL, is_continuous, require_time, time_coordinate
from eegx.recording.units import to_si
from eegx.validation import POSITIVE, unknown_name

_OF_A_RUN = ("annotated", "marked", *PASSBAND)


def from_array(
    data: ArrayLike,
    sfreq: float,
    *,
    channels: Sequence[str] | None = None,
    unit: str | Sequence[str] | None = None,
    channel_types: str | Mapping[str, str] | None = None,
) -> xr.DataArray:
    """Make a recording from an array.

    Parameters
    ----------
    data
        A list, NumPy array or Dask array with axes (time), (channel, time) or
        (channel, segment, time). MNE's epochs put the segment first: use `from_mne` for those.
    sfreq
        The sampling rate in Hz.
    channels
        Unique names; ``"ch0"``, ``"ch1"``, … by default. Electrodes of the 10-05 system get
        their standard spelling and position, and a name such as ``"ECG"`` sets the type.
    unit
        The unit of the numbers, or one for each channel: ``"V"``, ``"µV"``, ``"fT"``, ``"fT/cm"``
        and so on. Values are converted to SI. Without a unit they stay as they are.
    channel_types
        One type for all channels, or a mapping from name to type. Give ``"source"`` for the time
        courses of parcels, so that one named A1 or M1 is not taken for an electrode.

    Examples
    --------
    >>> import eegx
    >>> recording = eegx.from_array([[10, 20, 30]], 100, channels=["o1"], unit="mV")
    >>> recording.channel.item(), recording.unit.item(), recording.values
    ('O1', 'V', array([[0.01, 0.02, 0.03]]))
    """
    POSITIVE.check("sfreq", sfreq)
    values = as_samples(data)
    if values.ndim > 3:
        raise ValueError(
            f"data has {values.ndim} axes, but must be (time), (channel, time) or "
            "(channel, segment, time). For more, build an xarray.DataArray with a time dimension."
        )
    if values.ndim == 1:
        return from_array(
            values[None], sfreq, channels=channels, unit=unit, channel_types=channel_types
        ).isel(channel=0)

    if channels is None:
        channels = default_names(len(values))
    labels = [channels] if isinstance(channels, str) else [str(name) for name in channels]
    given_units = [unit] * len(values) if unit is None or isinstance(unit, str) else list(unit)
    for name, items in [("channels", labels), ("unit", given_units)]:
        if len(items) != len(values):
            raise ValueError(
                f"{name} has {len(items)} entries, but data of shape {values.shape} has "
                f"{len(values)} channels. Channels are the first axis and time is the last."
            )
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise ValueError(f"Channel names must be unique, but {repeated[0]!r} is repeated.")

    in_si = [to_si(given) for given in given_units]
    units = [each.unit for each in in_si]
    factors = np.array([each.factor for each in in_si])
    if (factors != 1).any():
        values = values * factors.reshape(-1, *[1] * (values.ndim - 1))
    coordinates = channel_coordinates(labels, _types(labels, units, channel_types), units)
    return assemble(values, coordinates, Clock(float(sfreq), (0, values.shape[-1])))


def _types(labels: list[str], units: list[str], given: str | Mapping[str, str] | None) -> list[str]:
    stated = dict.fromkeys(labels, given) if isinstance(given, str) else given or {}
    check_types(stated)
    if unknown := set(stated) - set(labels):
        raise ValueError(unknown_name("channel", min(unknown), labels))
    return [
        stated[label].lower() if label in stated else infer_type(label, unit)
        for label, unit in zip(labels, units, strict=True)
    ]


def as_samples(data: ArrayLike) -> Any:
    """Return `data` as a NumPy or Dask array of real numbers, with NaN for masked ones."""
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(np.float64), np.nan)
    values = data if isinstance(data, da.Array) else np.asarray(data)
    require_real(values.dtype)
    if values.ndim == 0:
        raise ValueError(f"Expected a signal, not the single number {data}.")
    return values


def require_real(dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "fiub":
        raise TypeError(
            f"Samples must be real numbers, not {dtype}. Convert them first; "
            "for a file or an MNE object, use eegx.open_recording or eegx.from_mne."
        )


def assemble(
    values: Any, channels: xr.Coordinates, clock: Clock, coords: Any = None, **attrs: Any
) -> xr.DataArray:
    """Put (channel, time) or (channel, segment, time) samples together with their coordinates."""
    dims = ("channel", "time") if values.ndim == 2 else ("channel", "segment", "time")
    scalars = PassBand.from_attrs(attrs).as_coords() | {"time_origin": "segment", "marked": ""}
    if values.ndim == 2:
        scalars |= {"time_origin": "recording", "annotated": 0}
    if (annotations := attrs.get("annotations", "[]")) != "[]":
        scalars["annotated"] = zlib.crc32(annotations.encode(errors="replace"))
        attrs.setdefault(ANNOTATED_UNTIL, float(clock.times(clock.n_samples)))
    labels = combined(channels, time_coordinate(clock), scalars | dict(coords or {}))
    # Unnamed, xarray would take the name of a Dask array.
    return noting_marks(xr.DataArray(values, labels, dims, name="signal", attrs=attrs))


def as_recording(data: xr.DataArray) -> xr.DataArray:
    """Check signals on their way into a step or a feature, and give them what the schema adds."""
    require_time(data)
    data = conform(data)
    if any(coordinate(data, name).dims == ("time",) for name in _OF_A_RUN):
        data = _as_one_run(data)
    if "time_origin" not in data.coords:  # It is a user's own array, or one from eegx 0.2.
        was_cut = not is_continuous(data) or {"duration", "epoch"} & set(recipe_of(data))
        data = with_passband(data, passband_of(data))
        data = data.assign_coords(time_origin="segment" if was_cut else "recording")
    elif all(name in data.coords and not coordinate(data, name).dims for name in PASSBAND):
        band = passband_of(data)  # with what the attributes add
        if [coordinate(data, name).values.item() for name in PASSBAND] != [
            *band.as_coords().values()
        ]:
            data = with_passband(data, band)
    return data


def _as_one_run(data: xr.DataArray) -> xr.DataArray:
    """Make scalars again of what ``xr.concat`` of differing recordings has spread along time."""
    checksums = coordinate(data, "annotated").values.ravel()
    if (is_later := checksums != checksums[0]).any():
        data = data.assign_attrs({ANNOTATED_UNTIL: float(data.time[is_later.argmax()])})
    data = data.assign_coords(annotated=checksums[0], marked="")
    return noting_marks(with_passband(data, passband_of(data)))
