"""The figures of a comparison."""

from collections.abc import Iterator
from math import prod
from typing import Any

import xarray as xr

from eegx import plot
from eegx.plot import labels, panels
from eegx.report.effects import Answer
from eegx.report.figures import Picture, View, can_be_mapped, figure_of, picture
from eegx.report.groups import Groups

MOST_PANELS = 15  # of one figure
MOST_ALWAYS_MAPPED = 3  # comparisons. Of more, only those that found something are drawn


def spectra(by_sensor: dict[str, xr.DataArray], groups: Groups) -> Iterator[View]:
    for sensor, psd in by_sensor.items():
        if psd.notnull().any():
            drawn = picture("Spectrum of each group", _spectrum, _grouped(psd, groups), groups)
            yield View(sensor, [drawn])


def features(cells: xr.Dataset, groups: Groups, answers: list[Answer]) -> Iterator[View]:
    for name, feature in cells.data_vars.items():
        pictures: list[Picture] = []
        for each in answers:
            result = each.results.get(str(name))
            if result and (len(answers) <= MOST_ALWAYS_MAPPED or result.significant.any()):
                pictures += _maps(result, each.question.title)
        if feature.notnull().any():
            pictures += _subjects(feature, groups)
        yield View(feature.attrs.get("long_name", name), pictures)


def _maps(result: xr.Dataset, title: str) -> Iterator[Picture]:
    for sensor, part in panels.by_sensor(result.effect_size):
        if can_be_mapped(part) and _n_panels(part) <= MOST_PANELS:
            mask = result.significant.sel(channel=part.channel)
            heading = ", ".join(filter(None, [title, sensor]))
            yield picture(f"Map of the effect size: {heading}", _map, part, mask, heading)


def _map(effect_size: xr.DataArray, mask: xr.DataArray, title: str) -> Any:
    axes = plot.topomap(effect_size, mask=mask)
    figure_of(axes).suptitle(labels.text(title))
    return axes


def _subjects(feature: xr.DataArray, groups: Groups) -> Iterator[Picture]:
    if _n_panels(feature) <= MOST_PANELS:
        named = _grouped(feature, groups)
        yield picture("Each subject's mean", plot.compare, named, by=groups.variable)


def _spectrum(psd: xr.DataArray, groups: Groups) -> Any:
    ax = plot.spectrum(psd, by=groups.variable)
    ax.figure.set_size_inches(7, 4)
    return ax


def _grouped(cells: xr.DataArray, groups: Groups) -> xr.DataArray:
    names = groups.names[cells.level.values]
    return cells.assign_coords({groups.variable: ("segment", names)})


def _n_panels(data: xr.DataArray) -> int:
    return prod(size for dim, size in data.sizes.items() if dim not in ("channel", "segment"))
