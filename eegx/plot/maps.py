"""Features over the head, and between its sensors."""

from typing import Any

import mne
import numpy as np
import xarray as xr
from matplotlib.cm import ScalarMappable

from eegx.kernels.jit import Floats
from eegx.notices import warn
from eegx.plot import layout, panels
from eegx.recording import units
from eegx.recording.channels import HEAD_RADIUS, POSITION

FEWEST_SENSORS = 3
FEWEST_FOR_A_WHOLE_HEAD = 12
_USUAL_CENTRE = np.array([0, 0, 0.04])  # of a head, in MNE's head coordinates


def topomap(data: xr.DataArray, *, by: str | None = None, ax: Any = None) -> Any:
    """A feature's mean over segments, as a map of the head with the nose up.

    The maps of one sensor type share a colour scale. The two gradiometers of a pair are merged: by
    their root mean square for an amplitude, else by their mean. Channels that are bad or NaN are
    left out, and a warning names those without a position. Fewer than twelve are drawn as discs.

    Parameters
    ----------
    data
        A feature with a ``channel`` dimension.
    by
        A coordinate along ``segment``, such as ``"label"``, for a map of each of its values.
    ax
        Axes to draw on, one for each panel.

    Examples
    --------
    >>> import eegx
    >>> rir = eegx.features.rir(eegx.segment(eegx.datasets.simulate(16), duration=4))
    >>> [ax.get_title() for ax in eegx.plot.topomap(rir.sel(band="theta"), by="label")]
    ['(no label)', 'seizure']
    """
    data = panels.require_dims(data, "channel", remedy="A map needs all the channels.")
    placed = has_position(data)
    if placed.sum() < FEWEST_SENSORS:
        raise ValueError(
            f"A map needs {FEWEST_SENSORS} channels with positions, and there are {placed.sum()}. "
            "Set sensor_x, sensor_y and sensor_z, or use eegx.plot.timecourse."
        )
    if not placed.all():
        names = ", ".join(map(str, data.channel.values[~placed]))
        warn(f"Left out for lack of a position: {names}.")
    is_amplitude = units.is_gradient_amplitude(data.attrs.get("units"))
    rows = panels.rows_of(panels.averaged(data.isel(channel=placed), by), ["channel"])
    axes = layout.axes_for(rows, ax, (2.3, 2.5), most_columns=5)
    for row, row_axes in zip(rows, axes, strict=True):
        merged = [_merge_pairs(panel, is_amplitude) for _, panel in row.panels]
        norm = panels.colour_scale(np.concatenate([values for values, _ in merged]), trim=0)
        for (one, _), (values, places) in zip(
            layout.each_panel(row, row_axes), merged, strict=True
        ):
            _draw_map(one, values, _flatten(places), norm)
        image = ScalarMappable(norm, panels.COLOURS)
        layout.add_colourbar(image, row_axes, row.label, shrink=0.8)
    return layout.drawn(axes)


def connectivity(data: xr.DataArray, *, by: str | None = None, ax: Any = None) -> Any:
    """A connectivity measure's mean over segments, as a matrix without its diagonal.

    Pairs of different sensor types are not shown. `by` and `ax` are as for `topomap`.

    Examples
    --------
    >>> import eegx
    >>> correlation = eegx.features.correlation(eegx.datasets.simulate(8))
    >>> eegx.plot.connectivity(correlation).images[0].get_array().shape
    (64, 64)
    """
    dims = ("channel", "other_channel")
    data = panels.require_dims(data, *dims, remedy="Pass a feature such as coherence.")
    mean = panels.averaged(data, by).where(data.channel != data.other_channel)
    rows = panels.rows_of(mean, dims)
    axes = layout.axes_for(rows, ax, (3.6, 3.6), most_columns=3)
    for row, row_axes in zip(rows, axes, strict=True):
        norm = row.norm()
        for one, panel in layout.each_panel(row, row_axes):
            image = one.imshow(
                panel.transpose(*dims), panels.COLOURS, norm, interpolation="nearest"
            )
            layout.name_ticks(one.yaxis, panel.channel.values, 14)
            layout.name_ticks(one.xaxis, panel.other_channel.values, 14)
            one.tick_params("x", labelrotation=90)
        layout.add_colourbar(image, row_axes, row.label, shrink=0.8)
    return layout.drawn(axes)


def has_position(data: xr.DataArray | xr.Dataset) -> Any:
    if not all(axis in data.coords for axis in POSITION):
        return np.zeros(data.sizes.get("channel", 0), bool)
    return np.isfinite(_positions(data)).all(axis=1)


def _positions(data: xr.DataArray | xr.Dataset) -> Floats:
    return np.column_stack([data[axis].values for axis in POSITION])


def _merge_pairs(panel: xr.DataArray, is_amplitude: bool) -> tuple[Floats, Floats]:
    """One value for each place, to the millimetre; NaN where no sensor there has one."""
    places, group = np.unique(_positions(panel).round(3), axis=0, return_inverse=True)
    known = np.isfinite(panel.values)
    counts = np.bincount(group, known)
    power = 2 if is_amplitude and len(places) < len(known) else 1
    sums = np.bincount(group, np.where(known, panel.values, 0) ** power)
    return (sums / np.where(counts, counts, np.nan)) ** (1 / power), places


def _flatten(places: Floats) -> Floats:
    """Azimuthal equidistant projection from the top of the head, shrunk to fit its outline."""
    centre = _USUAL_CENTRE
    if len(places) >= FEWEST_FOR_A_WHOLE_HEAD:  # enough to fit a sphere, whatever the frame
        design = np.c_[2 * places, np.ones(len(places))]
        fitted = np.linalg.lstsq(design, (places**2).sum(axis=1))[0][:3]
        centre = fitted if np.linalg.norm(fitted) < HEAD_RADIUS else centre
    x, y, z = (places - centre).T
    tilt, turn = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    radius = 0.96 * HEAD_RADIUS * tilt / max(tilt.max(), np.pi / 2)
    return np.c_[radius * np.cos(turn), radius * np.sin(turn)]


def _draw_map(ax: Any, values: Floats, points: Floats, norm: Any) -> None:
    known = np.isfinite(values)
    if known.sum() < FEWEST_SENSORS:
        ax.text(0.5, 0.5, "Too few\nvalues", ha="center", va="center", transform=ax.transAxes)
        ax.set_axis_off()
        return
    shades = norm(values[known]).filled(0)  # interpolated on the scale that is shown
    colours: dict[str, Any] = {"cmap": panels.COLOURS, "vlim": (0, 1), "contours": 0, "res": 96}
    head = {"sphere": HEAD_RADIUS, "extrapolate": "head"}
    image, _ = mne.viz.plot_topomap(shades, points[known], axes=ax, show=False, **head, **colours)
    if known.sum() < FEWEST_FOR_A_WHOLE_HEAD:  # between so few, a surface would be made up
        image.remove()
        ax.scatter(*points[known].T, 160, shades, cmap=panels.COLOURS, vmin=0, vmax=1, zorder=5)
