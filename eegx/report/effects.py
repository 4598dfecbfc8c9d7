"""The tests of one question, and their rows in the table of effects."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import xarray as xr

from eegx.notices import collecting
from eegx.recording import units
from eegx.report.figures import parts_of
from eegx.report.groups import Question
from eegx.report.summaries import some
from eegx.stats.contrasting import contrast
from eegx.validation import one_line


class Effect(NamedTuple):
    """Of one feature, band and sensor type, at the channel with the smallest p."""

    feature: str
    part: str
    channel: str
    difference: float
    unit: str
    effect_size: float
    t: float
    n: int
    p: float
    p_corrected: float
    significant: list[str]  # all such channels
    n_channels: int  # that were tested


@dataclass
class Answer:
    question: Question
    results: dict[str, xr.Dataset] = field(default_factory=dict)  # of `contrast`, by feature
    refusals: dict[str, list[str]] = field(default_factory=dict)  # the features, by the reason
    notes: list[str] = field(default_factory=list)
    n_unpaired: int = 0  # subjects left out

    @property
    def effects(self) -> list[Effect]:
        return [row for name, result in self.results.items() for row in _effects(name, result)]

    @property
    def effect_size_name(self) -> str:
        return next(iter(self.results.values())).effect_size.long_name


def answer(cells: xr.Dataset, variable: str, question: Question) -> Answer:
    found = Answer(question)
    if question.levels is not None:
        cells = cells.isel(segment=np.isin(cells[variable].values, question.levels))
        if unpaired := _unpaired(cells.subject.values):
            cells = cells.isel(segment=~np.isin(cells.subject.values, unpaired))
            found.n_unpaired = len(unpaired)
            found.notes.append(f"Left out for having only one of the two: {some(unpaired)}.")
    with collecting() as warnings:
        for name, feature in cells.data_vars.items():
            log = takes_log(feature)
            try:
                result = contrast(feature, variable, levels=question.levels, log=log)
            except ValueError as error:
                found.refusals.setdefault(one_line(error), []).append(str(name))
            else:
                long_name = feature.attrs.get("long_name", name)
                found.results[str(name)] = result.assign_attrs(log=log, long_name=long_name)
    found.notes += warnings
    return found


def takes_log(feature: xr.DataArray) -> bool:
    """Powers and amplitudes differ between people by factors, and not by amounts."""
    unit = feature.attrs.get("units", "")
    return units.follows_signal(unit) and not unit.startswith("log") and not (feature < 0).any()


def _unpaired(subjects: np.ndarray) -> list[str]:
    """The subjects with one level, if most have both. Otherwise the design is not a paired one."""
    names, counts = np.unique(subjects, return_counts=True)
    return names[counts == 1].tolist() if np.mean(counts > 1) > 0.5 else []


def _effects(name: str, result: xr.Dataset) -> Iterator[Effect]:
    for heading, part in parts_of(result):
        if part.p.isnull().all():
            continue
        best = part.isel(channel=int(np.nanargmin(part.p.values)))
        yield Effect(
            feature=name,
            part=heading,
            channel=str(best.channel.item()),
            difference=float(best.difference),
            unit=_unit(best.difference, result.attrs["log"]),
            effect_size=float(best.effect_size),
            t=float(best.t),
            n=int(best.n),
            p=float(best.p),
            p_corrected=float(best.p_corrected),
            significant=part.channel.values[part.significant.values].tolist(),
            n_channels=int(part.p.count()),
        )


def _unit(difference: xr.DataArray, is_log: bool) -> str:
    if is_log:
        return "log10"
    stated = difference.attrs.get("units", "").partition(" per ")[0]
    unit = units.for_channel(stated, units.unit_of(difference))
    return "" if unit in ("1", units.UNKNOWN) else units.with_superscripts(unit)
