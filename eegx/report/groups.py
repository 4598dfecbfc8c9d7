"""The groups that ``--by`` makes of a study, and how large each is."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from eegx.analysis.artifacts import on_grid
from eegx.analysis.means import LEFT_OUT, group_by
from eegx.plot.labels import NO_LABEL
from eegx.report.reading import subjects_of
from eegx.report.recordings import Recording

MOST_LEVELS = 8  # which make 28 pairs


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
        if is_numeric and len(levels) <= MOST_LEVELS:
            known = pd.Series(codes).where(codes != LEFT_OUT)
            levels_a_subject = known.groupby(subjects_of(study)).nunique()
            is_numeric = bool(levels_a_subject.max() == 1)
        return cls(variable, levels, codes, is_numeric)

    @property
    def can_be_compared(self) -> bool:
        return self.is_numeric or len(self.levels) <= MOST_LEVELS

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


def sizes(study: xr.Dataset, groups: Groups, recordings: list[Recording]) -> list[Size]:
    hum = {each.name: each.hum for each in recordings}
    names, subjects = study.recording.values.astype(str), subjects_of(study)
    is_rejected = on_grid(study, "bad_segment", False)[0] == 1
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
