"""Draw spectra and their fitted models."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.collections import LineCollection

from eegx.analysis.spectral_fit import (
    Model,
    model_for,
    require_power,
    spectra_in,
    warn_of_stop_band,
)
from eegx.kernels import spectral_model as columns
from eegx.plot import labels, layout, panels, study
from eegx.recording.passband import FIT_FMAX, FIT_FMIN
from eegx.types import Floats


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
    """Draw a mean for each value of `by`, over the members of a study if there are any."""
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


N_DRAWN = 400  # points of a curve


def spectral_fit(
    psd: xr.DataArray | xr.Dataset,
    *,
    by: str | None = None,
    fmin: float = FIT_FMIN,
    fmax: float | None = FIT_FMAX,
    knee: bool = False,
    max_peaks: int = 6,
    peak_width: Sequence[float] = (1, 12),
    ax: Any = None,
) -> Any:
    """The mean spectrum over segments and channels, with the curve and the peaks fitted to it.

    To see one fit of `eegx.fit_spectra`, select its spectrum.

    Parameters
    ----------
    psd, fmin, fmax, knee, max_peaks, peak_width
        As for `eegx.fit_spectra`.
    by
        A coordinate such as ``"label"`` or ``"channel"``, for a panel of each of its values.
    ax
        Axes to draw on, one for each panel.

    Examples
    --------
    >>> import eegx
    >>> psd = eegx.features.psd(eegx.segment(eegx.datasets.simulate(20), 4))
    >>> eegx.plot.spectral_fit(psd.sel(channel="O1")).get_xlabel()
    'Frequency (Hz)'
    """
    if getattr(psd, "name", None) == "periodic" or (
        isinstance(psd, xr.Dataset) and "periodic" in psd and "psd" not in psd
    ):
        raise TypeError("Pass the spectra, and not their fit: the figure fits what it draws.")
    spectra = panels.require_dims(spectra_in(psd))
    model = model_for(spectra, fmin, fmax, knee, max_peaks, peak_width)
    means = study.means_of(spectra.isel(frequency=model.fitted.places), by)
    is_pooled = by != "channel" and "channel" in spectra.dims
    rows = panels.rows_of(means.overall(), ["frequency", *(["channel"] if is_pooled else [])])
    for row in rows:
        require_power(row.values().reshape(1, -1))
    axes = layout.axes_for(rows, ax, (4.5, 3.4), most_columns=3)
    for row, row_axes in zip(rows, axes, strict=True):
        for one, panel in layout.each_panel(row, row_axes):
            _draw(one, model, (panel.mean("channel") if is_pooled else panel).values)
            one.set_ylabel(layout.wrapped(row.label))
    pooled = "Mean over channels. " if is_pooled and spectra.sizes["channel"] > 1 else ""
    if note := (pooled + means.note()).strip():
        layout.add_note(axes, note, is_own_figure=ax is None)
    return layout.drawn(axes)


def _draw(ax: Any, model: Model, power: Floats) -> None:
    hertz = model.fitted.hertz
    fits = model.fit(power[None])
    warn_of_stop_band(hertz, power[None], fits.periodic)
    summary, periodic = fits.summaries[0], fits.periodic[0]
    is_fitted = np.isfinite(periodic)
    ax.set(xlabel="Frequency (Hz)", xlim=(0, hertz[-1]))
    if not is_fitted.any():
        ax.text(0.5, 0.5, "Too few values to fit", ha="center", transform=ax.transAxes)
        return
    peaks = fits.peaks[0][np.isfinite(fits.peaks[0, :, columns.CENTRE])]
    centres = peaks[:, columns.CENTRE]
    known = hertz[is_fitted]
    ln_curve = np.log(power[is_fitted] / 10 ** periodic[is_fitted])

    def curve(at: Floats) -> Floats:
        return np.exp(np.interp(np.log(at), np.log(known), ln_curve))

    def whole(at: Floats) -> Floats:
        z = (at[:, None] - centres) / peaks[:, columns.SD]
        return curve(at) * 10 ** (np.exp(-0.5 * z**2) @ peaks[:, columns.HEIGHT])

    fine = np.linspace(known[0], known[-1], N_DRAWN)
    aperiodic = f"Aperiodic, exponent {summary[columns.EXPONENT]:.2f}"
    if np.isfinite(knee := summary[columns.KNEE_FREQUENCY]):
        aperiodic += f", knee {knee:.1f} Hz"
    is_shown = power > 0
    ax.plot(hertz[is_shown], power[is_shown], color="black", linewidth=1, label="Spectrum")
    ax.plot(fine, curve(fine), "--", color="C0", label=aperiodic)
    with_peaks = f"With peaks, R² {summary[columns.R_SQUARED]:.3f}"
    ax.plot(fine, whole(fine), color="C1", alpha=0.8, label=with_peaks)
    ax.fill_between(fine, curve(fine), whole(fine), color="C1", alpha=0.2, linewidth=0)
    tops = centres[np.isfinite(peaks[:, columns.POWER])]
    ax.vlines(tops, curve(tops), whole(tops), color="C1", linewidth=0.8)
    heights = np.fmax(whole(tops), np.interp(tops, hertz, power))  # so that no line crosses a label
    for centre, top in zip(tops, heights, strict=True):
        above = {"xytext": (0, 5), "textcoords": "offset points", "ha": "center", "va": "bottom"}
        ax.annotate(f"{centre:.1f}", (centre, top), **above, rotation=90, fontsize="x-small")
    ax.set_yscale("log")
    ax.margins(y=0.15)
    ax.legend(fontsize="small")
