"""The section that ``--by`` adds: the groups, their figures and their tests."""

from collections.abc import Iterator
from typing import NamedTuple

import xarray as xr

from eegx.analysis.means import LEFT_OUT
from eegx.engine.extraction import DIAGNOSTIC
from eegx.notices import warn
from eegx.report import group_figures
from eegx.report.effects import Answer, answer
from eegx.report.figures import View
from eegx.report.groups import MOST_LEVELS, Groups, Size, sizes
from eegx.report.inference import corrected_for, inference_in_words
from eegx.report.reading import Digest, names_subject
from eegx.report.recordings import Recording
from eegx.report.summaries import some
from eegx.report.wording import counted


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
    study: xr.Dataset, groups: Groups, found: Digest, recordings: list[Recording]
) -> Comparison:
    tested = [name for name, array in found.cells.items() if not array.attrs.get(DIAGNOSTIC)]
    cells = found.cells[tested]
    answers = []
    if obstacle := _obstacle(groups, cells):
        warn(obstacle)
    else:
        levels = groups.levels[cells.level.values]
        labeled = cells.assign_coords({groups.variable: ("segment", levels)})
        answers = [answer(labeled, groups.variable, question) for question in groups.questions()]
        if refused := [each.question.title for each in answers if not each.results]:
            warn(f"Not tested: {some(refused)}. The report says why.")

    own_sizes = sizes(study, groups, recordings)
    cautions = [obstacle] if obstacle else []
    cautions += _cautions(study, groups, own_sizes)
    return Comparison(
        variable=groups.variable,
        is_numeric=groups.is_numeric,
        sizes=own_sizes,
        cautions=cautions,
        answers=answers,
        corrected=corrected_for(answers),
        untested=[str(name) for name in study if name not in tested],
        spectra=group_figures.spectra(found.spectra, groups),
        features=group_figures.features(cells, groups, answers),
        methods=inference_in_words(answers, groups, bool(names_subject(study).all())),
    )


def _obstacle(groups: Groups, cells: xr.Dataset) -> str | None:
    opening = f"Nothing was tested: {groups.variable}"
    if len(groups.levels) == 1:
        return f"{opening} is {groups.names[0]} throughout."
    if not groups.can_be_compared:
        return (
            f"{opening} has {len(groups.levels):,} levels, and a report compares {MOST_LEVELS} at "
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
    unnamed = set(names[~names_subject(study)])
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
