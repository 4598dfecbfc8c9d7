"""Compare groups or conditions, and describe the test in words."""

from collections.abc import Hashable, Iterable
from typing import Any

import xarray as xr

from eegx.notices import warn
from eegx.recording import units
from eegx.recording.marks import warn_of_lost_marks
from eegx.recording.schema import ADDED_DIMS, conform
from eegx.stats import corrections
from eegx.stats.corrections import (
    ALPHA,
    CLUSTER_FORMING_P,
    Permutations,
    distinct_of,
    shuffles,
    sign_flips,
)
from eegx.stats.design import Design, Kind, Model, as_text, design_of, is_text, model_of
from eegx.stats.least_squares import Estimates, estimate, regressors_of, residuals_of
from eegx.stats.neighbours import neighbours_of
from eegx.stats.subjects import CELL, as_rows, cell_means, labels_of, require_coordinates, usable
from eegx.types import Floats
from eegx.validation import BOOLEAN, integer, listed, one_of

_EFFECT_SIZES = {"paired": "Cohen's dz", "groups": "Hedges' g", "regression": "Pearson's r"}


def _contrast_in_words(design: Design) -> str:
    if design.levels is None:
        return f"slope on {design.variable}"
    first, second = (as_text(level) or "(none)" for level in design.levels)
    return f"{design.variable} {first} minus {second}"


def _test_in_words(design: Design, model: Model, feature: str, log: bool) -> str:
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
    adjusted = f", adjusted for {listed(covariates)}" if covariates else ""
    return f"Two-sided {test} on {values}: {_contrast_in_words(design)}, in {sample}{adjusted}."


def _correction_in_words(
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
        f"from {_permutations_in_words(permutations)} of {what}."
    )


def _permutations_in_words(permutations: Permutations) -> str:
    draws = "sign flips" if permutations.are_signs else "permutations"
    if not permutations.is_complete:
        return f"{len(permutations):,} random {draws}"
    # Each flip stands for its opposite too.
    return f"all {len(permutations) * (2 if permutations.are_signs else 1):,} {draws}"


def _attributes_of_variables(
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
        "long_name": f"{'log10 ' if log else ''}{feature}, {_contrast_in_words(design)}",
        "units": unit,
    }


def contrast(
    data: xr.DataArray,
    variable: str,
    *,
    levels: Iterable[Any] | None = None,
    subjects: str = "subject",
    covariates: str | Iterable[str] = (),
    log: bool = False,
    correction: str = "max_t",
    n_permutations: int = 5000,
    seed: int | None = 0,
) -> xr.Dataset:
    """Test whether a feature differs between two conditions or groups, or follows a number.

    Each subject's mean is taken first, without what is marked bad, so segments are never counted as
    independent. There is one two-sided test for each channel, band or other remaining label, and
    the correction is over all of them. A subject that lacks a channel is left out only there.

    Parameters
    ----------
    data
        One feature, by segment or already aggregated. If it is lazy, it is computed.
    variable
        The coordinate to test, such as ``"condition"``, ``"group"`` or ``"age"``.
    levels
        ``[a, b]`` tests a − b: paired where the subjects have both, and by Student's t where each
        has one. Without it, numbers are tested by regression, and two texts in alphabetical order.
    subjects
        The coordinate that tells the subjects apart.
    covariates
        Coordinates to adjust for, with numbers or text. Their residuals are permuted (Freedman and
        Lane 1983).
    log
        Whether to test log10 of the means.
    correction
        ``"max_t"`` or ``"cluster"`` for the family-wise error rate, by permutation; or ``"fdr"``
        for the false discovery rate (Benjamini and Hochberg 1995).
    n_permutations
        If there are no more than this many, all are enumerated.
    seed
        Of the random permutations.

    Returns
    -------
    xarray.Dataset
        ``difference`` (in a regression, the slope), ``effect_size`` (dz, Hedges' g or partial r),
        ``t``, ``p``, ``p_corrected``, ``significant`` (under 0.05) and ``n`` (subjects). The
        attributes ``test`` and ``correction`` say in words what was run. With ``"cluster"``,
        ``p_corrected`` and ``significant`` are those of the cluster that a place belongs to.

    Examples
    --------
    >>> import eegx, xarray as xr
    >>> power = xr.DataArray(
    ...     [[9, 5], [7, 4], [8, 7], [6, 4], [9, 6], [7, 6], [8, 3]],
    ...     {"subject": list("abcdefg"), "eyes": ["closed", "open"]},
    ... )
    >>> result = eegx.stats.contrast(power, "eyes", levels=["closed", "open"])
    >>> round(float(result.t), 2), float(result.p_corrected)
    (4.8, 0.015625)
    """
    data = conform(_one_feature(data))
    warn_of_lost_marks(data)
    one_of("max_t", "cluster", "fdr").check("correction", correction)
    BOOLEAN.check("log", log)
    integer(1).check("n_permutations", n_permutations)
    integer(0).or_none().check("seed", seed)
    covariates = _covariates(covariates, variable, subjects)
    require_coordinates(data, subjects, [variable, *covariates])

    rows = as_rows(data, subjects, variable)
    labels = labels_of(rows, [subjects, variable, *covariates])
    design = design_of(labels, subjects, variable, covariates, levels)
    means = cell_means(rows, design.cell_of_row)
    means = usable(means, design.cells[subjects].to_numpy(), log)
    tests = means.isel({CELL: 0})

    model = model_of(design, means.values.reshape(len(means), -1))
    residuals = residuals_of(model)
    estimates = estimate(model, residuals, design.kind)
    distinct = distinct_of(tests, estimates.t)
    if not len(distinct):
        raise ValueError(
            "Nothing can be tested: everywhere the values are the same for all subjects, or too "
            "few subjects have one. Check the feature and the selection."
        )

    counted = distinct.is_counted
    if correction == "fdr":
        permutations = None
        p_corrected = corrections.by_fdr(estimates.p[counted])
    else:
        permutations = _permutations(model, design.kind, n_permutations, seed)
        df = estimates.df[counted]
        t = corrections.on_one_scale(estimates.t[counted], df)
        null = corrections.permuted_t(residuals.of(counted), regressors_of(model), permutations, df)
        if correction == "max_t":
            p_corrected = corrections.by_max_t(t, null)
        else:
            neighbours = distinct.folded(neighbours_of(tests))
            p_corrected = corrections.by_clusters(t, null, df.max(), neighbours)

    feature = str(data.name or "value")
    attrs = {
        "feature": feature,
        "design": design.kind,
        "contrast": _contrast_in_words(design),
        "test": _test_in_words(design, model, feature, log),
        "correction": _correction_in_words(correction, tests, len(distinct), design, permutations),
    }
    if permutations is not None:
        attrs["permutations"] = _permutations_in_words(permutations)
    described = _attributes_of_variables(data, design, log, correction)
    variables = _variables(estimates, distinct.spread(p_corrected), tests, described)
    return xr.Dataset(variables, tests.coords, attrs)


