"""What a result says of itself: the test in words, and each variable's name and unit."""

from typing import Any

import xarray as xr

from eegx.recording import units
from eegx.stats.corrections import ALPHA, CLUSTER_FORMING_P
from eegx.stats.design import Design, as_text, is_text
from eegx.stats.model import Model
from eegx.stats.permuting import Permutations

_EFFECT_SIZES = {"paired": "Cohen's dz", "groups": "Hedges' g", "regression": "Pearson's r"}


def contrast_in_words(design: Design) -> str:
    if design.levels is None:
        return f"slope on {design.variable}"
    first, second = (as_text(level) or "(none)" for level in design.levels)
    return f"{design.variable} {first} minus {second}"


def test_in_words(design: Design, model: Model, feature: str, log: bool) -> str:
    n_subjects = len(model.tested)
    if design.kind == "paired":
        test, sample = "paired t-test", f"{n_subjects} subjects"
    elif design.kind == "groups":
        n_first = (model.tested > 0).sum()
        test, sample = "Student's t-test", f"{n_first} and {n_subjects - n_first} subjects"
    else:
        test, sample = "linear regression", f"{n_subjects} subjects"
    values = f"{'log10 of ' if log else ''}each subject's mean {feature}"
    covariates = [
        f"{name} (as categories)" if is_text(design.cells[name]) else name
        for name in design.covariates
    ]
    adjusted = f", adjusted for {_listed(covariates)}" if covariates else ""
    return f"Two-sided {test} on {values}: {contrast_in_words(design)}, in {sample}{adjusted}."


def correction_in_words(
    correction: str,
    tests: xr.DataArray,
    n_tests: int,
    design: Design,
    permutations: Permutations | None,
) -> str:
    over = f"{n_tests:,} test{'s' if n_tests != 1 else ''}"
    if tests.dims:
        over += f" ({' × '.join(map(str, tests.dims))})"
    if permutations is None:
        return f"False discovery rate (Benjamini-Hochberg) of {ALPHA} over {over}."
    method = "the maximum t (max-T)"
    if correction == "cluster":
        method = f"cluster mass, with clusters formed at p < {CLUSTER_FORMING_P}"
    what = "the residuals (Freedman-Lane)" if design.covariates else "whole subjects"
    return (
        f"Family-wise error rate of {ALPHA} over {over} by {method}, "
        f"from {permutations_in_words(permutations)} of {what}."
    )


def permutations_in_words(permutations: Permutations) -> str:
    draws = "sign flips" if permutations.are_signs else "permutations"
    if not permutations.is_complete:
        return f"{len(permutations):,} random {draws}"
    # Each flip stands for its opposite too.
    return f"all {len(permutations) * (2 if permutations.are_signs else 1):,} {draws}"


def attributes_of_variables(
    data: xr.DataArray, design: Design, log: bool, correction: str
) -> dict[str, dict[str, Any]]:
    effect_size = _EFFECT_SIZES[design.kind]
    if design.kind == "regression" and design.covariates:
        effect_size = "Partial r"
    long_names = {
        "effect_size": effect_size,
        "t": "t",
        "p": "p, uncorrected",
        "p_corrected": "p, corrected",
        "significant": f"Corrected p under {ALPHA}",
        "n": "Subjects",
    }
    attrs = {name: {"long_name": words, "units": "1"} for name, words in long_names.items()}
    # A cluster's p says nothing of its single members, and a map's note must not either.
    attrs["significant"]["holds_for"] = "cluster" if correction == "cluster" else "test"
    return {"difference": _of_difference(data, design, log)} | attrs


def _of_difference(data: xr.DataArray, design: Design, log: bool) -> dict[str, Any]:
    feature = str(data.attrs.get("long_name", data.name or "value"))
    stated = str(data.attrs.get("units", ""))
    unit = "1" if log else units.of_difference(stated)
    if design.kind == "regression":
        per = data[design.variable].attrs.get("units", design.variable)
        unit = f"{unit} per {per}".strip()
    return {
        "long_name": f"{'log10 ' if log else ''}{feature}, {contrast_in_words(design)}",
        "units": unit,
    }


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
