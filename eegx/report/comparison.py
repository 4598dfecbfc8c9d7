"""Compare groups for the report: the tests, their figures and their Methods."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from eegx import plot
from eegx.analysis.means import LEFT_OUT, group_by
from eegx.engine.extraction import DIAGNOSTIC
from eegx.notices import collecting, warn
from eegx.plot import labels, panels
from eegx.plot.labels import NO_LABEL
from eegx.recording import units
from eegx.recording.provenance import names_subject, subjects_of
from eegx.recording.schema import by_signal
from eegx.report.figures import Picture, View, can_be_mapped, figure_of, parts_of, picture
from eegx.report.reading import StudySummary
from eegx.report.recordings import Facts, Recording, some
from eegx.report.wording import counted
from eegx.stats.contrasts import contrast
from eegx.validation import listed, one_line

MAX_LEVELS = 8  # which make 28 pairs


class Question(NamedTuple):
    title: str
    levels: list[Any] | None  # a and b of a − b; None for a regression


class Size(NamedTuple):
    group: str
    n_subjects: int  # that have a segment left
    n_recordings: int
    n_segments: int
    n_rejected: int
    n_checked_for_hum: int
    n_with_hum: int


@dataclass(frozen=True)
class Groups:
    variable: str
    levels: np.ndarray  # the variable's values, sorted
    codes: np.ndarray  # each segment's place among them, or `LEFT_OUT`
    is_numeric: bool  # whether they are a measure, and not names

    @classmethod
    def of(cls, study: xr.Dataset, variable: str) -> "Groups":
        grouping = group_by(study, [variable])
        levels, codes = grouping.levels[variable], grouping.codes
        if levels.dtype.kind in "mM":
            levels = pd.Index(levels).astype(str).to_numpy(str)
        # Two numbers are two groups, and a few that vary within a subject are conditions.
        is_numeric = levels.dtype.kind in "fiu" and len(levels) > 2
        if is_numeric and len(levels) <= MAX_LEVELS:
            known = pd.Series(codes).where(codes != LEFT_OUT)
            levels_a_subject = known.groupby(subjects_of(study.coords)).nunique()
            is_numeric = bool(levels_a_subject.max() == 1)
        return cls(variable, levels, codes, is_numeric)

    @property
    def can_be_compared(self) -> bool:
        return self.is_numeric or len(self.levels) <= MAX_LEVELS

    @cached_property
    def names(self) -> np.ndarray:
        """The group of each level. Numbers are shown as a lower and an upper half."""
        if not self.is_numeric:
            return np.array([_name(level) for level in self.levels])
        middle = self.levels[(len(self.levels) - 1) // 2]
        return np.where(self.levels <= middle, f"lower (≤ {middle:g})", f"upper (> {middle:g})")

    def questions(self) -> list[Question]:
        if self.is_numeric:
            return [Question(f"slope on {self.variable}", None)]
        names, levels = self.names, self.levels.tolist()
        return [
            Question(
                f"{self.variable} {names[later]} minus {names[earlier]}",
                [levels[later], levels[earlier]],
            )
            for earlier, later in combinations(range(len(levels)), 2)
        ]


def _sizes(study: xr.Dataset, groups: Groups, recordings: list[Recording]) -> list[Size]:
    hum = {each.name: each.hum for each in recordings}
    names, subjects = study.recording.values.astype(str), subjects_of(study.coords)
    is_rejected = by_signal(study, "bad_segment")[0] == 1
    found = []
    for group in dict.fromkeys(groups.names):
        own_levels = np.flatnonzero(groups.names == group)
        rows = np.isin(groups.codes, own_levels)
        own_hum = [hum[name] for name in set(names[rows])]
        size = Size(
            group=str(group),
            n_subjects=len(set(subjects[rows & ~is_rejected])),
            n_recordings=len(own_hum),
            n_segments=int(rows.sum()),
            n_rejected=int(is_rejected[rows].sum()),
            n_checked_for_hum=sum(each is not None for each in own_hum),
            n_with_hum=sum(map(bool, own_hum)),
        )
        found.append(size)
    return found


def _name(level: Any) -> str:
    if isinstance(level, float):
        return f"{level:.12g}"
    return str(level) or NO_LABEL


class Effect(NamedTuple):
    """The effect of one feature, band and sensor type, at the channel with the smallest p."""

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


def _answer(cells: xr.Dataset, variable: str, question: Question) -> Answer:
    found = Answer(question)
    if question.levels is not None:
        cells = cells.isel(segment=np.isin(cells[variable].values, question.levels))
        if unpaired := _unpaired(cells.subject.values):
            cells = cells.isel(segment=~np.isin(cells.subject.values, unpaired))
            found.n_unpaired = len(unpaired)
            found.notes.append(f"Left out for having only one of the two: {some(unpaired)}.")
    with collecting() as warnings:
        for name, feature in cells.data_vars.items():
            log = _takes_log(feature)
            try:
                result = contrast(feature, variable, levels=question.levels, log=log)
            except ValueError as error:
                found.refusals.setdefault(one_line(error), []).append(str(name))
            else:
                long_name = feature.attrs.get("long_name", name)
                found.results[str(name)] = result.assign_attrs(log=log, long_name=long_name)
    found.notes += warnings
    return found


def _takes_log(feature: xr.DataArray) -> bool:
    """Tell whether to test the logarithm. Powers and amplitudes vary between people by factors."""
    unit = feature.attrs.get("units", "")
    return units.follows_signal(unit) and not unit.startswith("log") and not (feature < 0).any()


def _unpaired(subjects: np.ndarray) -> list[str]:
    """Return the subjects with only one level, if most have both, as in a paired design."""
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


_TESTS = {"paired": "paired t-tests", "groups": "Student's t-tests", "regression": "regression"}


def _corrected_for(answers: list[Answer]) -> Facts:
    if not (results := _results(answers)):
        return []
    others = "Any other variable, such as age or sex; differences in hum or in rejected segments."
    if len(results) > 1:
        others = (
            f"Testing {_breadth(answers)}. To allow for that, multiply a corrected p by "
            f"{len(results)}. {others}"
        )
    within = "All channels of one feature together, with all its bands, in one comparison."
    return [("Corrected for", within), ("Not corrected for", others)]


def _inference_in_words(answers: list[Answer], groups: Groups, names_subjects: bool) -> list[str]:
    """Describe the tests in sentences for the Methods."""
    if not (results := _results(answers)):
        return []
    variable = groups.variable
    within = "" if groups.is_numeric else f" and level of {variable}"
    sentences = [f"Segments were averaged within each subject{within}."]
    if not names_subjects:
        sentences.append("A recording without a named subject counted as one subject.")
    if logged := dict.fromkeys(each.long_name for each in results if each.log):
        sentences.append(f"The means of {listed(logged)} were log10-transformed.")

    tests = " or ".join(dict.fromkeys(_TESTS[each.design] for each in results))
    effect_sizes = " or ".join(dict.fromkeys(each.effect_size.long_name for each in results))
    features = listed(dict.fromkeys(each.long_name for each in results))
    asked = listed(each.question.title for each in answers if each.results)
    sentences.append(
        f"At each channel, we tested {features} ({asked}) by two-sided {tests}, without "
        f"covariates, with {effect_sizes} as the effect size."
    )
    if any(each.n_unpaired for each in answers if each.results):
        sentences.append("Subjects who lacked one level of a pair were left out of its test.")
    sentences.append(
        "Within each feature, the family-wise error rate over channels and any bands was held at "
        f"0.05 by the maximum t statistic, from {_permutations(results)} of whole subjects."
    )
    if len(results) > 1:
        sentences.append(f"No correction was made for testing {_breadth(answers)}.")
    return sentences


def _results(answers: list[Answer]) -> list[xr.Dataset]:
    return [result for each in answers for result in each.results.values()]


def _breadth(answers: list[Answer]) -> str:
    counts = {
        "feature": len({name for each in answers for name in each.results}),
        "comparison": sum(bool(each.results) for each in answers),
    }
    return listed(counted(count, noun) for noun, count in counts.items() if count > 1)


def _permutations(results: list[xr.Dataset]) -> str:
    return " or ".join(dict.fromkeys(each.attrs["permutations"] for each in results))


MAX_PANELS = 15  # of one figure
MAX_ALWAYS_MAPPED = 3  # comparisons. Of more, only those that found something are drawn


def _spectra_views(by_sensor: dict[str, xr.DataArray], groups: Groups) -> Iterator[View]:
    for sensor, psd in by_sensor.items():
        if psd.notnull().any():
            drawn = picture("Spectrum of each group", _spectrum, _grouped(psd, groups), groups)
            yield View(sensor, [drawn])


def _feature_views(cells: xr.Dataset, groups: Groups, answers: list[Answer]) -> Iterator[View]:
    for name, feature in cells.data_vars.items():
        pictures: list[Picture] = []
        for each in answers:
            result = each.results.get(str(name))
            if result and (len(answers) <= MAX_ALWAYS_MAPPED or result.significant.any()):
                pictures += _maps(result, each.question.title)
        if feature.notnull().any():
            pictures += _subjects(feature, groups)
        yield View(feature.attrs.get("long_name", name), pictures)


def _maps(result: xr.Dataset, title: str) -> Iterator[Picture]:
    for sensor, part in panels.by_sensor(result.effect_size):
        if can_be_mapped(part) and _n_panels(part) <= MAX_PANELS:
            mask = result.significant.sel(channel=part.channel)
            heading = ", ".join(filter(None, [title, sensor]))
            yield picture(f"Map of the effect size: {heading}", _map, part, mask, heading)


def _map(effect_size: xr.DataArray, mask: xr.DataArray, title: str) -> Any:
    axes = plot.topomap(effect_size, mask=mask)
    figure_of(axes).suptitle(labels.text(title))
    return axes


def _subjects(feature: xr.DataArray, groups: Groups) -> Iterator[Picture]:
    if _n_panels(feature) <= MAX_PANELS:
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


class Comparison(NamedTuple):
    variable: str
    is_numeric: bool
    sizes: list[Size]
    cautions: list[str]
    answers: list[Answer]
    corrected: list[tuple[str, str]]  # what was and was not corrected for
    untested: list[str]  # features that the report never tests
    spectra: Iterator[View]
    features: Iterator[View]
    methods: list[str]


def compare(
    study: xr.Dataset, groups: Groups, found: StudySummary, recordings: list[Recording]
) -> Comparison:
    tested = [name for name, array in found.cells.items() if not array.attrs.get(DIAGNOSTIC)]
    cells = found.cells[tested]
    answers = []
    if obstacle := _obstacle(groups, cells):
        warn(obstacle)
    else:
        levels = groups.levels[cells.level.values]
        labeled = cells.assign_coords({groups.variable: ("segment", levels)})
        answers = [_answer(labeled, groups.variable, question) for question in groups.questions()]
        if refused := [each.question.title for each in answers if not each.results]:
            warn(f"Not tested: {some(refused)}. The report says why.")

    own_sizes = _sizes(study, groups, recordings)
    cautions = [obstacle] if obstacle else []
    cautions += _cautions(study, groups, own_sizes)
    return Comparison(
        variable=groups.variable,
        is_numeric=groups.is_numeric,
        sizes=own_sizes,
        cautions=cautions,
        answers=answers,
        corrected=_corrected_for(answers),
        untested=[str(name) for name in study if name not in tested],
        spectra=_spectra_views(found.spectra, groups),
        features=_feature_views(cells, groups, answers),
        methods=_inference_in_words(answers, groups, bool(names_subject(study.coords).all())),
    )


def _obstacle(groups: Groups, cells: xr.Dataset) -> str | None:
    opening = f"Nothing was tested: {groups.variable}"
    if len(groups.levels) == 1:
        return f"{opening} is {groups.names[0]} throughout."
    if not groups.can_be_compared:
        return (
            f"{opening} has {len(groups.levels):,} levels, and a report compares {MAX_LEVELS} at "
            "most. Give --by a group, a condition or a number."
        )
    if not cells:
        return (
            "Nothing was tested: the archives hold only spectra, matrices or measures of quality. "
            "Extract a feature such as band_power."
        )
    return None


def _cautions(study: xr.Dataset, groups: Groups, own_sizes: list[Size]) -> Iterator[str]:
    names = study.recording.values
    unnamed = set(names[~np.broadcast_to(names_subject(study.coords), len(names))])
    if unnamed and len(set(names)) > 1:
        yield (
            f"No subject is named for {counted(len(unnamed), 'recording')}, so each counts as "
            "another person. If someone was recorded twice, the tests do not hold: name the "
            "subjects with --pattern when extracting, or with --metadata."
        )
    if (is_left_out := groups.codes == LEFT_OUT).any():
        yield (
            f"Left out for having no {groups.variable}: {counted(is_left_out.sum(), 'segment')}, "
            f"in {some(dict.fromkeys(names[is_left_out]))}."
        )
    if any(size.n_with_hum for size in own_sizes):
        yield (
            "Mains hum is left in these recordings. It can make or reverse a difference in any "
            "feature that reaches its frequency."
        )
