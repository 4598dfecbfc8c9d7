"""The figures that suit a feature, as PNG."""

import io
import warnings
from collections.abc import Callable, Iterator
from itertools import repeat
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

from eegx import plot
from eegx.plot import layout, panels
from eegx.plot.maps import FEWEST_SENSORS, has_position

DPI = 110
# Narrow enough to read on a phone.
TIMECOURSE_INCHES = (5.6, 3.2)


class Picture(NamedTuple):
    description: str
    png: bytes


class View(NamedTuple):
    heading: str
    pictures: list[Picture]


def views(mean: xr.DataArray, course: xr.DataArray | None) -> Iterator[View]:
    """A view for each sensor type, and each label of a dimension such as ``band``."""
    courses = repeat(None) if course is None else (part for _, part in parts_of(course))
    for (heading, own_mean), own_course in zip(parts_of(mean), courses, strict=False):
        yield View(heading, list(_pictures(own_mean, own_course)))


def parts_of(array: xr.DataArray) -> Iterator[tuple[str, xr.DataArray]]:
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
            yield Picture("Mean of each pair of channels", _png(plot.connectivity, mean))
        else:
            yield Picture("Mean spectrum", _png(plot.spectrum, mean))
        return
    if has_position(mean).sum() >= FEWEST_SENSORS:
        yield Picture("Map of the mean", _png(plot.topomap, mean))
    elif mean.sizes["channel"] > 1:
        yield Picture("Mean of each channel", _png(_by_channel, mean))
    elif "label" in course.coords and "segment" in course.dims:
        yield Picture("Spread for each label", _png(plot.compare, course))
    if "recording" in course.dims:
        yield Picture("Mean of each recording", _png(_by_recording, course, TIMECOURSE_INCHES))
    elif course.sizes["segment"] > 1 or course.sizes["channel"] == 1:
        yield Picture("Time course", _png(plot.timecourse, course, TIMECOURSE_INCHES))


def _by_recording(means: xr.DataArray) -> Any:
    along = [name for name, coord in means.coords.items() if "recording" in coord.dims]
    ax = plot.timecourse(means.drop_vars(along).rename(recording="segment"))
    ax.set_xlabel("Recording, in the order of the table")
    return ax


def _by_channel(data: xr.DataArray) -> Any:
    means, label = panels.readable(data)
    ax = plt.figure(figsize=(3.3, 3.2), layout="constrained").subplots()
    ax.plot(means, range(len(means)), "o", markersize=4)
    layout.name_ticks(ax.yaxis, means.channel.values, 14)
    ax.set(xlabel=layout.wrapped(label), ylim=(len(means) - 0.5, -0.5))
    ax.locator_params("x", nbins=3)
    return ax


def _png(draw: Callable[[xr.DataArray], Any], data: xr.DataArray, inches: Any = None) -> bytes:
    # The page itself names the channels without a position, and has labels that a font may lack.
    with warnings.catch_warnings(action="ignore", category=UserWarning), plt.ioff():
        figure = draw(data).figure
        try:
            if inches:
                figure.set_size_inches(inches)
            figure.savefig(content := io.BytesIO(), format="png", dpi=DPI)
        finally:
            plt.close(figure)
    return content.getvalue()
