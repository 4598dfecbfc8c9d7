"""Draw features against time."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from eegx.plot import labels, layout, panels, study
from eegx.plot.maps import has_position
from eegx.recording.schema import group_dims
from eegx.types import Floats, Indices

MAX_COLUMNS = 1200
MAX_LABELS = 7
MAX_RECORDINGS = 12
MAX_GROUPS = 24  # that are named along the axis
BAD = "BAD"
MINUTE, HOUR = 60, 3600  # in seconds


class Series(NamedTuple):
    data: xr.DataArray  # with a dimension ``segment``
    axis: str = "segment"  # that dimension's name in an aggregate
    note: str = ""  # what was averaged


class Columns(NamedTuple):
    """The column of an image for each segment. Several may share one, and a gap has none."""

    of_segment: Indices
    extent: tuple[float, float]  # the ends of the time axis
    label: str  # of that axis

    @property
    def size(self) -> int:
        return int(self.of_segment.max()) + 1


def along_segments(data: xr.DataArray) -> Series:
    """Return data along ``segment``. The groups of an aggregate take the place of segments."""
    if "segment" in data.dims or not group_dims(data):
        remedy = "Cut the recording with eegx.segment."
        return Series(panels.require_dims(data, "segment", remedy=remedy))
    groups = study.groups_of(data)
    axis = "onset" if "onset" in groups else (groups or group_dims(data))[0]
    means = study.means_of(data, None if groups else axis)
    data = labels.in_order(means.overall(), axis)
    data = data.drop_vars({"onset", "label", "segment"} - {axis}, errors="ignore")
    return Series(data.swap_dims({axis: "segment"}), axis, means.note())


def column_means(values: Floats, columns: Columns) -> Floats:
    """Average (segment, row) into (row, column). A column without segments is NaN."""
    means = pd.DataFrame(values).groupby(columns.of_segment).mean()
    return means.reindex(range(columns.size)).to_numpy().T


def columns_of(data: xr.DataArray) -> Columns:
    times, label = _times(data)
    step = float(np.median(np.diff(times))) if len(times) > 1 else 1.0
    n_steps = np.ptp(times) / step + 1
    width = step * np.ceil(n_steps / MAX_COLUMNS)
    of_segment = ((times - times[0] + step / 2) // width).astype(np.intp)
    end = times[0] + width * (of_segment.max() + 1)
    return Columns(of_segment, (times[0], end), label)


def _times(data: xr.DataArray) -> tuple[Floats, str]:
    """Return each segment's place, and the axis' label. Without rising onsets, count segments."""
    onsets = np.ravel(data.onset) if "onset" in data.coords else np.array([np.nan])
    is_joined = "recording" in data.coords and len(np.unique(data.recording)) > 1
    if is_joined or len(onsets) < 2 or not (np.diff(onsets) > 0).all():
        return np.arange(data.sizes["segment"], dtype=np.float64), "Segment"
    if np.ptp(onsets) >= 3 * HOUR:
        return onsets / HOUR, "Time (h)"
    if np.ptp(onsets) >= 10 * MINUTE:
        return onsets / MINUTE, "Time (min)"
    return onsets.astype(np.float64), "Time (s)"


def name_columns(ax: Any, data: xr.DataArray, axis: str) -> None:
    if axis in ("segment", "onset"):
        _mark_recordings(ax, data)
        return
    step = math.ceil(data.sizes["segment"] / MAX_GROUPS)
    places = np.arange(0, data.sizes["segment"], step)
    names = labels.short(data[axis].values[places].tolist(), 14)
    ax.set_xticks(places + 0.5, names, rotation=45, ha="right", fontsize="small")
    ax.set_xlabel(labels.text(axis))


def _mark_recordings(ax: Any, data: xr.DataArray) -> None:
    """Name each of a few recordings at its start."""
    names = np.ravel(data.recording) if "recording" in data.coords else np.array([])
    starts = np.flatnonzero(np.r_[True, names[1:] != names[:-1]])
    if 1 < len(starts) <= MAX_RECORDINGS:
        ticks = labels.short(names[starts], 12)
        ax.set_xticks(starts, ticks, rotation=45, ha="right", fontsize="small")
        ax.set_xlabel("Segments, by recording")
    elif ax.get_xlabel() == "Segment":
        ax.locator_params("x", integer=True)


def add_hypnogram(ax: Any, data: xr.DataArray, columns: Columns) -> bool:
    """Draw a hypnogram above `ax`, wake at the top. Return whether the labels are sleep stages."""
    if "label" not in data.coords or data.label.dims != ("segment",):
        return False
    given = data.label.values.tolist()
    rank_of = labels.stage_ranks(dict.fromkeys(given))
    if not rank_of:
        return False
    ranks = sorted(set(rank_of.values()))
    name_of = {rank: label for label, rank in rank_of.items()}
    row_of = {label: ranks.index(rank) for label, rank in rank_of.items()}
    # A column shows its commonest stage, since a mean of two stages would be a third.
    votes = np.zeros((columns.size, len(ranks)))
    for place, label in zip(columns.of_segment, given, strict=True):
        if label in row_of:
            votes[place, row_of[label]] += 1
    rows = np.where(votes.any(axis=1), votes.argmax(axis=1), np.nan)

    # Its height is in inches: a share of `ax` would change while the layout makes room for it.
    from_top = ax.figure.dpi_scale_trans + ScaledTranslation(0, 1, ax.transAxes)
    frame = blended_transform_factory(ax.transAxes, from_top)
    above = ax.inset_axes((0, 0.08, 1, 0.14 * len(ranks)), transform=frame, sharex=ax)
    edges = np.linspace(*columns.extent, len(rows) + 1)
    above.plot(np.repeat(edges, 2)[1:-1], np.repeat(rows, 2), color="black", linewidth=0.8)
    names = labels.short(labels.without_prefix(name_of[rank]) for rank in ranks)
    above.set_yticks(range(len(ranks)), names, fontsize="small")
    above.set(xlim=columns.extent, ylim=(len(ranks) - 0.5, -0.5))
    above.tick_params(bottom=False, labelbottom=False)
    above.set_title(ax.get_title(), fontsize="medium")
    ax.set_title("")
    return True


def mark_labels(ax: Any, data: xr.DataArray, columns: Columns) -> None:
    """Draw a strip above `ax`, in the colours of the labels and with bad segments in black."""

    def along(name: str, default: Any) -> Any:
        values = data[name].values if name in data.coords else default
        return np.broadcast_to(values, len(columns.of_segment))

    given = along("label", "").astype(str)
    marks = np.where(along("bad_segment", False), BAD, given)
    counts = pd.Series(marks[marks != ""]).value_counts()
    if counts.empty:
        return
    names = labels.ordered(sorted(counts.index[:MAX_LABELS]))
    # Of many labels only those shown get colours, since more would be hard to tell apart.
    distinct = set(given) - {""}
    colour_of = labels.colours(distinct if len(distinct) <= labels.MAX_DISTINCT_COLOURS else names)
    colour_of[BAD] = "black"
    shades = [*(colour_of[name] for name in names), "lightgrey"]
    entries = labels.short(names, 14) + (["(others)"] if len(counts) > MAX_LABELS else [])
    # The rarest label of a column shows, so that a short seizure is seen in a long day.
    rarity = counts.index.get_indexer(pd.Index(marks))
    rarest = np.full(columns.size, -1)
    np.maximum.at(rarest, columns.of_segment, rarity)
    places = [names.index(name) if name in names else len(names) for name in counts.index]
    strip = np.where(rarest >= 0, np.take(places, rarest), np.nan)
    above = ax.inset_axes((0, 1.01, 1, 0.04))
    above.imshow(
        [strip],
        ListedColormap(shades),
        vmin=-0.5,
        vmax=len(names) + 0.5,
        aspect="auto",
        interpolation="nearest",
        extent=(*columns.extent, 0, 1),
    )
    above.set_axis_off()
    _add_legend(ax, above, entries, shades)


def _add_legend(ax: Any, above: Any, entries: list[str], shades: list[Any]) -> None:
    """Add the strip's legend, which takes the place of the title of `ax` and so shows that too."""
    above.legend(
        [Patch(color=shade) for shade in shades[: len(entries)]],
        entries,
        title=ax.get_title() or None,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=4 if max(map(len, entries)) <= 14 else 2,
        frameon=False,
        fontsize="small",
        borderaxespad=0,
        columnspacing=1,
        handlelength=1,
    )
    ax.set_title("")


