"""Power by frequency, and by time and frequency."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from mpl_toolkits.axes_grid1 import make_axes_locatable

from eegx import distributions, features
from eegx.plot import labels, layout, panels

MOST_PIXELS = 4096  # along an axis of an image with blanks


def spectrum(data: xr.DataArray, *, by: str | None = None, ax: Any = None) -> Any:
    """The mean spectrum over segments: each channel in grey, and their mean in colour.

    Parameters
    ----------
    data
        `features.psd`, a feature by band, or signals, whose `features.psd` is then taken.
    by
        A coordinate along ``segment``, such as ``"label"``, for a mean of each of its values.
    ax
        Axes to draw on, one for each sensor type.

    Examples
    --------
    >>> import eegx
    >>> eegx.plot.spectrum(eegx.datasets.simulate(8)).get_ylabel()
    'Power spectral density\\n(µV²/Hz)'
    """
    data = panels.require_dims(data, remedy="")
    data = features.psd(data) if "time" in data.dims and "frequency" not in data.dims else data
    along = "band" if "band" in data.dims else "frequency"
    data = panels.require_dims(data, along, remedy="Pass psd, a band feature or signals.")
    mean = panels.averaged(data if "channel" in data.dims else data.expand_dims("channel"), by)
    rows = panels.rows_of(mean, ["channel", along, by])
    axes = layout.axes_for(rows, ax, (4.5, 3.2), most_columns=3)
    for row, row_axes in zip(rows, axes, strict=True):
        for one, panel in layout.each_panel(row, row_axes):
            if along == "band":
                x, style = np.arange(panel.sizes[along]), "o-"
                one.set_xticks(x, labels.short(panel.band.values))
            else:
                panel = panel.isel(frequency=panel.frequency.values > 0).sortby("frequency")
                x, style = panel.frequency.values, "-"
                one.set(xlabel="Frequency (Hz)", xlim=(0, x[-1]))
            if by is None:
                one.plot(x, panel.transpose(along, ...), color="grey", alpha=0.3, linewidth=0.5)
            curves = panel if by == "channel" else panel.mean("channel")
            lines = one.plot(x, curves.transpose(along, ...), style)
            if by is not None:
                _name_lines(one, lines, panel[by].values.tolist())
            if along == "frequency" and (panel > 0).any():
                one.set_yscale("log")
            one.set_ylabel(layout.wrapped(row.label))
    return layout.drawn(axes)


def _name_lines(ax: Any, lines: list[Any], names: list[Any]) -> None:
    colours = labels.colours(names)
    for line, name in zip(lines, names, strict=True):
        line.set_color(colours[name])
    ax.legend(lines, labels.short(names))


def tfd(
    data: xr.DataArray,
    kind: str = "swvd",
    *,
    fmax: float | None = None,
    ax: Any = None,
    **parameters: Any,
) -> Any:
    """One signal's time-frequency image, with the signal below it and its spectrum to the left.

    Negative cells, which are interference between components, have the colour of zero.

    Parameters
    ----------
    data
        One signal. Or an image from `eegx.tfd`, whose margins are then its own means.
    kind, **parameters
        As for `eegx.tfd`.
    fmax
        The highest frequency shown, in Hz.
    ax
        Axes whose room the image and its margins share.

    Examples
    --------
    >>> import eegx
    >>> signal = eegx.datasets.simulate(16).sel(channel="T7", time=slice(7, 11))
    >>> float(eegx.plot.tfd(signal, fmax=30).get_ylim()[1])
    30.0
    """
    data = panels.require_dims(data, "time", remedy="Pass a signal.").squeeze()
    if others := [dim for dim in data.dims if dim not in ("time", "frequency")]:
        raise ValueError(f"An image shows one signal. Select one along {others[0]!r} with sel.")
    data = data.compute()
    is_image = "frequency" in data.dims
    if is_image:
        data = data.sortby(["frequency", "time"])
    image, label = panels.readable(
        data if is_image else distributions.tfd(data, kind, **parameters)
    )
    if is_image:
        trace, trace_label = image.mean("frequency"), "Mean"
        profile = image.mean("time")
    else:
        trace, trace_label = panels.readable(data.assign_attrs(long_name="Signal"))
        profile = features.psd(
            data,
            window_duration=data.sizes["time"]
            / float(2 * image.frequency[1] * image.sizes["frequency"]),
        )
    image = image.sel(frequency=slice(fmax)).transpose("frequency", "time")

    ax = ax or plt.figure(figsize=(7.5, 4.5), layout="tight").subplots()
    divider = make_axes_locatable(ax)
    below = divider.append_axes("bottom", "25%", pad=0.1, sharex=ax)
    left = divider.append_axes("left", "18%", pad=0.1, sharey=ax)
    time, top = image.time.values, float(image.frequency[-1]) if fmax is None else fmax
    extent = (time[0], time[-1], float(image.frequency[0]), float(image.frequency[-1]))
    brightest = float(image.quantile(0.999))
    shown = ax.imshow(
        _on_an_even_grid(image),
        panels.COLOURS,
        vmin=0,
        vmax=brightest if brightest > 0 else 1,
        origin="lower",
        aspect="auto",
        extent=extent,
    )
    ax.figure.colorbar(
        shown, divider.append_axes("right", "3%", pad=0.1), label=layout.wrapped(label)
    )
    ax.tick_params(labelleft=False, labelbottom=False)
    below.plot(time, trace, linewidth=0.8)
    below.set(xlabel="Time (s)", ylabel=trace_label, xlim=extent[:2])
    left.plot(profile, profile.frequency, linewidth=0.8)
    left.set(ylabel="Frequency (Hz)", ylim=(extent[2], top), xticks=[])
    left.set_title("Power", fontsize="medium")
    left.invert_xaxis()
    return ax


def _on_an_even_grid(image: xr.DataArray) -> xr.DataArray:
    """Pixels are evenly spaced, so what a selection has left out must stay as a blank."""
    for dim in image.dims:
        places = image[dim].values
        steps = np.diff(places)
        if len(steps) and steps.max() > 1.5 * steps.min() > 0:
            step = max(steps.min(), np.ptp(places) / MOST_PIXELS)
            grid = np.linspace(places[0], places[-1], round(np.ptp(places) / step) + 1)
            image = image.reindex({dim: grid}, method="nearest", tolerance=step / 2)
    return image
