"""A feature's spread in each group."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm

from eegx.plot import labels, layout, panels
from eegx.validation import unknown_name

MOST_POINTS = 200  # of a group


def compare(data: xr.DataArray, *, by: str = "label", ax: Any = None) -> Any:
    """A box plot of the good segments for each value of the coordinate `by`.

    A point is a segment's mean over the good channels, so select channels first to see only those.
    A box spans the quartiles, and its whiskers the 5th to the 95th percentile.

    Examples
    --------
    >>> import eegx
    >>> dfa = eegx.features.dfa(eegx.segment(eegx.datasets.simulate(60), duration=4))
    >>> ax = eegx.plot.compare(dfa.sel(channel="T7"))
    >>> [tick.get_text() for tick in ax.get_xticklabels()]
    ['(no label)', 'seizure']
    """
    data = panels.require_dims(data, "segment", remedy="A distribution needs the segments.")
    along = [str(name) for name, coord in data.coords.items() if coord.dims == ("segment",)]
    if by not in along:
        raise ValueError(unknown_name("coordinate along segment", by, along))
    rows = panels.rows_of(panels.averaged(data, "segment"), ["channel", "segment"])
    groups = np.unique(data[by]).tolist()
    names, colours = labels.short(groups), labels.colours(groups)
    width = min(12, max(2.2, 0.6 * len(groups)))
    axes = layout.axes_for(rows, ax, (width, 3.2), most_columns=max(1, int(12 // width)))
    jitter = np.random.default_rng(0).uniform(-0.15, 0.15, MOST_POINTS)
    for row, row_axes in zip(rows, axes, strict=True):
        for one, panel in layout.each_panel(row, row_axes):
            values = (panel.mean("channel") if "channel" in panel.dims else panel).values
            samples = [values[(data[by].values == group) & np.isfinite(values)] for group in groups]
            one.boxplot(
                samples,
                positions=range(len(groups)),
                widths=0.6,
                whis=(5, 95),
                showfliers=False,
                medianprops={"color": "black"},
            )
            for place, sample in enumerate(samples):
                shown = sample[:: len(sample) // MOST_POINTS + 1]
                x, colour = place + jitter[: len(shown)], colours[groups[place]]
                one.plot(x, shown, ".", color=colour, alpha=0.5, markersize=4)
            is_crowded = len(names) * max(map(len, names)) > 10 * width
            slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
            one.set_xticks(range(len(groups)), names, **slant)
            if isinstance(norm := panels.colour_scale(values, trim=0), LogNorm):
                one.set_yscale("log")
                layout.plain_log_ticks(one.yaxis, norm.vmax / norm.vmin)  # type: ignore[operator]
        row_axes[0].set_ylabel(layout.wrapped(row.label))
    return layout.drawn(axes)