def _one_feature(data: object) -> xr.DataArray:
    if isinstance(data, xr.Dataset):
        example = next(iter(data.data_vars), "band_power")
        raise TypeError(f"A contrast takes one feature. Choose it, as in features.{example}.")
    if not isinstance(data, xr.DataArray):
        raise TypeError(f"Expected a feature as a DataArray, not {type(data).__name__}.")
    if data.dtype.kind not in "fiub":
        raise TypeError(f"A contrast needs real numbers, and this feature holds {data.dtype}.")
    if empty := [dim for dim, size in data.sizes.items() if not size]:
        raise ValueError(f"The feature has no {empty[0]}. Check the selection.")
    return data


def _covariates(given: str | Iterable[str] | None, variable: str, subjects: str) -> list[str]:
    names = [given] if isinstance(given, str) else list(() if given is None else given)
    if not all(isinstance(name, str) for name in [variable, subjects, *names]):
        raise TypeError(
            "Give the variable, subjects and covariates as names of coordinates. To add one, use "
            "open_features(metadata=) or data.assign_coords."
        )
    if variable == subjects:
        raise ValueError(
            f"{variable!r} tells the subjects apart, so each level would have only one. "
            "Test a group, a condition or a number."
        )
    if variable in names:
        raise ValueError(
            f"{variable!r} is both the variable and a covariate, which would remove the effect "
            "that is tested. Leave it out of covariates."
        )
    if subjects in names:
        raise ValueError(
            f"{subjects!r} cannot be a covariate: the test already takes each subject as one case. "
            "Leave it out of covariates."
        )
    return list(dict.fromkeys(names))


def _permutations(model: Model, kind: Kind, most: int, seed: int | None) -> Permutations:
    if kind == "paired":
        permutations = sign_flips(len(model.tested), most, seed)
    else:
        permutations = shuffles(regressors_of(model), most, seed)
    if 1 / len(permutations) >= corrections.ALPHA:
        cause = "so few subjects" if permutations.is_complete else "so small an n_permutations"
        warn(f"With {cause}, no corrected p can be under {corrections.ALPHA}, whatever the effect.")
    return permutations


def _variables(
    estimates: Estimates, p_corrected: Floats, tests: xr.DataArray, described: dict[str, Any]
) -> dict[Hashable, xr.Variable]:
    flat = {
        "difference": estimates.difference,
        "effect_size": estimates.effect_size,
        "t": estimates.t,
        "p": estimates.p,
        "p_corrected": p_corrected,
        "significant": p_corrected < corrections.ALPHA,
        "n": estimates.n,
    }
    added = {ADDED_DIMS: tests.attrs[ADDED_DIMS]} if ADDED_DIMS in tests.attrs else {}
    return {
        name: xr.Variable(tests.dims, values.reshape(tests.shape), described[name] | added)
        for name, values in flat.items()
    }
