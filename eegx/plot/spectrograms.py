"""A recording's spectra along time."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from eegx.plot import layout, panels, scales, study, timeline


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
    data, axis, note = timeline.along_segments(data)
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
    columns = timeline.columns_of(data)
    axes = layout.axes_for(rows, ax, (7, 3.6), most_columns=1)
    for row, row_axes in zip(rows, axes, strict=True):
        norm = scales.colour_scale(row.values(), trim=0.01)
        for one, panel in layout.each_panel(row, row_axes):
            even = layout.on_an_even_grid(panel.transpose("segment", ...), ["frequency"])
            frequencies = even.frequency.values
            half_bin = (frequencies[1] - frequencies[0]) / 2
            image = one.imshow(
                timeline.column_means(even.values, columns),
                scales.COLOURS,
                norm,
                origin="lower",
                aspect="auto",
                interpolation="nearest",
                extent=(*columns.extent, frequencies[0] - half_bin, frequencies[-1] + half_bin),
            )
            one.set(xlabel=columns.label, ylabel="Frequency (Hz)")
            timeline.name_columns(one, data, axis)
            if axis == "segment" and not timeline.add_hypnogram(one, panel, columns):
                timeline.mark_labels(one, panel, columns)
        layout.add_colourbar(image, row_axes, row.label, pad=0.02, aspect=20 * len(row_axes))
    if ax is None and note:
        layout.add_note(axes, note, is_own_figure=True)
    return layout.drawn(axes)
