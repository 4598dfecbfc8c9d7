"""Which test the labels call for, and whether it can be run."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from eegx.notices import warn
from eegx.validation import some_of, unknown_name

Kind = Literal["paired", "groups", "regression"]
Levels = tuple[Any, Any]


@dataclass(frozen=True)
class Design:
    kind: Kind
    subjects: str
    variable: str
    covariates: list[str]
    levels: Levels | None  # the first less the second; None in a regression
    cells: pd.DataFrame  # the labels of each subject at each level, sorted by subject
    cell_of_row: "pd.Series[int]"  # for the rows that are used


def design_of(
    labels: pd.DataFrame,
    subjects: str,
    variable: str,
    covariates: list[str],
    given: Iterable[Any] | None,
) -> Design:
    labels = _with_known(labels, subjects, subjects)
    labels = _with_known(labels, variable, subjects)
    levels = _levels(labels[variable], given)
    if levels is not None:
        labels = labels[labels[variable].isin(levels)]
    kind = _kind(labels, subjects, variable, levels)
    for name in covariates:
        labels = _with_covariate(labels, name, subjects)

    keys = [subjects, variable]
    cells = labels.drop_duplicates().sort_values(keys)
    for name in covariates:
        distinct = cells.drop_duplicates([*keys, name])
        if varying := distinct[subjects][distinct.duplicated(keys)].unique().tolist():
            raise ValueError(
                f"The covariate {name!r} has several values within {some_of(varying)}. It needs "
                f"one for each {subjects}, or for each {subjects} and {variable}."
            )
    cell_of_row = labels.groupby(keys, sort=True).ngroup()
    cells = cells.reset_index(drop=True)
    return Design(kind, subjects, variable, covariates, levels, cells, cell_of_row)


def is_numeric(column: "pd.Series[Any]") -> bool:
    return column.dtype.kind in "fiu"


def is_text(column: "pd.Series[Any]") -> bool:
    return column.dtype.kind not in "fiumM"


def as_text(level: object) -> str:
    """The same for 2, 2.0 and "2"."""
    is_whole = isinstance(level, float) and level.is_integer()
    return str(level).removesuffix(".0") if is_whole else str(level)


def _with_known(labels: pd.DataFrame, name: str, subjects: str) -> pd.DataFrame:
    is_unknown = labels[name].isna()
    if is_unknown.all():
        raise ValueError(f"Nothing has a value of {name!r}. Check the selection and the metadata.")
    if is_unknown.any():
        whose = f"{is_unknown.sum()} segments"
        if name != subjects:
            whose = f"segments of {some_of(labels[subjects][is_unknown].unique())}"
        warn(f"Left out for having no {name}: {whose}.")
    return labels[~is_unknown].infer_objects()


def _with_covariate(labels: pd.DataFrame, name: str, subjects: str) -> pd.DataFrame:
    lacking = labels[subjects][labels[name].isna()].unique()
    kept = labels[~labels[subjects].isin(lacking)]
    if kept.empty:
        raise ValueError(f"Every {subjects} lacks a value of {name!r}. Check the metadata.")
    if len(lacking):
        warn(f"Left out for having no {name}: {some_of(lacking)}.")
    return kept.infer_objects()


def _levels(column: "pd.Series[Any]", given: Iterable[Any] | None) -> Levels | None:
    found = sorted(column.drop_duplicates().tolist(), key=None if is_numeric(column) else str)
    if len(found) == 1:
        raise ValueError(
            f"{column.name!r} is {found[0]!r} throughout, so there is nothing to compare. "
            "Check the selection."
        )
    if given is None:
        if is_numeric(column):
            return None
        if len(found) > 2:
            raise ValueError(
                f"{column.name!r} has {len(found)} levels: {some_of(map(repr, found))}. Choose "
                f"two, as in levels={found[:2]}. For a regression it must hold numbers."
            )
        return (True, False) if column.dtype.kind == "b" else (found[0], found[1])

    is_listed = isinstance(given, Iterable) and not isinstance(given, str | set | frozenset)
    wanted = [np.asarray(level).item() for level in given] if is_listed else []
    if len(wanted) != 2:
        raise ValueError(
            f"levels={given!r} is not valid; it must be a list of two, such as {found[:2]}. "
            "The second is subtracted from the first."
        )
    first, second = (_matching(level, found, str(column.name)) for level in wanted)
    if first == second:
        raise ValueError(f"Both levels are {first!r}. Give two that differ.")
    return first, second


def _matching(level: Any, found: list[Any], variable: str) -> Any:
    """A pattern's fields are text and a table's are numbers, so 2 finds "2" or "02", and back."""
    if level in found:
        return found[found.index(level)]
    alike = [each for each in found if as_text(each) == as_text(level)]
    alike = alike or [each for each in found if _as_number(each) == _as_number(level)]
    if len(alike) != 1:
        raise ValueError(unknown_name(f"level of {variable}", level, map(as_text, found)))
    return alike[0]


def _as_number(level: Any) -> float:
    try:
        return float(level)
    except (TypeError, ValueError):
        return np.nan


def _kind(labels: pd.DataFrame, subjects: str, variable: str, levels: Levels | None) -> Kind:
    n_values = labels.groupby(subjects)[variable].nunique()
    with_several, with_one = n_values.index[n_values > 1], n_values.index[n_values == 1]
    if with_several.empty:
        return "regression" if levels is None else "groups"
    if levels is None:
        raise ValueError(
            f"A regression needs one {variable} for each {subjects}, and there are several in "
            f"{some_of(with_several)}. To compare two of its values, give them as levels=[a, b]."
        )
    if not with_one.empty:
        raise ValueError(
            f"The design is neither paired nor of two groups: both levels of {variable} occur in "
            f"{some_of(with_several)}, but only one in {some_of(with_one)}. Leave out one of "
            f"these sets, as in data.where(~data[{subjects!r}].isin([…]), drop=True). If "
            "different people share a name, give each their own."
        )
    return "paired"
