"""A new reference for electric potentials."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from eegx.preprocess.steps import recorded
from eegx.recording.channels import POSITION
from eegx.recording.provenance import plain
from eegx.recording.time import require_time
from eegx.validation import unknown_name

POTENTIALS = ("eeg", "seeg", "ecog", "dbs")


def rereference(
    data: xr.DataArray, to: str | Iterable[str] | Iterable[Sequence[str]] = "average"
) -> xr.DataArray:
    """Subtract a new reference from the EEG, sEEG, ECoG and DBS channels.

    A NaN in a channel of the reference reaches all the channels that use it: set ``bad_channel``
    for such a channel, or drop it.

    Parameters
    ----------
    data
        A DataArray with a ``channel`` dimension.
    to
        ``"average"``, for the mean of the channels of each type that are not marked bad; one or
        more names, for their mean; or (anode, cathode) pairs. Pairs give one channel each, named
        like ``"Fp1-F7"`` and placed between the two, and no other channels.

    Examples
    --------
    >>> import eegx
    >>> recording = eegx.from_array([[5, 5], [1, 3]], 100, channels=["Fp1", "F7"])
    >>> eegx.preprocess.rereference(recording, [("Fp1", "F7")]).sel(channel="Fp1-F7").values
    array([4., 2.])
    """
    require_time(data)
    if "channel" not in data.dims:
        raise ValueError(
            "Re-referencing needs a 'channel' dimension. Keep all channels until then."
        )
    to = plain(to)
    signals = data.astype(np.float64)
    if to and not isinstance(to, str) and not all(isinstance(item, str) for item in to):
        return recorded(_bipolar(signals, to), data, "rereference", to=to)

    types, is_bad = _column(data, "channel_type", "eeg"), _column(data, "bad_channel", False)
    if not np.isin(types, POTENTIALS).any():
        raise ValueError("There is no EEG channel to re-reference; MEG has no reference.")
    groups: list[tuple[Any, Any]]
    if to == "average":
        groups = [(types == kind, np.flatnonzero((types == kind) & ~is_bad)) for kind in POTENTIALS]
    else:
        groups = [(np.isin(types, POTENTIALS), _rows(data, [to] if isinstance(to, str) else to))]
    values = signals.variable
    for members, rows in groups:
        if members.any() and len(rows) < 1 + (to == "average"):
            raise ValueError(f"Too few good channels for the reference {to!r}. Pick more channels.")
        if members.any():
            reference = signals.variable.isel(channel=rows).mean("channel", skipna=False)
            values = (signals.variable - reference).where(xr.Variable("channel", members), values)
    result = signals.copy(deep=False, data=values.transpose(*data.dims).data)
    return recorded(result, data, "rereference", to=to)


def _bipolar(data: xr.DataArray, pairs: list[Any]) -> xr.DataArray:
    if not all(isinstance(pair, list) and len(pair) == 2 for pair in pairs):
        raise ValueError(f"to={pairs!r} is not valid; give names, or pairs like [('Fp1', 'F7')].")
    names = [f"{anode}-{cathode}" for anode, cathode in pairs]
    if len(set(names)) < len(names):
        raise ValueError("A pair is given twice. Give each once.")
    first, second = (data.isel(channel=_rows(data, side)) for side in zip(*pairs, strict=True))
    if (_column(first, "unit", "") != _column(second, "unit", "")).any():
        raise ValueError("The two channels of a pair must have one unit. Pair EEG with EEG.")
    coords = {
        axis: (first[axis].variable + second[axis].variable) / 2
        for axis in POSITION
        if axis in data.coords
    }
    if "bad_channel" in data.coords:
        coords["bad_channel"] = first.bad_channel.variable | second.bad_channel.variable
    if "artifact" in data.coords:
        reasons = first.artifact.variable
        coords["artifact"] = reasons.where(reasons != "", second.artifact.variable)
    if "source_label" in data.coords:
        coords["source_label"] = xr.Variable("channel", names)
    coords["channel"] = xr.Variable("channel", names)
    return first.copy(deep=False, data=first.data - second.data).assign_coords(coords)


def _rows(data: xr.DataArray, names: Iterable[str]) -> list[int]:
    known = data.channel.values.tolist()
    if missing := [name for name in names if name not in known]:
        raise ValueError(unknown_name("channel", missing[0], map(str, known)))
    return [known.index(name) for name in names]


def _column(data: xr.DataArray, name: str, default: Any) -> Any:
    if name not in data.coords:
        return np.full(data.sizes["channel"], default)
    return data[name].variable.compute(scheduler="synchronous").values
