"""Divide a DataArray into panels of plain numbers in readable units."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from eegx import features
from eegx.plot import labels
from eegx.recording import units
from eegx.recording.schema import added_dims, conform

MAX_PANELS = 48
SENSOR_NAMES = {"eeg": "EEG", "mag": "Magnetometers", "grad": "Gradiometers"}


@dataclass(frozen=True)
class Row:
    """The panels of one sensor type, which share a scale."""

    sensor: str  # empty where there is only one type
    label: str  # the quantity and its unit
    panels: list[tuple[str, xr.DataArray]]

    def values(self) -> Any:
        return np.concatenate([panel.values.ravel() for _, panel in self.panels])


def require_dims(data: object, *dims: str, remedy: str = "") -> xr.DataArray:
    """Check that `data` is one feature that has `dims`, and load its coordinates."""
    if isinstance(data, xr.Dataset):
        raise TypeError(f"Pass one feature, such as features.{next(iter(data), 'dfa')}.")
    if not isinstance(data, xr.DataArray):
        raise TypeError(f"Expected a DataArray, not {type(data).__name__}.")
    if missing := [dim for dim in dims if dim not in data.dims]:
        raise ValueError(f"The data has no dimension {missing[0]!r}, only {data.dims}. {remedy}")
    if units.AS_EXTRACTED in data.encoding:  # As an attribute, it outlasts a figure's own means.
        data = data.assign_attrs({units.AS_EXTRACTED: True})
    labels_in_memory = data.coords.to_dataset().compute(scheduler="synchronous").coords
    return conform(data.assign_coords(labels_in_memory))


def as_spectra(data: object) -> xr.DataArray:
    """Return the `features.psd` of signals. A feature stays as it is."""
    given = require_dims(data)
    are_signals = "time" in given.dims and "frequency" not in given.dims
    return features.psd(given) if are_signals else given


def rows_of(data: xr.DataArray, drawn: Sequence[Hashable]) -> list[Row]:
    """Split by sensor type, then by each dimension that is not `drawn`."""
    data = data.squeeze([dim for dim in data.dims if data.sizes[dim] == 1 and dim not in drawn])
    others = [dim for dim in data.dims if dim not in drawn]
    shape = [data.sizes[dim] for dim in others]
    if np.prod(shape) > MAX_PANELS:
        raise ValueError(
            f"{' and '.join(map(str, others))} would make {np.prod(shape)} panels. "
            "Select some with sel, or take a mean."
        )
    if "region" in data.dims and len(set(_sensor_keys(data))) > 1:
        raise ValueError("The regions differ in sensor type or unit. Select those of one with sel.")
    for dim in others:
        data = labels.in_order(data, dim)
    rows = []
    for sensor, part in by_sensor(data.compute()):
        values, label = readable(part)
        panels = [values.isel(dict(zip(others, at, strict=True))) for at in np.ndindex(*shape)]
        titles = _titles(values, others)
        rows.append(Row(sensor, label, list(zip(titles, panels, strict=True))))
    return rows


def readable(data: xr.DataArray) -> tuple[xr.DataArray, str]:
    """Convert the values to µV, fT or fT/cm, and make a label that says so.

    Values that cannot be in their stated unit stay as they are, and the label claims none.
    """
    stated = data.attrs.get("units", units.BY_CHANNEL if "unit" in data.coords else "1")
    unit = units.for_channel(stated, units.unit_of(data))
    conversion = units.to_readable(unit)
    if conversion and _can_be_in_its_unit(data, conversion):
        factor = conversion.factor**conversion.power
        data = data + np.log10(factor) if conversion.is_log else data * factor
        unit = conversion.unit
    elif conversion and not _is_as_extracted(data):
        unit = "1"
    name = data.attrs.get("long_name", data.name or "Value")
    label = name if unit in ("1", units.UNKNOWN) else f"{name} ({units.with_superscripts(unit)})"
    return data, labels.text(label)


def _can_be_in_its_unit(data: xr.DataArray, conversion: units.Conversion) -> bool:
    """Tell whether anything speaks against the stated unit, which a ratio or a z-score keeps."""
    if "band" in added_dims(data) and "band" not in data.coords and not _is_as_extracted(data):
        return False  # Two bands were combined, most likely in a ratio.
    sizes = np.abs(10.0**data.values if conversion.is_log else data.values)
    sizes = sizes[np.isfinite(sizes)]
    return not sizes.size or bool(np.median(sizes) < conversion.limit**conversion.power)


def _is_as_extracted(data: xr.DataArray) -> bool:
    return units.AS_EXTRACTED in data.attrs


def by_sensor(data: xr.DataArray) -> Iterator[tuple[str, xr.DataArray]]:
    keys = _sensor_keys(data)
    if len(set(keys)) <= 1 or "channel" not in data.dims:
        yield "", data
        return
    for key in dict.fromkeys(keys):
        rows = [row for row, other in enumerate(keys) if other == key]
        part = data.isel(channel=rows)
        if "other_channel" in data.dims:
            part = part.isel(other_channel=np.isin(data.other_channel, part.channel))
        yield SENSOR_NAMES.get(key[0], labels.text(key[0])), part


def channel_mean(data: xr.DataArray) -> xr.DataArray:
    """Average the channels of one part from `by_sensor`, and keep the unit that they share."""
    if "channel" not in data.dims:
        return data
    unit = {"unit": np.ravel(data.unit)[0]} if "unit" in data.coords else {}
    return data.mean("channel", keep_attrs=True).assign_coords(unit)


def _sensor_keys(data: xr.DataArray) -> list[tuple[str, ...]]:
    names = [name for name in ("channel_type", "unit") if name in data.coords]
    return list(zip(*(np.ravel(data[name]).tolist() for name in names), strict=True))


def _is_word(label: object) -> bool:
    """Tell whether a label can be a title alone. One such as "2" does not say what it numbers."""
    return isinstance(label, str) and not label.isdecimal()


def _titles(data: xr.DataArray, dims: list[Hashable]) -> list[str]:
    """Make a title for each combination of the labels of `dims`."""
    by_dim = []
    for dim in dims:
        values = data[dim].values.tolist()
        pairs = zip(values, labels.short(values), strict=True)
        by_dim.append([name if _is_word(v) else f"{dim} {name}" for v, name in pairs])
    return [", ".join(parts) for parts in product(*by_dim)]
