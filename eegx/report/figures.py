"""Draw the figures that suit a feature, as PNG."""

import io
import warnings
from collections.abc import Callable, Iterator
from itertools import repeat
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from eegx import plot
from eegx.engine.program import single_threaded_blas
from eegx.plot import layout, panels
from eegx.plot.maps import MIN_SENSORS, has_position
from eegx.plot.timecourses import MAX_LINES

DPI = 110
# Narrow enough to read on a phone.
TIMECOURSE_INCHES = (5.6, 3.2)
MAP_INCHES = (3.3, 2.5)


class Picture(NamedTuple):
    description: str
    png: bytes


class View(NamedTuple):
    heading: str
    pictures: list[Picture]


def views(mean: xr.DataArray, course: xr.DataArray | None) -> Iterator[View]:
    """Yield a view for each sensor type, and each label of a dimension such as ``band``."""
    courses = repeat(None) if course is None else (part for _, part in parts_of(course))
    for (heading, own_mean), own_course in zip(parts_of(mean), courses, strict=False):
        yield View(heading, list(_pictures(own_mean, own_course)))


def parts_of(array: Any) -> Iterator[tuple[str, Any]]:
    """Split a DataArray or a Dataset by sensor type and label, and give each part a heading."""
    whole = {"channel", "other_channel", "segment", "recording", "frequency"}
    others = [dim for dim in array.dims if dim not in whole]
    for sensor, part in panels.by_sensor(array):
        for at in np.ndindex(*(array.sizes[dim] for dim in others)):
            one = part.isel(dict(zip(others, at, strict=True)))
            labels = [
                f"{dim} {one[dim].item() if dim in one.coords else place}"
                for dim, place in zip(others, at, strict=True)
            ]
            yield ", ".join(filter(None, [sensor, *labels])), one


def _pictures(mean: xr.DataArray, course: xr.DataArray | None) -> Iterator[Picture]:
    if course is None:
        if "other_channel" in mean.dims:
            yield picture("Mean of each pair of channels", plot.connectivity, mean)
        else:
            yield picture("Mean spectrum", plot.spectrum, mean)
        return
    if can_be_mapped(mean):
        yield picture("Map of the mean", _map, mean)
    elif mean.sizes["channel"] > 1:
        yield picture("Mean of each channel", _by_channel, mean)
    elif "label" in course.coords and "segment" in course.dims:
        yield picture("Spread for each label", plot.compare, course)
    if "recording" in course.dims:
        yield picture("Mean of each recording", _by_recording, course)
    elif course.sizes["segment"] > 1 or course.sizes["channel"] == 1:
        yield picture("Time course", _timecourse, course)


def can_be_mapped(data: xr.DataArray) -> bool:
    return bool(has_position(data).sum() >= MIN_SENSORS)


def _map(mean: xr.DataArray) -> Any:
    return plot.topomap(mean, ax=_fixed_axes(MAP_INCHES, left=0.02, right=0.8, bottom=0.03))


def _timecourse(course: xr.DataArray) -> Any:
    ax = plot.timecourse(course)
    ax.figure.set_size_inches(TIMECOURSE_INCHES)
    return ax


def _by_recording(means: xr.DataArray) -> Any:
    along = [name for name, coord in means.coords.items() if "recording" in coord.dims]
    means = means.drop_vars(along).rename(recording="segment")
    has_short_names = max(map(len, means.channel.values.astype(str))) < 7
    if means.sizes["channel"] > MAX_LINES and has_short_names:
        ax = plot.timecourse(means, ax=_fixed_axes(TIMECOURSE_INCHES, left=0.15, bottom=0.15))
    else:  # a legend or long names need room
        ax = _timecourse(means)
    ax.set_xlabel("Recording, in the order of the table")
    return ax


def _fixed_axes(inches: tuple[float, float], **margins: float) -> Any:
    """Make Axes with fixed margins, since finding a layout takes longer than drawing."""
    return Figure(inches).subplots(gridspec_kw={"top": 0.95, "right": 0.9} | margins)


def _by_channel(data: xr.DataArray) -> Any:
    means, label = panels.readable(data)
    ax = plt.figure(figsize=(3.3, 3.2), layout="constrained").subplots()
    ax.plot(means, range(len(means)), "o", markersize=4)
    layout.name_ticks(ax.yaxis, means.channel.values, 14)
    ax.set(xlabel=layout.wrapped(label), ylim=(len(means) - 0.5, -0.5))
    ax.locator_params("x", nbins=3)
    return ax


def figure_of(axes: Any) -> Figure:
    return np.ravel(axes)[0].figure


def picture(description: str, draw: Callable[..., Any], *data: Any, **options: Any) -> Picture:
    # The page itself names the channels without a position, and has labels that a font may lack.
    with warnings.catch_warnings(action="ignore", category=UserWarning), plt.ioff():
        with single_threaded_blas():  # a map's small matrices only keep more threads spinning
            figure = figure_of(draw(*data, **options))
        content = io.BytesIO()
        try:
            figure.savefig(content, format="png", dpi=DPI)
        finally:
            plt.close(figure)
    return Picture(description, content.getvalue())
