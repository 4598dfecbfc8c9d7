"""From a DataArray to panels of plain numbers in readable units, and Axes to draw them on."""

import re
import textwrap
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from eegx.recording.units import UNKNOWN, derive, unit_of
from eegx.validation import unknown_name

COLOURS = "viridis"
MOST_PANELS = 48
SENSOR_NAMES = {"eeg": "EEG", "mag": "Magnetometers", "grad": "Gradiometers"}
_READABLE = {"T/m": ("fT/cm", 1e13), "V": ("µV", 1e6), "T": ("fT", 1e15)}
_SI = re.compile(r"\(?(T/m|V|T)\)?(?:\^(\d))?")


@dataclass(frozen=True)
class Row:
    """The panels of one sensor type, which share a scale."""

    sensor: str  # empty where there is only one type
    label: str  # the quantity and its unit
    panels: list[tuple[str, xr.DataArray]]

    def norm(self, trim: float = 0) -> Normalize:
        return colour_scale(np.concatenate([p.values.ravel() for _, p in self.panels]), trim)


def require_dims(data: object, *dims: str, remedy: str) -> xr.DataArray:
    if isinstance(data, xr.Dataset):
        raise TypeError(f"Pass one feature, such as features.{next(iter(data), 'dfa')}.")
    if not isinstance(data, xr.DataArray):
        raise TypeError(f"Expected a DataArray, not {type(data).__name__}.")
    if missing := [dim for dim in dims if dim not in data.dims]:
        raise ValueError(f"The data has no dimension {missing[0]!r}, only {data.dims}. {remedy}")
    return data.assign_coords(data.coords.to_dataset().compute(scheduler="synchronous").coords)


def without_bad(data: xr.DataArray, flag: str) -> xr.DataArray:
    """NaN where the coordinate `flag` is set, unless it is set throughout."""
    is_partly_bad = flag in data.coords and data[flag].any() and not data[flag].all()
    return data.where(~data[flag]) if is_partly_bad else data


def averaged(data: xr.DataArray, by: str | None) -> xr.DataArray:
    """The mean over the good segments, or over those of each value of the coordinate `by`."""
    data = without_bad(without_bad(data, "bad_channel"), "bad_segment")
    if by is not None and by not in data.coords and by not in data.dims:
        raise ValueError(unknown_name("coordinate", by, map(str, data.coords)))
    if "segment" not in data.dims or by == "segment":
        return data
    if by is None or by in data.dims:
        return data.mean("segment", keep_attrs=True)
    return data.groupby(by).mean("segment", keep_attrs=True)


def rows_of(data: xr.DataArray, drawn: Sequence[Hashable]) -> list[Row]:
    """Split by sensor type, then by each dimension that is not `drawn`."""
    data = data.squeeze([dim for dim in data.dims if data.sizes[dim] == 1 and dim not in drawn])
    others = [dim for dim in data.dims if dim not in drawn]
    shape = [data.sizes[dim] for dim in others]
    if np.prod(shape) > MOST_PANELS:
        raise ValueError(
            f"{' and '.join(map(str, others))} would make {np.prod(shape)} panels. "
            "Select some with sel, or take a mean."
        )
    rows = []
    for sensor, part in by_sensor(data.compute()):
        values, label = readable(part)
        panels = [values.isel(dict(zip(others, at, strict=True))) for at in np.ndindex(*shape)]
        titles = [_title(values, others, at) for at in np.ndindex(*shape)]
        rows.append(Row(sensor, label, list(zip(titles, panels, strict=True))))
    return rows


def readable(data: xr.DataArray) -> tuple[xr.DataArray, str]:
    """The values in µV, fT or fT/cm, and a label that says so."""
    stated = data.attrs.get("units", "{unit}" if "unit" in data.coords else "1")
    units = derive(re.sub(r"\{?unit\}?", "{unit}", stated), unit_of(data))
    if found := _SI.search(units):
        name, factor = _READABLE[found[1]]
        factor **= int(found[2] or 1)
        data = data + np.log10(factor) if units.startswith("log10") else data * factor
        units = units.replace(found[1], name, 1).replace("^2", "²").replace("^4", "⁴")
    name = data.attrs.get("long_name", data.name or "Value")
    return data, text(name if units in ("1", UNKNOWN) else f"{name} ({units})")


