"""Axes for panels, and their titles, ticks and colour bars."""

import math
import textwrap
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from eegx.plot import labels
from eegx.plot.panels import Row

MOST_PIXELS = 4096  # along an axis of an image with blanks
_BAR_INCHES = 1  # the room for a colour bar or an axis' label
_LETTERS_PER_INCH = 14  # of small text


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
    panel_width, panel_height = size
    if n_panels == 1 and most_columns > 1:  # sensor types side by side, each with a colour bar
        n_lines, n_columns = 1, len(rows)
        width = n_columns * (panel_width + _BAR_INCHES)
    else:
        n_columns = min(n_panels, most_columns)
        n_lines = len(rows) * math.ceil(n_panels / n_columns)
        width = n_columns * panel_width + _BAR_INCHES
    figure = plt.figure(figsize=(width, n_lines * panel_height), layout="constrained")
    grid = figure.subplots(n_lines, n_columns, squeeze=False).reshape(len(rows), -1)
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
        plain_log_ticks(bar.ax.yaxis, image.norm)


def add_note(axes: list[Any], note: str, is_own_figure: bool) -> None:
    """Say what is drawn: under the figure, or under the first panel if the figure is the user's."""
    first = axes[0][0]
    if is_own_figure:
        width = int(_LETTERS_PER_INCH * first.figure.get_figwidth())
        lines = textwrap.fill(note, width)
        first.figure.set_figheight(first.figure.get_figheight() + 0.16 * len(lines.splitlines()))
        first.figure.supxlabel(lines, fontsize="small")
    else:
        width = max(20, int(_LETTERS_PER_INCH * first.bbox.width / first.figure.dpi))
        below = {"xy": (0.5, 0), "xycoords": ("axes fraction", first.xaxis.label)}
        offset = {"xytext": (0, -3), "textcoords": "offset points"}
        lines = textwrap.fill(note, width)
        first.annotate(lines, **below, **offset, ha="center", va="top", fontsize="small")


def plain_log_ticks(axis: Any, norm: Any) -> None:
    span = norm.vmax / norm.vmin
    axis.set_major_locator(LogLocator(subs=(1, 3) if span < 1000 else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def wrapped(label: str) -> str:
    return textwrap.fill(label, 26)


def name_ticks(axis: Any, names: Any, most: int) -> None:
    places = list(range(len(names)))
    if len(names) > most:
        rounded = MaxNLocator(most, integer=True).tick_values(0, len(names) - 1)
        places = [int(place) for place in rounded if 0 <= place < len(names)]
    shown = labels.short(names, 12)
    axis.set_ticks(places, [shown[place] for place in places], fontsize="small")


def on_an_even_grid(image: xr.DataArray, dims: Iterable[Hashable]) -> xr.DataArray:
    """Pixels are evenly spaced, so what a selection has left out must stay as a blank."""
    for dim in dims:
        places = image[dim].values
        steps = np.diff(places)
        if len(steps) and steps.max() > 1.5 * steps.min() > 0:
            step = max(steps.min(), np.ptp(places) / MOST_PIXELS)
            grid = np.linspace(places[0], places[-1], round(np.ptp(places) / step) + 1)
            image = image.reindex({dim: grid}, method="nearest", tolerance=step / 2)
    return image


def faintness(n_lines: int) -> float:
    """An opacity at which that many lines do not hide what is drawn over them."""
    return min(0.5, 1.5 / np.sqrt(max(n_lines, 1)))


def drawn(axes: list[Any]) -> Any:
    """What a figure's function returns: one Axes, or an array of several."""
    squeezed = np.squeeze(axes)
    return squeezed.item() if squeezed.ndim == 0 else squeezed
