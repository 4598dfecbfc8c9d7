"""Draw a feature's distribution in each group."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm

from eegx.plot import labels, layout, panels, study
from eegx.recording.schema import group_dims
from eegx.types import Floats
from eegx.validation import unknown_name

MAX_POINTS = 200  # of a group's segments
_BOXES = "Boxes: median and quartiles. Whiskers: 5th to 95th percentile."


def compare(data: xr.DataArray, *, by: str = "label", ax: Any = None) -> Any:
    """A box plot for each value of the coordinate `by`.

    In a study a point is a subject's mean, or else a recording's, and lines join the points of one
    subject. Where no value of `by` has several of those, a point is a good segment. An aggregate
    without labels is compared by its groups.

    Points are means over the good channels, so select channels first to see only those. A box spans
    the quartiles, and its whiskers the 5th to the 95th percentile.

    Examples
    --------
    >>> import eegx
    >>> dfa = eegx.features.dfa(eegx.segment(eegx.datasets.simulate(60), duration=4))
    >>> ax = eegx.plot.compare(dfa.sel(channel="T7"))
    >>> [tick.get_text() for tick in ax.get_xticklabels()]
    ['(no label)', 'seizure']
    """
    data = panels.require_dims(data)
    if not group_dims(data):
        remedy = "A distribution needs the segments, or an aggregate with subjects or groups."
        data = panels.require_dims(data, "segment", remedy=remedy)
    by = _compared(data, by)
    means = study.means_of(data, by)
    is_by_segment = means.kind is None and "segment" in data.dims
    if is_by_segment:
        points, drawn = study.without_bad_segments(data), ["segment"]
        groups = labels.ordered(np.unique(data[by]).tolist())
    else:
        points = labels.in_order(means.values, by)
        points = points if means.kind else points.expand_dims(study.MEMBER)
        groups, drawn = points[by].values.tolist(), [study.MEMBER, by]

    rows = panels.rows_of(points, ["channel", *drawn])
    width = min(12, max(2.2, 0.6 * len(groups)))
    most_columns = max(1, int(12 // width))
    axes = layout.axes_for(rows, ax, (width, 3.2), most_columns)
    is_paired = False
    for row, row_axes in zip(rows, axes, strict=True):
        for one, panel in layout.each_panel(row, row_axes):
            panel = panel.mean("channel") if "channel" in panel.dims else panel
            values = panel.transpose(*drawn).values
            if is_by_segment:
                samples = [values[data[by].values == group] for group in groups]
                _draw_segments(one, samples, groups)
            else:
                _draw_members(one, values, groups)
                if means.kind and not means.is_nested:
                    is_paired |= _join_members(one, values)
            _name_groups(one, groups, width)
            _choose_scale(one, values)
            if not is_by_segment and by != "label":
                one.set_xlabel(labels.text(by))
        row_axes[0].set_ylabel(layout.wrapped(row.label))

    note = _note(means, by, is_by_segment, is_paired)
    layout.add_note(axes, note, is_own_figure=ax is None)
    return layout.drawn(axes)


def _note(means: study.Means, by: str, is_by_segment: bool, is_paired: bool) -> str:
    if is_by_segment:
        return f"Points: segments, at most {MAX_POINTS} a box. {_BOXES}"
    if means.kind is None:
        return f"Points: the mean of each {labels.text(by)}."
    joined = f", joined within a {means.kind}" if is_paired else ""
    return f"Points: {means.kind} means (n = {means.sizes(by)}){joined}. {_BOXES}"


def _choose_scale(ax: Any, values: Floats) -> None:
    """Make the y axis logarithmic wherever a colour bar would be."""
    norm = layout.colour_scale(values, trim=0)
    if isinstance(norm, LogNorm):
        ax.set_yscale("log")
        layout.plain_log_ticks(ax.yaxis, norm)


def _compared(data: xr.DataArray, by: str) -> str:
    """Check `by` and return it. An aggregate without labels is compared by its first groups."""
    has_labels = "label" in data.coords and len(np.unique(data.label)) > 1
    if by == "label" and not has_labels and group_dims(data):
        return (study.groups_of(data) or group_dims(data))[0]
    pooled = set(group_dims(data)) | {"segment"}
    along = [str(name) for name, c in data.coords.items() if c.dims and set(c.dims) <= pooled]
    if "segment" not in data.dims:
        along += [str(dim) for dim in data.dims if dim not in (*pooled, "channel")]
    if by not in along:
        raise ValueError(unknown_name("coordinate to compare by", by, along))
    return by


def _draw_segments(ax: Any, samples: list[Floats], groups: list[Any]) -> None:
    samples = [sample[np.isfinite(sample)] for sample in samples]
    _draw_boxes(ax, samples)
    colours, jitter = labels.colours(groups), _jitter(MAX_POINTS)
    for place, sample in enumerate(samples):
        shown = sample[:: len(sample) // MAX_POINTS + 1]
        x, colour = place + jitter[: len(shown)], colours[groups[place]]
        ax.plot(x, shown, ".", color=colour, alpha=0.5, markersize=4)


def _join_members(ax: Any, values: Floats) -> bool:
    """Join each member's points with a line. Return whether any member is in several groups."""
    known, x = np.isfinite(values), _places(values)
    paired = np.flatnonzero(known.sum(axis=1) > 1)
    lines = [np.c_[x[row], values[row]][known[row]] for row in paired]
    alpha = layout.faintness(len(lines))
    ax.add_collection(LineCollection(lines, colors="grey", linewidths=0.7, alpha=alpha, zorder=1))
    return bool(lines)


def _draw_members(ax: Any, values: Floats, groups: list[Any]) -> None:
    """Draw boxes and points for `values`, which are (member, group)."""
    known, x = np.isfinite(values), _places(values)
    _draw_boxes(ax, [column[np.isfinite(column)] for column in values.T])
    colours = labels.colours(groups)
    style = {"markersize": 4 if len(values) <= MAX_POINTS else 2, "markeredgewidth": 0}
    for place, group in enumerate(groups):
        own = known[:, place]
        ax.plot(x[own, place], values[own, place], "o", color=colours[group], alpha=0.8, **style)


def _places(values: Floats) -> Floats:
    return np.arange(values.shape[1]) + _jitter(len(values))[:, None]


def _jitter(n_points: int) -> Floats:
    if n_points == 1:
        return np.zeros(1)
    return np.random.default_rng(0).uniform(-0.15, 0.15, n_points)


def _draw_boxes(ax: Any, samples: list[Floats]) -> None:
    ax.boxplot(
        samples,
        positions=range(len(samples)),
        widths=0.6,
        whis=(5, 95),
        showfliers=False,
        medianprops={"color": "black"},
    )


def _name_groups(ax: Any, groups: list[Any], width: float) -> None:
    names = labels.short(groups)
    is_crowded = len(names) * max(map(len, names)) > 10 * width
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    ax.set_xticks(range(len(groups)), names, **slant)
