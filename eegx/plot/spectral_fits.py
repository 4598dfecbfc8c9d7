"""A spectrum with its aperiodic curve and its peaks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from eegx.analysis.spectral_fit import (
    Model,
    model_for,
    require_power,
    spectra_in,
    warn_of_stop_band,
)
from eegx.kernels import spectral_model as columns
from eegx.kernels.jit import Floats
from eegx.plot import layout, panels, study
from eegx.recording.passband import FIT_FMAX, FIT_FMIN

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