def text(label: object) -> str:
    """Names come from files, and matplotlib would read a pair of $ as a formula."""
    shown = f"{label:g}" if isinstance(label, float) else str(label) or "(no label)"
    return shown.replace("$", r"\$")


def short(label: object, width: int = 18) -> str:
    return text(label if len(str(label)) <= width else f"{str(label)[: width - 1]}…")


def colour_scale(values: Any, trim: float) -> Normalize:
    """Logarithmic for positive values that span decades. `trim` is clipped at each end."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return Normalize(0, 1)
    low, high = np.quantile(finite, [trim, 1 - trim])
    if high - low <= 1e-12 * abs(high):
        return Normalize(low - (abs(low) / 10 or 1), high + (abs(high) / 10 or 1))
    return LogNorm(low, high) if 0 < 30 * low < high else Normalize(low, high)


def axes_for(rows: list[Row], ax: Any, size: tuple[float, float], most_columns: int) -> list[Any]:
    """For each row, an array of as many Axes as it has panels. `size` is a panel's, in inches."""
    n_panels = len(rows[0].panels)
    if ax is not None:
        given = np.ravel(np.array(ax, dtype=object))
        if len(given) != len(rows) * n_panels:
            raise ValueError(
                f"There are {len(rows) * n_panels} panels to draw, and ax has {len(given)}. Pass "
                "that many, or select one sensor type and one label of each further dimension."
            )
        return list(given.reshape(len(rows), n_panels))
    if n_panels == 1 and most_columns > 1:  # sensor types side by side
        shape, width = (1, len(rows)), len(rows) * (size[0] + 1)
    else:
        n_columns = min(n_panels, most_columns)
        shape, width = (len(rows) * -(-n_panels // n_columns), n_columns), n_columns * size[0] + 1
    figure = plt.figure(figsize=(width, shape[0] * size[1]), layout="constrained")
    grid = np.reshape(figure.subplots(*shape, squeeze=False), (len(rows), -1))
    for unused in grid[:, n_panels:].flat:
        unused.remove()
    return list(grid[:, :n_panels])


def each_panel(row: Row, axes: Any) -> Iterator[tuple[Any, xr.DataArray]]:
    for ax, (title, panel) in zip(axes, row.panels, strict=True):
        ax.set_title(": ".join(filter(None, [row.sensor, title])), fontsize="medium")
        yield ax, panel


def add_colourbar(image: Any, axes: Any, label: str, **options: Any) -> None:
    bar = axes[0].figure.colorbar(image, ax=list(axes), **options)
    bar.set_label(wrapped(label))
    if isinstance(image.norm, LogNorm):
        plain_log_ticks(bar.ax.yaxis, image.norm.vmax / image.norm.vmin)  # type: ignore[operator]


def plain_log_ticks(axis: Any, span: float) -> None:
    axis.set_major_locator(LogLocator(subs=(1, 3) if span < 1000 else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def wrapped(label: str) -> str:
    return textwrap.fill(label, 26)


def name_ticks(axis: Any, names: Any, most: int) -> None:
    places = MaxNLocator(most, integer=True).tick_values(0, len(names) - 1)
    places = (
        range(len(names)) if len(names) <= most else [int(p) for p in places if 0 <= p < len(names)]
    )
    axis.set_ticks(places, [short(names[place], 12) for place in places], fontsize="small")


def drawn(axes: list[Any]) -> Any:
    squeezed = np.squeeze(axes)
    return squeezed.item() if squeezed.ndim == 0 else squeezed


def by_sensor(data: xr.DataArray) -> Iterator[tuple[str, xr.DataArray]]:
    names = [name for name in ("channel_type", "unit") if name in data.coords]
    keys = list(zip(*(np.ravel(data[name]).tolist() for name in names), strict=True))
    if len(set(keys)) <= 1 or "channel" not in data.dims:
        yield "", data
        return
    for key in dict.fromkeys(keys):
        rows = [row for row, other in enumerate(keys) if other == key]
        chosen = {dim: rows for dim in ("channel", "other_channel") if dim in data.dims}
        yield SENSOR_NAMES.get(key[0], text(key[0])), data.isel(chosen)


def _title(data: xr.DataArray, dims: list[Hashable], at: tuple[int, ...]) -> str:
    labels = [(dim, data[dim].values.tolist()[place]) for dim, place in zip(dims, at, strict=True)]
    return ", ".join(short(v) if isinstance(v, str) else f"{dim} {text(v)}" for dim, v in labels)
