"""Draw time-frequency distributions and spectrograms."""

from dataclasses import replace
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from mpl_toolkits.axes_grid1 import make_axes_locatable

from eegx import distributions, features
from eegx.plot import layout, panels, study, timecourses
from eegx.recording.schema import group_dims


def spectrogram(data: xr.DataArray, *, fmax: float | None = None, ax: Any = None) -> Any:
    """Power by frequency and time, under a hypnogram if the labels are sleep stages.

    It shows the mean over the good channels, so select channels first to see only those. Bad
    segments and gaps stay blank, and where segments outnumber pixels, neighbours are averaged.
    Several recordings are drawn one after another. The colours clip the outer 1% of the values.

    Parameters
    ----------
    data
        `features.psd` of segments, or the segments themselves. An aggregate is drawn by its groups,
        or along time if ``onset`` is one of them.
    fmax
        The highest frequency shown, in Hz.
    ax
        Axes to draw on, one for each sensor type.

    Examples
    --------
    >>> import eegx
    >>> psd = eegx.features.psd(eegx.segment(eegx.datasets.simulate(60), duration=4))
    >>> eegx.plot.spectrogram(psd.sel(channel="T7"), fmax=30).get_ylabel()
    'Frequency (Hz)'
    """
    data = panels.as_spectra(data)
    data = panels.require_dims(data, "frequency", remedy="Pass psd, or segments of signals.")
    data, axis, note = timecourses.along_segments(data)
    shown = data.sortby("frequency").sel(frequency=slice(np.finfo(float).tiny, fmax))
    if shown.sizes["frequency"] < 2:
        raise ValueError(
            "A spectrogram needs two frequencies above 0 Hz. Raise fmax, or keep more."
        )
    # The channels' mean comes before any computing, since a night's spectra are large.
    rows = [
        replace(row, sensor=sensor)
        for sensor, part in panels.by_sensor(study.without_bad_segments(shown))
        for row in panels.rows_of(panels.channel_mean(part), ["segment", "frequency"])
    ]
    columns = timecourses.columns_of(data)
    axes = layout.axes_for(rows, ax, (7, 3.6), most_columns=1)
    for row, row_axes in zip(rows, axes, strict=True):
        norm = layout.colour_scale(row.values(), trim=0.01)
        for one, panel in layout.each_panel(row, row_axes):
            even = layout.on_an_even_grid(panel.transpose("segment", ...), ["frequency"])
            frequencies = even.frequency.values
            half_bin = (frequencies[1] - frequencies[0]) / 2
            image = one.imshow(
                timecourses.column_means(even.values, columns),
                layout.COLOURS,
                norm,
                origin="lower",
                aspect="auto",
                interpolation="nearest",
                extent=(*columns.extent, frequencies[0] - half_bin, frequencies[-1] + half_bin),
            )
            one.set(xlabel=columns.label, ylabel="Frequency (Hz)")
            timecourses.name_columns(one, data, axis)
            if axis == "segment" and not timecourses.add_hypnogram(one, panel, columns):
                timecourses.mark_labels(one, panel, columns)
        layout.add_colourbar(image, row_axes, row.label, pad=0.02, aspect=20 * len(row_axes))
    if ax is None and note:
        layout.add_note(axes, note, is_own_figure=True)
    return layout.drawn(axes)


class _Parts(NamedTuple):
    image: xr.DataArray
    label: str  # of its colour bar
    trace: xr.DataArray  # along time, below it
    trace_label: str
    profile: xr.DataArray  # along frequency, to its left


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
    if group_dims(data):
        data = study.means_of(data, None).overall()
    data = data.squeeze()
    if others := [dim for dim in data.dims if dim not in ("time", "frequency")]:
        raise ValueError(f"An image shows one signal. Select one along {others[0]!r} with sel.")
    data = data.compute()
    parts = _of_image(data) if "frequency" in data.dims else _of_signal(data, kind, parameters)
    ax = ax or plt.figure(figsize=(7.5, 4.5), layout="tight").subplots()
    _draw(ax, parts, fmax)
    return ax


def _of_image(data: xr.DataArray) -> _Parts:
    image, label = panels.readable(data.sortby(["frequency", "time"]))
    return _Parts(image, label, image.mean("frequency"), "Mean", image.mean("time"))


def _of_signal(signal: xr.DataArray, kind: str, parameters: dict[str, Any]) -> _Parts:
    image, label = panels.readable(distributions.tfd(signal, kind, **parameters))
    trace, trace_label = panels.readable(signal.assign_attrs(long_name="Signal"))
    # The image's frequencies span half the sampling rate.
    sfreq = float(2 * image.frequency[1] * image.sizes["frequency"])
    profile = features.psd(signal, window_duration=signal.sizes["time"] / sfreq)
    return _Parts(image, label, trace, trace_label, profile)


def _draw(ax: Any, parts: _Parts, fmax: float | None) -> None:
    image = parts.image.sel(frequency=slice(fmax)).transpose("frequency", "time")
    time = image.time.values
    lowest, highest = image.frequency.values[[0, -1]]
    brightest = float(image.quantile(0.999))

    divider = make_axes_locatable(ax)
    below = divider.append_axes("bottom", "25%", pad=0.1, sharex=ax)
    left = divider.append_axes("left", "18%", pad=0.1, sharey=ax)
    right = divider.append_axes("right", "3%", pad=0.1)

    shown = ax.imshow(
        layout.on_an_even_grid(image, image.dims),
        layout.COLOURS,
        vmin=0,
        vmax=brightest if brightest > 0 else 1,
        origin="lower",
        aspect="auto",
        extent=(time[0], time[-1], lowest, highest),
    )
    ax.figure.colorbar(shown, right, label=layout.wrapped(parts.label))
    ax.tick_params(labelleft=False, labelbottom=False)

    below.plot(time, parts.trace, linewidth=0.8)
    below.set(xlabel="Time (s)", ylabel=parts.trace_label, xlim=(time[0], time[-1]))

    left.plot(parts.profile, parts.profile.frequency, linewidth=0.8)
    left.set(ylabel="Frequency (Hz)", ylim=(lowest, highest if fmax is None else fmax), xticks=[])
    left.set_title("Power", fontsize="medium")
    left.invert_xaxis()