MAX_LINES = 4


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
    data, axis, note = along_segments(panels.require_dims(data))
    is_by_region = "region" in data.dims
    data = data.rename(region="channel") if is_by_region else data
    data = data if "channel" in data.dims else data.expand_dims("channel")
    columns = columns_of(data)
    rows = panels.rows_of(study.without_bad_signals(data), ["channel", "segment"])
    axes = layout.axes_for(rows, ax, (7, 3.2), most_columns=1)
    for row, row_axes in zip(rows, axes, strict=True):
        norm = layout.colour_scale(row.values(), trim=0.005)
        image = None
        for one, panel in layout.each_panel(row, row_axes):
            is_placed = panel.sizes["channel"] > MAX_LINES and has_position(panel).all()
            if is_placed:
                panel = panel.sortby("sensor_x")
            panel = panel.transpose("segment", ...)
            values = column_means(panel.values, columns)
            if len(values) <= MAX_LINES:
                _draw_lines(one, values, columns.extent, panel, row.label)
            else:
                image = one.imshow(
                    values,
                    layout.COLOURS,
                    norm,
                    aspect="auto",
                    interpolation="nearest",
                    extent=(*columns.extent, len(values) - 0.5, -0.5),
                )
                layout.name_ticks(one.yaxis, panel.channel.values, 12)
                kind = "Region" if is_by_region else "Channel"
                one.set_ylabel("Right ← Channel → Left" if is_placed else kind)
            one.set(xlim=columns.extent, xlabel=columns.label)
            name_columns(one, data, axis)
            if axis == "segment":
                mark_labels(one, panel, columns)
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
