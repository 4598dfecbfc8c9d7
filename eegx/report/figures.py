"""The figures that suit a feature, as PNG."""

import io
import warnings
from collections.abc import Callable, Iterator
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


def views(array: xr.DataArray) -> Iterator[View]:
    """A title and figures for each sensor type, and each label of a dimension such as ``band``."""
    if "channel" not in array.dims or "segment" not in array.dims:
        return
    whole = {"channel", "other_channel", "segment", "frequency"}
    others = [dim for dim in array.dims if dim not in whole]
    shape = [array.sizes[dim] for dim in others]
    # Those with a frequency or a second channel are large, and are only ever averaged.
    is_large = "frequency" in array.dims or "other_channel" in array.dims
    array = panels.averaged(array, None).compute() if is_large else array.compute()
    for sensor, part in panels.by_sensor(array):
        for at in np.ndindex(*shape):
            one = part.isel(dict(zip(others, at, strict=True)))
            labels = [
                f"{dim} {one[dim].item() if dim in one.coords else place}"
                for dim, place in zip(others, at, strict=True)
            ]
            yield View(", ".join(filter(None, [sensor, *labels])), list(_pictures(one)))


def _pictures(data: xr.DataArray) -> Iterator[Picture]:
    if "other_channel" in data.dims:
        yield Picture("Mean of each pair of channels", _png(plot.connectivity, data))
    elif "frequency" in data.dims:
        yield Picture("Mean spectrum", _png(plot.spectrum, data))
    else:
        can_map = has_position(data).sum() >= FEWEST_SENSORS
        if can_map:
            yield Picture("Map of the mean", _png(plot.topomap, data))
        elif data.sizes["channel"] > 1:
            yield Picture("Mean of each channel", _png(_by_channel, data))
        elif "label" in data.coords:
            yield Picture("Spread for each label", _png(plot.compare, data))
        if data.sizes["segment"] > 1 or data.sizes["channel"] == 1:
            yield Picture("Time course", _png(plot.timecourse, data, TIMECOURSE_INCHES))


def _by_channel(data: xr.DataArray) -> Any:
    means, label = panels.readable(panels.averaged(data, None))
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
