"""Power by frequency."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.collections import LineCollection

from eegx.plot import labels, layout, panels, study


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
    data = panels.as_spectra(data)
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
            _draw_panel(one, panel, along, by)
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


def _draw_panel(ax: Any, panel: xr.DataArray, along: str, by: str | None) -> None:
    if along == "band":
        x, style = np.arange(panel.sizes[along]), "o-"
        ax.set_xticks(x, labels.short(panel.band.values))
    else:
        x, style = panel.frequency.values, "-"
        ax.set(xlabel="Frequency (Hz)", xlim=(0, x[-1]))
    if by is None and study.MEMBER not in panel.dims:  # no other thin lines, so the channels show
        ax.plot(x, panel.transpose(along, ...), color="grey", alpha=0.3, linewidth=0.5)
    curves = panel if by == "channel" else panel.mean("channel")
    _draw_curves(ax, x, curves.transpose(..., along), by, style)
    if along == "frequency" and (panel > 0).any() and not (panel < 0).any():
        ax.set_yscale("log")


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
