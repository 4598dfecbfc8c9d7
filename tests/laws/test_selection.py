"""Selecting, transposing and concatenating commute with features, steps, means and tests."""

import json
from functools import cache

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import eegx
from eegx.notices import collecting
from tests import steps
from tests.signals import LONG_SAMPLES, SFREQ, eeg_like

FEATURES = eegx.list_features().set_index("name")
SITES = ["F3", "F4", "O1", "O2"]
seeded = settings(max_examples=25, derandomize=True, deadline=None, database=None)


@pytest.fixture(autouse=True)
def _quietly():
    with collecting():
        yield


def assert_same(actual, expected):
    """Compare the values and the coordinates. A selection still notes the marks of the whole."""
    actual, expected = (each.drop_vars("marked", errors="ignore") for each in (actual, expected))
    if isinstance(expected, xr.DataArray):
        actual = actual.transpose(*expected.dims)
    xr.testing.assert_allclose(
        actual, expected, rtol=1e-7, atol=1e-12 * float(abs(expected).fillna(0).max())
    )


def marked_segments(name):
    """O1 is bad, and O2 in the second segment."""
    length = LONG_SAMPLES.get(name, 512)
    recording = eegx.from_array(eeg_like(4, 3 * length), SFREQ, channels=SITES, unit="uV")
    span = {"onset": 1.5 * length / SFREQ, "duration": 0.1, "label": "BAD", "channels": ["O2"]}
    recording = recording.assign_attrs(annotations=json.dumps([span]))
    recording = recording.assign_coords(bad_channel=recording.channel == "O1")
    return eegx.segment(recording, length / SFREQ)


@pytest.mark.parametrize("name", FEATURES.index)
@pytest.mark.slow
def test_a_feature_of_a_selection_is_the_selection_of_the_feature(name):
    segments, feature = marked_segments(name), getattr(eegx.features, name)
    whole = feature(segments)
    chosen = {"segment": [2, 1]}
    if name != "max_correlation":  # It depends on the other channels.
        chosen["channel"] = [3, 2, 0]
    part = feature(segments.isel(chosen).transpose("time", "segment", "channel"))
    if "other_channel" in whole.dims:
        chosen["other_channel"] = chosen["channel"]
    assert_same(part, whole.isel(chosen))
    halves = [feature(segments.isel(segment=rows)) for rows in ([0], [1, 2])]
    assert_same(xr.concat(halves, "segment", coords="different", compat="equals"), whole)


@pytest.mark.parametrize("name", FEATURES.index)
def test_each_single_value_of_a_feature_keeps_its_marks(name):
    whole = getattr(eegx.features, name)(marked_segments(name))
    means = eegx.aggregate(whole, [])
    for site in SITES:
        one = {"channel": site}
        if "other_channel" in whole.dims:
            one = {"channel": "F3", "other_channel": site}
        xr.testing.assert_allclose(
            eegx.aggregate(whole.sel(one), []).variable, means.sel(one).variable, atol=0
        )


@pytest.mark.parametrize("case", steps.CASES)
@pytest.mark.slow
def test_a_step_does_not_depend_on_the_order_of_dimensions(case):
    recording = steps.simulated()
    assert_same(steps.apply(case, recording.transpose()), steps.apply(case, recording))


ON_SEGMENTS = [case for case in steps.CASES if case not in steps.CUTS]


@pytest.mark.parametrize("case", ON_SEGMENTS)
@pytest.mark.slow
def test_a_step_on_some_segments_gives_those_of_the_step_on_all(case):
    segments = eegx.segment(steps.simulated(), 8)
    rows = {"segment": [4, 0, 1, 3]}
    assert_same(steps.apply(case, segments.isel(rows)), steps.apply(case, segments).isel(rows))


def with_span(recording, channel):
    span = {"onset": 9, "duration": 1, "label": "BAD_pop", "channels": [channel]}
    return recording.assign_attrs(annotations=json.dumps([span]))


