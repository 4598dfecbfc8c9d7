"""Draw connectivity matrices, and maps of the scalp with marks on significant channels."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import mne
import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable

from eegx.notices import warn
from eegx.plot import layout, panels, study
from eegx.recording import units
from eegx.recording.channels import HEAD_RADIUS, POSITION
from eegx.recording.electrodes import RIGHT_CHANNEL
from eegx.types import Floats
from eegx.validation import some_of

_EXAMPLE = "such as result.significant or result.p < 0.05"


def _matched_mask(mask: Any, data: xr.DataArray) -> xr.Variable:
    """Align `mask` with the labels of `data`."""
    if mask is None:
        return xr.Variable((), False)
    if not isinstance(mask, xr.DataArray):
        return _of_names(mask, data)
    mask = mask.compute()
    if mask.dtype.kind not in "biuf" or not mask.fillna(0).isin([0, 1]).all():
        raise ValueError(f"mask must be true or false, {_EXAMPLE}.")
    if "channel" not in mask.dims:
        raise ValueError(f"mask has no dimension 'channel', only {mask.dims}.")
    mask = mask == 1
    for name in ("band", "frequency"):  # the marks of one must not show on another's map
        if name in mask.coords and name in data.coords and not mask[name].dims:
            mask = mask.expand_dims(name)
    for dim in map(str, mask.dims):
        mask = _along(dim, mask, data)
    return mask.variable


def _mask_note(mask: Any) -> str:
    """Say what the marks mean, claiming no more than `eegx.stats.contrast` has stated."""
    if mask is None:
        return ""
    holds_for = None
    if getattr(mask, "name", None) == "significant":
        holds_for = mask.attrs.get("holds_for")
    if holds_for == "test":
        return "White dots: significant sensors." if mask.any() else "No sensor is significant."
    if holds_for == "cluster":
        if mask.any():
            return "White dots: sensors in a significant cluster."
        return "No sensor is in a significant cluster."
    return "White dots: marked sensors."


def _of_names(mask: Any, data: xr.DataArray) -> xr.Variable:
    is_several = isinstance(mask, Iterable) and not isinstance(mask, str | xr.Dataset)
    names = list(mask) if is_several else [mask]
    if not all(isinstance(name, str) for name in names):
        raise TypeError(
            f"mask is matched by label. Pass names of channels, or a DataArray {_EXAMPLE}."
        )
    if unknown := [name for name in names if name not in data.channel.values.tolist()]:
        raise ValueError(f"mask names {some_of(unknown)}, which the map does not have.")
    return xr.Variable("channel", np.isin(data.channel, names))


def _along(dim: str, mask: xr.DataArray, data: xr.DataArray) -> xr.DataArray:
    if dim not in data.coords or dim not in mask.coords:
        raise ValueError(
            f"mask has the dimension {dim!r}, and it or the map has no labels of that name to "
            "match. Select one with sel, or give both the same labels."
        )
    wanted, known = np.ravel(data[dim]).tolist(), mask[dim].values.tolist()
    if missing := [label for label in wanted if label not in known]:
        problem = f"mask has no {dim} {some_of(missing)}"
        if dim != "channel" or len(missing) == len(wanted):
            raise ValueError(f"{problem}. Make the same selection from the data and the mask.")
        warn(f"{problem}, so no mark is drawn there.")
    mask = mask.reset_coords(drop=True).reindex({dim: wanted}, fill_value=False)
    return mask if dim in data.dims else mask.squeeze(dim, drop=True)


MIN_SENSORS = 3
MIN_WHOLE_HEAD_SENSORS = 12
_USUAL_CENTRE = np.array([0, 0, 0.04])  # of a head, in MNE's head coordinates
_MARKED = "marked_on_map"
_PAIRS_NOTE = "Each pair of mirrored electrodes is drawn at its right electrode."


class _Sensors(NamedTuple):
    values: Floats
    points: Floats  # on the page
    is_marked: Any


def topomap(
    data: xr.DataArray,
    *,
    by: str | None = None,
    mask: xr.DataArray | Iterable[str] | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    cmap: Any = None,
    ax: Any = None,
) -> Any:
    """A feature's mean, or a contrast, as a map of the head with the nose up.

    Signed data gets a diverging scale around zero: whatever is named ``difference``,
    ``effect_size``, ``t``, ``z`` or ``asymmetry``, and other data with negative values, unless it
    is a logarithm.

    The maps of one sensor type share a colour scale. The two gradiometers of a pair are merged: by
    their root mean square for an amplitude, else by their mean. Channels that are bad or NaN are
    left out, and a warning names those without a position. Fewer than twelve are drawn as discs.
    So are the pairs of `eegx.asymmetry`, each at its right electrode.

    Parameters
    ----------
    data
        A feature with a ``channel`` dimension, by segment or aggregated, or a variable of a
        contrast. In a study each subject weighs the same.
    by
        A coordinate along ``segment``, such as ``"label"``, for a map of each of its values.
    mask
        The sensors to mark: a boolean DataArray, matched by its labels, or names of channels.
        A pair of gradiometers is marked if either is.
    vmin, vmax
        The ends of the colour bar, in its unit, such as µV². For signed data one gives the other.
    cmap
        A Matplotlib colour map, or its name.
    ax
        Axes to draw on, one for each panel.

    Examples
    --------
    >>> import eegx
    >>> rir = eegx.features.rir(eegx.segment(eegx.datasets.simulate(16), duration=4))
    >>> [ax.get_title() for ax in eegx.plot.topomap(rir.sel(band="theta"), by="label")]
    ['(no label)', 'seizure']
    """
    remedy = "A map needs all the channels."
    if "region" in getattr(data, "dims", ()):
        remedy = "Regions have no positions. Aggregate without them, or use eegx.plot.compare."
    data = panels.require_dims(data, "channel", remedy=remedy)
    vmin, vmax = layout.checked_limit("vmin", vmin), layout.checked_limit("vmax", vmax)
    cmap = None if cmap is None else colormaps.get_cmap(cmap)
    placed = has_position(data)
    if placed.sum() < MIN_SENSORS:
        raise ValueError(
            f"A map needs {MIN_SENSORS} channels with positions, and there are {placed.sum()}. "
            "Set sensor_x, sensor_y and sensor_z, or use eegx.plot.timecourse."
        )
    if not placed.all():
        names = ", ".join(map(str, data.channel.values[~placed]))
        warn(f"Left out for lack of a position: {names}.")
    are_pairs = RIGHT_CHANNEL in data.coords
    means = study.means_of(data.isel(channel=placed), by)
    mean = means.overall()
    rows = panels.rows_of(mean.assign_coords({_MARKED: _matched_mask(mask, mean)}), ["channel"])
    axes = layout.axes_for(rows, ax, (2.3, 2.5), most_columns=5)
    for row, row_axes in zip(rows, axes, strict=True):
        is_signed = layout.is_signed(data, row.values(), row.label)
        # A root mean square would lose the sign.
        is_amplitude = units.is_gradient_amplitude(data.attrs.get("units")) and not is_signed
        maps = [_merge_pairs(panel, is_amplitude) for _, panel in row.panels]
        values = np.concatenate([sensors.values for sensors in maps])
        scale = layout.scale_for(values, is_signed, vmin, vmax)
        scale = scale if cmap is None else scale._replace(colours=cmap)
        for (one, _), sensors in zip(layout.each_panel(row, row_axes), maps, strict=True):
            _draw_map(one, sensors, scale, are_pairs)
        image = ScalarMappable(scale.norm, scale.colours)
        layout.add_colourbar(
            image, row_axes, row.label, shrink=0.8, extend=scale.clipped_ends(values)
        )
    notes = [means.note(), _mask_note(mask), _PAIRS_NOTE if are_pairs else ""]
    if ax is None and any(notes):
        layout.add_note(axes, " ".join(filter(None, notes)), is_own_figure=True)
    return layout.drawn(axes)


def connectivity(data: xr.DataArray, *, by: str | None = None, ax: Any = None) -> Any:
    """A connectivity measure's mean over segments, as a matrix without its diagonal.

    Pairs of different sensor types are not shown. A matrix of regions keeps its diagonal, which
    holds the pairs within each. `by`, `ax` and the scale of signed data are as for `topomap`.

    Examples
    --------
    >>> import eegx
    >>> correlation = eegx.features.correlation(eegx.datasets.simulate(8))
    >>> eegx.plot.connectivity(correlation).images[0].get_array().shape
    (64, 64)
    """
    is_by_region = {"region", "other_region"} <= set(getattr(data, "dims", ()))
    down, across = ("region", "other_region") if is_by_region else ("channel", "other_channel")
    data = panels.require_dims(data, down, across, remedy="Pass a feature such as coherence.")
    means = study.means_of(data, by)
    mean = means.overall()
    if units.is_by_channel(mean.attrs.get("units", "")) and "unit" in mean.coords:
        mean = _pairs_of_one_unit(mean, across)
    if not is_by_region:
        mean = mean.where(mean[down] != mean[across])
    rows = panels.rows_of(mean, [down, across])
    axes = layout.axes_for(rows, ax, (3.6, 3.6), most_columns=3)
    for row, row_axes in zip(rows, axes, strict=True):
        scale = layout.scale_for(row.values(), layout.is_signed(data, row.values(), row.label))
        for one, panel in layout.each_panel(row, row_axes):
            image = one.imshow(
                panel.transpose(down, across), scale.colours, scale.norm, interpolation="nearest"
            )
            layout.name_ticks(one.yaxis, panel[down].values, 14)
            layout.name_ticks(one.xaxis, panel[across].values, 14)
            one.tick_params("x", labelrotation=90)
        layout.add_colourbar(image, row_axes, row.label, shrink=0.8)
    if ax is None and means.kind:
        layout.add_note(axes, means.note(), is_own_figure=True)
    return layout.drawn(axes)


def _pairs_of_one_unit(matrix: xr.DataArray, columns: str) -> xr.DataArray:
    """Keep the pairs that share one unit, as a scale needs. A covariance of T with T/m does not."""
    is_alike = units.of_other_channels(matrix) == matrix["unit"].variable
    if not is_alike.any():
        raise ValueError(
            "No pair is known to have one unit. Select the same sensors along both dimensions."
        )
    return matrix.isel({columns: is_alike.any(set(is_alike.dims) - {columns}).values})


def has_position(data: xr.DataArray | xr.Dataset) -> Any:
    if not all(axis in data.coords for axis in POSITION):
        return np.zeros(data.sizes.get("channel", 0), bool)
    return np.isfinite(_positions(data)).all(axis=1)


def _positions(data: xr.DataArray | xr.Dataset) -> Floats:
    return np.column_stack([data[axis].values for axis in POSITION])


def _merge_pairs(panel: xr.DataArray, is_amplitude: bool) -> _Sensors:
    """Merge the sensors at each place, to the millimetre. A place without any value is NaN."""
    places, group = np.unique(_positions(panel).round(3), axis=0, return_inverse=True)
    known = np.isfinite(panel.values)
    counts = np.bincount(group, known)
    power = 2 if is_amplitude and len(places) < len(known) else 1
    sums = np.bincount(group, np.where(known, panel.values, 0) ** power)
    values = (sums / np.where(counts, counts, np.nan)) ** (1 / power)
    is_marked = np.bincount(group, known & panel[_MARKED].values) > 0
    # Half a head would pull the fitted centre to its side.
    other_half = places * [-1, 1, 1] if RIGHT_CHANNEL in panel.coords else np.empty((0, 3))
    return _Sensors(values, _flatten(np.r_[places, other_half])[: len(places)], is_marked)


def _flatten(places: Floats) -> Floats:
    """Project from the top of the head (azimuthal equidistant), and shrink to fit its outline."""
    centre = _USUAL_CENTRE
    if len(places) >= MIN_WHOLE_HEAD_SENSORS:  # enough to fit a sphere, whatever the frame
        design = np.c_[2 * places, np.ones(len(places))]
        fitted = np.linalg.lstsq(design, (places**2).sum(axis=1))[0][:3]
        centre = fitted if np.linalg.norm(fitted) < HEAD_RADIUS else centre
    x, y, z = (places - centre).T
    tilt, turn = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    radius = 0.96 * HEAD_RADIUS * tilt / max(tilt.max(), np.pi / 2)
    return np.c_[radius * np.cos(turn), radius * np.sin(turn)]


def _draw_map(ax: Any, sensors: _Sensors, scale: layout.Scale, are_pairs: bool) -> None:
    values, points, is_marked = sensors
    known = np.isfinite(values)
    if known.sum() < MIN_SENSORS:
        ax.text(0.5, 0.5, "Too few\nvalues", ha="center", va="center", transform=ax.transAxes)
        ax.set_axis_off()
        return
    # Interpolated on the scale that is shown. Beyond its ends a norm may give infinity.
    shades = scale.norm(np.clip(values[known], scale.norm.vmin, scale.norm.vmax)).filled(0)
    colours: dict[str, Any] = {"cmap": scale.colours, "vlim": (0, 1), "contours": 0, "res": 96}
    head = {"sphere": HEAD_RADIUS, "extrapolate": "head"}
    # MNE cannot triangulate sensors that lie exactly on one circle, so each moves by a micrometre.
    moved = points[known] + np.random.default_rng(0).normal(0, 1e-6, (known.sum(), 2))
    image, _ = mne.viz.plot_topomap(shades, moved, axes=ax, show=False, **head, **colours)
    # Between so few, or over the half that pairs leave empty, a surface would be made up.
    if known.sum() < MIN_WHOLE_HEAD_SENSORS or are_pairs:
        image.remove()
        discs = {"cmap": scale.colours, "vmin": 0, "vmax": 1, "edgecolors": "grey", "zorder": 5}
        area = 160 * min(1, MIN_WHOLE_HEAD_SENSORS / known.sum())
        ax.scatter(*points[known].T, area, shades, **discs)
    if is_marked.any():
        is_crowded = len(points) > (MIN_WHOLE_HEAD_SENSORS if are_pairs else 64)
        size = 4 if is_crowded else 6
        style = {"markerfacecolor": "white", "markeredgecolor": "black", "markersize": size}
        ax.plot(*points[is_marked].T, "o", **style, zorder=6, label="marked")
