"""After ordinary xarray arithmetic, a result is right, or there is a warning."""

from functools import cache

import numpy as np
import pytest
import xarray as xr

import eegx
from eegx.notices import collecting
from tests import steps
from tests.signals import short_features

ON_RECORDINGS = {
    "xr.where": lambda data: xr.where(abs(data) < 1, data, 0),
    "a regression": lambda data: data - 0 * data.isel(channel=0).assign_attrs(recipe="{}"),
    "lost attributes": lambda data: data.drop_attrs(deep=False),
    "a ufunc": lambda data: xr.apply_ufunc(np.positive, data, keep_attrs=False),
}


@cache
def filtered():
    recording = eegx.preprocess.bandpass(steps.simulated(24), 2, 20)
    return eegx.segment(eegx.preprocess.notch(recording, 15), 4)[:2, :2]


@cache
def features_after(operation=None):
    with collecting():
        data = ON_RECORDINGS[operation](filtered()) if operation else filtered()
        return eegx.extract(data, short_features())


@pytest.mark.parametrize("operation", ON_RECORDINGS)
def test_arithmetic_that_changes_no_sample_changes_no_feature(operation):
    actual, expected = features_after(operation), features_after()
    differing = [
        name for name in expected if not actual[name].variable.equals(expected[name].variable)
    ]
    assert differing == []


@pytest.mark.parametrize("operation", ON_RECORDINGS)
@pytest.mark.parametrize("case", steps.CASES)
@pytest.mark.slow
def test_arithmetic_after_a_step_leaves_a_fit_right_or_warns(case, operation):
    def fit(data):
        return eegx.features.aperiodic_exponent(data).variable

    with collecting():
        data = steps.apply(case, eegx.preprocess.bandpass(steps.simulated(), 2, 20))
        data = data if case in steps.CUTS else eegx.segment(data, 4)
    with collecting() as usual:
        expected = fit(data)
    with collecting() as notices:
        actual = fit(ON_RECORDINGS[operation](data))
    assert actual.equals(expected) or set(notices) - set(usual)


def test_signals_with_other_filters_warn_once_they_are_combined():
    recording = steps.simulated()
    mixed = eegx.preprocess.bandpass(recording, 1, 20) - eegx.preprocess.bandpass(recording, 4, 30)
    with pytest.warns(UserWarning, match="pass band"):
        eegx.features.aperiodic_exponent(mixed)
    eegx.features.std(mixed)


ON_FEATURES = {
    "a difference of channels": lambda x: (
        np.log10(x.sel(channel="O2")) - np.log10(x.sel(channel="O1"))
    ),
    "a ratio to one channel": lambda x: x / x.sel(channel="O1"),
    "a mean of channels": lambda x: x.mean("channel"),
    "a share of the total": lambda x: x / x.sum("channel"),
    "means of subjects": lambda x: (
        x.groupby("subject").mean().assign_coords(group=("subject", list("abab")))
    ),
    "xr.where": lambda x: xr.where(x > 0, x, np.nan),
    "a logarithm": np.log10,
}
MARKS = {
    "none": lambda data: data,
    "a channel": lambda data: data.assign_coords(bad_channel=data.channel == "O1"),
    "a segment": lambda data: data.assign_coords(bad_segment=data.onset == 4),
    "a signal": lambda data: data.assign_coords(
        artifact=xr.where((data.channel == "O1") & (data.onset == 4), "BAD", "")
    ),
}


@cache
def study(mark, gain):
    """Four subjects. What is marked in the last two is `gain` times as large."""
    parts = []
    for number in range(4):
        segments = eegx.segment(steps.simulated(12, seed=number), 4)
        if mark == "a signal":
            segments = segments.assign_coords(
                artifact=MARKS[mark](segments).artifact.where(False, "")
            )
        if number > 1:
            segments = MARKS[mark](segments)
            is_marked = (
                segments.bad_channel
                | segments.bad_segment
                | (segments.coords.get("artifact", "") != "")
            )
            segments = segments.copy(data=segments.where(~is_marked, gain * segments).values)
        feature = eegx.features.variance(segments)
        parts.append(feature.assign_coords(subject=f"s{number}", group="ab"[number % 2]))
    return xr.concat(parts, "segment", coords="different", compat="equals")


USES = {
    "aggregate": lambda x: eegx.aggregate(x, "group").variable,
    "contrast": lambda x: eegx.stats.contrast(x, "group", correction="fdr").difference.variable,
}


def outcome(use, operation, feature):
    with collecting() as notices:
        result = USES[use](ON_FEATURES[operation](feature))
    return result, any("mask_bad" in text for text in notices)


# A share has every coordinate that the feature had, so nothing shows what went into the total.
@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("operation", [name for name in ON_FEATURES if "share" not in name])
@pytest.mark.parametrize("mark", list(MARKS)[1:])
def test_marked_data_stays_out_of_a_result_or_there_is_a_warning(mark, operation, use):
    expected, _ = outcome(use, operation, study(mark, gain=1))
    actual, has_warned = outcome(use, operation, study(mark, gain=100))
    assert has_warned or actual.equals(expected)


@pytest.mark.parametrize("operation", ON_FEATURES)
@pytest.mark.parametrize("mark", MARKS)
def test_masked_data_stays_out_without_a_warning(mark, operation):
    expected, _ = outcome("aggregate", operation, eegx.mask_bad(study(mark, gain=1)))
    actual, has_warned = outcome("aggregate", operation, eegx.mask_bad(study(mark, gain=100)))
    assert actual.equals(expected)
    assert not has_warned


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("operation", ON_FEATURES)
def test_a_study_without_marks_gives_no_warning(operation, use):
    _, has_warned = outcome(use, operation, study("none", gain=1))
    assert not has_warned