# crop's times count from another origin in segments, so there it is another operation.
@pytest.mark.parametrize("channel", ["F7", "T7", "O1"])
@pytest.mark.parametrize("case", [case for case in ON_SEGMENTS if case != "crop"])
@pytest.mark.slow
def test_a_step_marks_the_same_signals_before_and_after_cutting(case, channel):
    recording = with_span(steps.simulated(), channel)
    if case == "interpolate":
        recording = recording.assign_coords(bad_channel=recording.channel == "O1")
    first = eegx.segment(steps.apply(case, recording), 8)
    second = steps.apply(case, eegx.segment(recording, 8))

    def marked(data):
        reasons = data.coords.get("artifact", xr.DataArray("")).broadcast_like(
            data.onset * data.sensor_x
        )
        return np.argwhere(reasons.transpose("channel", "segment").values != "").tolist()

    assert marked(first) == marked(second)


@pytest.mark.parametrize("channel", ["F7", "T7", "O1"])
@pytest.mark.parametrize("case", [case for case in ON_SEGMENTS if case != "mark_bad_channels"])
@pytest.mark.slow
def test_what_is_marked_reaches_no_unmarked_signal(case, channel):
    clean = eegx.segment(with_span(steps.simulated(), channel), 8)
    spoiled = clean.where(clean.artifact == "", 1000 * clean)
    first, second = (eegx.features.std(steps.apply(case, data)) for data in (clean, spoiled))
    assert_same(eegx.aggregate(second), eegx.aggregate(first))


@cache
def subjects():
    """The features of eight subjects, with marks of every kind."""
    rng = np.random.default_rng(0)
    parts = []
    for number in range(8):
        signals = eeg_like(4, 5 * SFREQ, seed=number)
        recording = eegx.from_array(signals, SFREQ, channels=SITES, unit="uV")
        recording = recording.assign_coords(bad_channel=("channel", rng.random(4) < 0.15))
        segments = eegx.segment(recording.assign_attrs(source=f"{number}.edf"), 1).assign_coords(
            bad_segment=("segment", rng.random(5) < 0.15),
            artifact=(("channel", "segment"), np.where(rng.random((4, 5)) < 0.1, "BAD", "")),
        )
        features = eegx.extract(segments, ["band_power", "correlation"], bands=[4, 8, 13])
        parts.append(features.assign_coords(subject=f"s{number}", group="ab"[number % 2]))
    return parts


def joined(parts):
    return xr.concat(parts, "segment", coords="different", compat="equals")


sites = st.sampled_from(SITES) | st.lists(st.sampled_from(SITES), min_size=1, unique=True)


@st.composite
def selections(draw):
    """Draw a feature of the study, and labels to select from it."""
    feature = joined(subjects())[draw(st.sampled_from(["band_power", "correlation"]))]
    labels = {dim: draw(sites) for dim in ("channel", "other_channel") if dim in feature.dims}
    return feature, labels, draw(st.permutations(feature.dims))


@seeded
@given(selections(), st.sampled_from(["mean", "median", "trimmed_mean"]))
def test_a_mean_of_a_selection_is_the_selection_of_the_mean(selection, statistic):
    feature, labels, order = selection
    before = eegx.aggregate(feature.transpose(*order).sel(labels), "subject", statistic=statistic)
    after = eegx.aggregate(feature, "subject", statistic=statistic).sel(labels)
    xr.testing.assert_allclose(before.transpose(*after.dims).variable, after.variable, atol=0)


@cache
def contrast_of_all(name):
    return eegx.stats.contrast(joined(subjects())[name], "group", correction="fdr")


@seeded
@given(selections())
def test_a_test_of_a_selection_is_the_selection_of_the_test(selection):
    feature, labels, order = selection
    after = contrast_of_all(feature.name).sel(labels)
    if after.t.isnull().all():
        return
    before = eegx.stats.contrast(feature.transpose(*order).sel(labels), "group", correction="fdr")
    for name in ("n", "t", "p"):
        xr.testing.assert_allclose(
            before[name].transpose(*after[name].dims).variable, after[name].variable
        )


@seeded
@given(st.lists(st.integers(0, 7), min_size=2, unique=True))
def test_the_means_of_concatenated_recordings_are_those_of_each(numbers):
    parts = [subjects()[number] for number in numbers]
    together = eegx.aggregate(joined(parts))
    assert together.sizes["recording"] == len(parts)
    for alone in map(eegx.aggregate, parts):
        for name in alone:
            own = together[name].sel(recording=alone.recording)
            xr.testing.assert_allclose(own.variable, alone[name].variable, atol=0)
