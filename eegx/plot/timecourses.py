"""A feature along time."""

from typing import Any

import numpy as np
import xarray as xr

from eegx.kernels.jit import Floats
from eegx.plot import labels, layout, panels, scales, study, timeline
from eegx.plot.maps import has_position

MOST_LINES = 4


def timecourse(data: xr.DataArray, *, ax: Any = None) -> Any:
    """A feature by channel and time, under a strip that shows the labels and the bad segments.

    Channels run from the left of the head to the right if all have positions. Up to four are drawn
    as lines. Gaps stay blank, and where segments outnumber pixels, neighbours are averaged. Several
    recordings are drawn one after another. The colours clip the outer 0.5% of the values.

    An aggregate is drawn by its groups, or along time if ``onset`` is one of them.

    Examples
    --------
    >>> import eegx
    >>> dfa = eegx.features.dfa(eegx.segment(eegx.datasets.simulate(60), duration=4))
    >>> eegx.plot.timecourse(dfa).get_xlabel()
    'Time (s)'
    """
    data, axis, note = timeline.along_segments(panels.require_dims(data))
    is_by_region = "region" in data.dims
    data = data.rename(region="channel") if is_by_region else data
    data = data if "channel" in data.dims else data.expand_dims("channel")
    columns = timeline.columns_of(data)
    rows = panels.rows_of(study.without_bad_signals(data), ["channel", "segment"])
    axes = layout.axes_for(rows, ax, (7, 3.2), most_columns=1)
    for row, row_axes in zip(rows, axes, strict=True):
        norm = scales.colour_scale(row.values(), trim=0.005)
        image = None
        for one, panel in layout.each_panel(row, row_axes):
            is_placed = panel.sizes["channel"] > MOST_LINES and has_position(panel).all()
            if is_placed:
                panel = panel.sortby("sensor_x")
            panel = panel.transpose("segment", ...)
            values = timeline.column_means(panel.values, columns)
            if len(values) <= MOST_LINES:
                _draw_lines(one, values, columns.extent, panel, row.label)
            else:
                image = one.imshow(
                    values,
                    scales.COLOURS,
                    norm,
                    aspect="auto",
                    interpolation="nearest",
                    extent=(*columns.extent, len(values) - 0.5, -0.5),
                )
                layout.name_ticks(one.yaxis, panel.channel.values, 12)
                kind = "Region" if is_by_region else "Channel"
                one.set_ylabel("Right ← Channel → Left" if is_placed else kind)
            one.set(xlim=columns.extent, xlabel=columns.label)
            timeline.name_columns(one, data, axis)
            if axis == "segment":
                timeline.mark_labels(one, panel, columns)
        if image:
            layout.add_colourbar(image, row_axes, row.label, pad=0.02, aspect=20 * len(row_axes))
    if ax is None and note:
        layout.add_note(axes, note, is_own_figure=True)
    return layout.drawn(axes)


def _draw_lines(
    ax: Any, values: Floats, extent: tuple[float, float], panel: xr.DataArray, label: str
) -> None:
    edges = np.linspace(*extent, values.shape[1] + 1)
    marker = "." if values.shape[1] < 100 else None
    lines = ax.plot((edges[1:] + edges[:-1]) / 2, values.T, linewidth=1, marker=marker)
    ax.set_ylabel(layout.wrapped(label))
    if "channel" in panel.coords:
        names = labels.short(panel.channel.values)
        ax.legend(lines, names, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
