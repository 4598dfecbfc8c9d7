"""Power by frequency, and by time and frequency."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.collections import LineCollection
from mpl_toolkits.axes_grid1 import make_axes_locatable

from eegx import distributions, features
from eegx.plot import labels, layout, panels, study
from eegx.recording.groups import group_dims


def spectrum(data: xr.DataArray, *, by: str | None = None, ax: Any = None) -> Any:
    """The mean spectrum over segments: each channel in grey, and their mean in colour.

    In a study a thin line is a subject's mean over the channels, or else a recording's. The thick
    line is their mean, and the band one standard error of it to each side.

    Parameters
    ----------
    data
        `features.psd`, a feature by band, or signals, whose `features.psd` is then taken.
    by
        A coordinate along ``segment``, such as ``"label"``, for a mean of each of its values.
        An aggregate is drawn by its first dimension of groups, unless this names another.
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
    along = "band" if "band" in data.dims and "frequency" not in data.dims else "frequency"
    data = panels.require_dims(data, along, remedy="Pass psd, a band feature or signals.")
    by = next(iter(study.groups_of(data)), None) if by is None else by
    means = study.means_of(data if "channel" in data.dims else data.expand_dims("channel"), by)
    if by == along or (by is not None and by not in means.values.dims):
        raise ValueError(f"{by!r} cannot tell spectra apart. Pass a coordinate such as 'label'.")
    values = means.values if by is None else labels.in_order(means.values, by)
    if along == "frequency":
        values = values.isel(frequency=values.frequency.values > 0).sortby("frequency")
    rows = panels.rows_of(values, ["channel", along, by, study.MEMBER])
    axes = layout.axes_for(rows, ax, (4.5, 3.2), most_columns=3)
    for row, row_axes in zip(rows, axes, strict=True):
        for one, panel in layout.each_panel(row, row_axes):
            if along == "band":
                x, style = np.arange(panel.sizes[along]), "o-"
                one.set_xticks(x, labels.short(panel.band.values))
            else:
                x, style = panel.frequency.values, "-"
                one.set(xlabel="Frequency (Hz)", xlim=(0, x[-1]))
            if by is None and means.kind is None:
                one.plot(x, panel.transpose(along, ...), color="grey", alpha=0.3, linewidth=0.5)
            curves = panel if by == "channel" else panel.mean("channel")
            _draw_curves(one, x, curves.transpose(..., along), by, style)
            if along == "frequency" and (panel > 0).any() and not (panel < 0).any():
                one.set_yscale("log")
            one.set_ylabel(layout.wrapped(row.label))
    if means.kind:
        thin = "" if by == "channel" else f"Thin lines: {means.kind}s. "
        note = f"{thin}Thick lines and bands: mean ± standard error over {means.kind}s"
        layout.add_note(axes, f"{note} (n = {means.sizes(by)}).", is_own_figure=ax is None)
    elif by is None and values.sizes["channel"] > 1 and ax is None:
        layout.add_note(
            axes, "Grey lines: channels. Coloured line: their mean.", is_own_figure=True
        )
    return layout.drawn(axes)


def _draw_curves(ax: Any, x: Any, curves: xr.DataArray, by: str | None, style: str) -> None:
    """A mean for each value of `by`, over the members of a study if there are any."""
    names = [None] if by is None else curves[by].values.tolist()
    colours = {None: "C0"} if by is None else labels.colours(names)
    lines = []
    for place, name in enumerate(names):
        curve = curves if by is None else curves.isel({by: place})
        if study.MEMBER in curve.dims:
            members = curve.dropna(study.MEMBER, how="all")
            if by != "channel":
                _draw_members(ax, x, members.values, colours[name])
            curve, error = _mean_and_error(members.values)
            band = {"color": colours[name], "alpha": 0.3, "linewidth": 0, "zorder": 1.5}
            ax.fill_between(x, curve - error, curve + error, **band)
        lines += ax.plot(x, curve, style, color=colours[name])
    if by is not None:
        title = None if by in ("label", "channel") else labels.text(by)
        ax.legend(lines, labels.short(names), title=title)


def _draw_members(ax: Any, x: Any, members: Any, colour: Any) -> None:
    alpha = 0.8 * layout.faintness(len(members))
    lines = [np.c_[x, member] for member in members]
    ax.add_collection(LineCollection(lines, colors=[colour], linewidths=0.5, alpha=alpha, zorder=1))


def _mean_and_error(members: Any) -> tuple[Any, Any]:
    table = pd.DataFrame(members)  # which passes over NaN, and gives one member no error
    return table.mean().to_numpy(), table.sem().to_numpy()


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
        One signal. Or an image from `eegx.tfd`, whose margins are then its own means. An aggregate
        is averaged over its subjects.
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
    data = panels.require_dims(data, "time", remedy="Pass a signal.")
    data = (panels.averaged(data, None) if group_dims(data) else data).squeeze()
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
        layout.on_an_even_grid(image, image.dims),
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
