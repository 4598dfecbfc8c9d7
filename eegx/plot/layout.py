"""Lay out the grids, colour scales, ticks and notes of figures."""

import math
import re
import textwrap
from collections.abc import Hashable, Iterable, Iterator
from typing import Any, NamedTuple, cast

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm, Normalize, TwoSlopeNorm
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from eegx.notices import warn
from eegx.plot import labels
from eegx.plot.panels import Row
from eegx.recording.electrodes import ASYMMETRY

COLOURS = "viridis"
SIGNED_COLOURS = "RdBu_r"
# Zero means "no effect" for these, even where all values happen to lie on one side of it.
_SIGNED_NAME = re.compile(r"[tz]|(.*_)?(difference|effect_size|asymmetry)")


class Scale(NamedTuple):
    norm: Normalize
    colours: Any

    def clipped_ends(self, values: Any) -> str:
        """Return a colour bar's ``extend``, whose arrows show that values lie beyond it."""
        is_below, is_above = (values < self.norm.vmin).any(), (values > self.norm.vmax).any()
        if is_below:
            return "both" if is_above else "min"
        return "max" if is_above else "neither"


def is_signed(data: xr.DataArray, values: Any, label: str) -> bool:
    """Tell whether zero is the natural middle of `values`: those of `data`, shown as `label`."""
    if _SIGNED_NAME.fullmatch(str(data.name)) or ASYMMETRY in data.attrs:
        return True
    finite = values[np.isfinite(values)]
    # A logarithm's zero depends on the unit.
    if not (finite < 0).any() or re.search(r"\((log10\(µ|log10\(f|dB)", label):
        return False
    is_far_below_zero = finite.max() < min(-1, finite.min() / 2)  # such as np.log10(power)
    return not is_far_below_zero


def colour_scale(values: Any, trim: float) -> Normalize:
    """Choose a scale, logarithmic for positive values over decades. Clip `trim` at each end."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return Normalize(0, 1)
    low, high = np.quantile(finite, [trim, 1 - trim])
    if high - low <= 1e-12 * abs(high):
        return Normalize(low - (abs(low) / 10 or 1), high + (abs(high) / 10 or 1))
    return LogNorm(low, high) if 0 < 30 * low < high else Normalize(low, high)


def scale_for(
    values: Any, signed: bool, vmin: float | None = None, vmax: float | None = None
) -> Scale:
    """Choose a scale, around zero if the values are `signed` or the limits lie on both sides."""
    if vmin is not None and vmax is not None and vmin >= vmax:
        raise ValueError(f"vmin must be below vmax, but they are {vmin:g} and {vmax:g}.")
    finite = values[np.isfinite(values)]
    own = colour_scale(values, trim=0)
    low, high = cast(float, own.vmin), cast(float, own.vmax)
    if signed:
        # One limit gives the other, so that equal effects of either sign look equally strong.
        reach = abs(vmax or vmin or np.abs(finite).max(initial=0) or 1)
        low, high = -reach, reach
    low = low if vmin is None else vmin
    high = high if vmax is None else vmax
    problem = ""
    if finite.size and (finite.min() > high or finite.max() < low or low >= high):
        problem = (
            f"The values run from {finite.min():.3g} to {finite.max():.3g}, and the colours from "
            f"{low:.3g} to {high:.3g}. Give vmin and vmax in the colour bar's unit, such as µV²."
        )
    if low >= high:
        raise ValueError(problem or "There are no values. Give both vmin and vmax, or neither.")
    if problem:
        warn(problem)
    if low < 0 < high and (signed or None not in (vmin, vmax)):
        return Scale(TwoSlopeNorm(0, low, high), SIGNED_COLOURS)
    kind = LogNorm if isinstance(own, LogNorm) and low > 0 else Normalize
    return Scale(kind(low, high), COLOURS)


def checked_limit(name: str, limit: Any) -> float | None:
    """Check a limit and return it as a float, since ``abs(data).max()`` is a DataArray."""
    if limit is None:
        return None
    if np.ndim(limit) or np.asarray(limit).dtype.kind not in "fiu" or not np.isfinite(limit):
        raise ValueError(f"{name} must be one finite number, not {limit!r}.")
    return float(limit)


MAX_PIXELS = 4096  # along an axis of an image with blanks
_BAR_INCHES = 1  # the room for a colour bar or an axis' label
_LETTERS_PER_INCH = 14  # of small text


def axes_for(rows: list[Row], ax: Any, size: tuple[float, float], most_columns: int) -> list[Any]:
    """Return an array of Axes for each row, one per panel. `size` is a panel's, in inches."""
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
    """Fill the gaps that a selection has left with blanks, since pixels are evenly spaced."""
    for dim in dims:
        places = image[dim].values
        steps = np.diff(places)
        if len(steps) and steps.max() > 1.5 * steps.min() > 0:
            step = max(steps.min(), np.ptp(places) / MAX_PIXELS)
            grid = np.linspace(places[0], places[-1], round(np.ptp(places) / step) + 1)
            image = image.reindex({dim: grid}, method="nearest", tolerance=step / 2)
    return image


def faintness(n_lines: int) -> float:
    """Return an opacity at which that many lines do not hide what is drawn over them."""
    return min(0.5, 1.5 / np.sqrt(max(n_lines, 1)))


def drawn(axes: list[Any]) -> Any:
    """Return the Axes as a plotting function does: one, or an array of several."""
    squeezed = np.squeeze(axes)
    return squeezed.item() if squeezed.ndim == 0 else squeezed
