"""What decides a number survives ordinary use of xarray."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import eegx
from eegx import preprocess
from eegx.notices import collecting
from eegx.recording.passband import passband_of
from eegx.recording.schema import COORDINATES, FEATURE_DIMS
from tests import steps
from tests.signals import SFREQ, eeg_like, short_features, write_edf


def test_every_coordinate_that_eegx_makes_is_declared():
    segments = eegx.segment(steps.simulated(), 4).assign_coords(interpolated=False)
    with collecting():
        features = eegx.flag_artifacts(eegx.extract(segments, short_features()))
    made = {*segments.coords, *features.coords, *eegx.aggregate(features).coords}
    assert made - set(COORDINATES) <= {"time", *FEATURE_DIMS}
    assert {dim for dims in eegx.list_features().dims for dim in dims} == FEATURE_DIMS


def test_marks_that_are_text_are_refused():
    feature = eegx.features.std(eegx.segment(steps.simulated(), 4))
    with pytest.raises(ValueError, match="'bad_segment' must be True or False"):
        eegx.aggregate(feature.assign_coords(bad_segment="no"))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Sixteen archives. O1 is bad in six patients, where it is a copy of F3."""
    folder = tmp_path_factory.mktemp("study")
    for number in range(16):
        x = eeg_like(3, 12 * SFREQ, seed=number)
        x[1] = 9 * x[0] if number < 6 else x[1]
        recording = eegx.from_array(x, SFREQ, channels=["F3", "O1", "O2"], unit="uV")
        recording["bad_channel"] = (recording.channel == "O1") & (number < 6)
        features = eegx.extract(eegx.segment(recording, 4), ["coherence", "variance"])
        labels = {"subject": f"s{number}", "group": "patient" if number < 8 else "control"}
        eegx.save_features(features.assign_coords(labels), folder / f"{number}.nc")
    return eegx.open_features(folder).load()


def contrast(feature):
    return eegx.stats.contrast(feature, "group", correction="fdr")


def test_one_pair_is_tested_as_in_the_whole_matrix(study):
    pair = {"channel": "F3", "other_channel": "O1"}
    whole = contrast(study.coherence).sel(pair)
    with pytest.warns(eegx.EegxWarning, match="marked bad: s0, s1"):
        alone = contrast(study.coherence.sel(pair))
    assert (alone.n == 10).all()
    assert_allclose(alone.p, whole.p)
    assert eegx.to_table(study.coherence.sel(pair), layout="long").bad_channel.sum() == 6 * 3 * 5


def test_choosing_a_partner_marks_no_other_feature(study):
    assert (contrast(study.sel(other_channel="O1").variance.sel(channel="O2")).n == 16).all()


@pytest.mark.parametrize(
    "combine",
    [
        lambda x: np.log(x.variance.sel(channel="O2")) - np.log(x.variance.sel(channel="O1")),
        lambda x: x.variance.mean("channel"),
        lambda x: x.coherence.mean("other_channel"),
    ],
)
def test_arithmetic_that_drops_marks_names_mask_bad(study, combine):
    with pytest.warns(eegx.EegxWarning, match="mask_bad") as caught:
        contrast(combine(study))
    assert len(caught) == 1
    with collecting() as notices:
        contrast(combine(eegx.mask_bad(study)))
    assert not any("mask_bad" in text for text in notices)


def test_mask_bad_is_lazy_and_masks_both_channels_of_a_pair(study, no_compute):
    with no_compute():
        masked = eegx.mask_bad(study.chunk())
    pair = masked.coherence.sel(channel="F3", other_channel="O1", band="alpha")
    assert pair.isnull().values.tolist() == study.bad_channel.sel(channel="O1").values.tolist()
    assert masked.variance.attrs == study.variance.attrs


def test_a_regression_on_the_eog_keeps_the_pass_band(tmp_path):
    path = write_edf(tmp_path / "a.edf", labels=("Fp1", "O1", "EOG"))
    eeg, eog = (
        preprocess.bandpass(eegx.open_recording(path, picks=kind), 0.5, 30)
        for kind in ("eeg", "eog")
    )
    cleaned = eeg - 0.1 * eog.squeeze("channel")
    expected = eegx.features.aperiodic_exponent(eeg.copy(data=cleaned.data))
    assert_allclose(eegx.features.aperiodic_exponent(cleaned), expected)
    assert (expected < 2.5).all()


def recordings(tmp_path, names):
    """The second is thirty times as large, and has no name if `names` is None."""
    for number, gain in enumerate([1, 30]):
        path = write_edf(tmp_path / (names or "ab")[number] / "rest.edf", seconds=60, seed=number)
        recording = eegx.open_recording(path.rename(path.with_stem((names or "ab")[number])))
        yield gain * recording if names else eegx.from_array(gain * recording.values, SFREQ)


@pytest.mark.parametrize("names", [["a", "b"], ["rest", "rest"], None])
@pytest.mark.parametrize("with_subjects", [False, True])
def test_concatenated_recordings_each_stand_for_themselves(names, with_subjects, tmp_path):
    parts = [
        eegx.extract(eegx.segment(recording, 4), "quality").compute()
        for recording in recordings(tmp_path, names)
    ]
    if with_subjects:
        parts = [part.assign_coords(subject=name) for part, name in zip(parts, "xy", strict=True)]
    both = xr.concat(parts, "segment", coords="different", compat="equals")
    means = eegx.aggregate(both)["std"]
    assert_allclose(means, [part["std"].mean("segment") for part in parts])
    with collecting():
        assert not eegx.flag_artifacts(both).bad_segment.any()


def test_reordered_or_stacked_segments_are_still_of_one_recording():
    feature = eegx.features.std(eegx.segment(steps.simulated(), 4))
    assert eegx.aggregate(feature.isel(segment=[3, 0, 7, 2])).sizes["recording"] == 1
    with pytest.warns(eegx.EegxWarning, match="repeat their onsets"):
        assert eegx.aggregate(feature.isel(segment=[0, 5, 9, 0, 3])).sizes["recording"] == 1
    shorter = xr.concat([feature, feature[:, 1:]], "segment", coords="different", compat="equals")
    assert eegx.aggregate(shorter).recording.values.tolist() == ["simulated", "simulated (2)"]
    stacked = xr.concat([feature, feature.assign_coords(recording="other")], "subject")
    assert eegx.aggregate(stacked).dims == ("recording", "subject", "channel")


@pytest.mark.parametrize("second", [[(3, 0, "go")], [(5, 0, "go")], []])
@pytest.mark.parametrize("resample", [False, True])
def test_runs_that_are_concatenated_in_time_warn_of_their_events(second, resample, tmp_path):
    runs = [
        eegx.open_recording(write_edf(tmp_path / f"{number}.edf", annotations=events))
        for number, events in enumerate([[(3, 0, "go")], second])
    ]
    if second != [(3, 0, "go")]:  # Then they are told apart even if they are cropped.
        runs = [run.sel(time=slice(8)) for run in runs]
    both = xr.concat(runs, "time", coords="different", compat="equals")
    both["time"] = np.arange(both.sizes["time"]) / SFREQ
    both = preprocess.resample(both, 100) if resample else both
    with pytest.warns(eegx.EegxWarning, match="only those of the first recording"):
        eegx.epoch(both, "go", 0, 1)


def test_a_mean_of_epochs_is_no_continuous_recording(tmp_path):
    events = [(0.5, 0, "boundary"), (1, 1, "BAD"), (5, 0, "go"), (12, 0, "go")]
    epochs = eegx.epoch(
        eegx.open_recording(write_edf(tmp_path / "a.edf", annotations=events)), "go", -1, 3
    )
    evoked = epochs.mean("segment")
    evoked.to_netcdf(tmp_path / "evoked.nc")
    bare = eegx.from_array(evoked.values, SFREQ)
    for mean in (evoked, eegx.open_recording(tmp_path / "evoked.nc")):
        assert_allclose(preprocess.bandpass(mean, 4, 30), preprocess.bandpass(bare, 4, 30))
        assert not eegx.segment(mean, 1).bad_segment.any()
        assert "whole" not in json.loads(eegx.extract(mean, "std").recipe)


def test_a_bad_reference_marks_all_that_it_reaches():
    recording = eegx.from_array(eeg_like(4, 999), SFREQ, channels=["Cz", "Pz", "M1", "M2"])
    recording["bad_channel"] = recording.channel == "M2"
    with pytest.warns(eegx.EegxWarning, match="spreads the bad channels M2 over 3"):
        linked = preprocess.rereference(recording, ["M1", "M2"])
    assert linked.bad_channel.all()
    assert preprocess.rereference(linked).bad_channel.all()
    with pytest.warns(eegx.EegxWarning, match="No good channel is left"):
        preprocess.interpolate(linked)
    for harmless in ("M1", "average"):
        assert preprocess.rereference(recording, harmless).bad_channel.sum() == 1


def test_a_span_of_one_channel_reaches_the_sources_that_use_it():
    span = {"onset": 5, "duration": 1, "label": "BAD_pop", "channels": ["O2"]}
    recording = steps.simulated().assign_attrs(annotations=json.dumps([span]))
    weights = pd.DataFrame({"O1": [0.9, 1], "O2": [0.1, 0]}, index=["both", "O2"])
    segments = eegx.segment(preprocess.spatial_filter(recording, weights), 4)
    assert np.argwhere(segments.artifact.values != "").tolist() == [[0, 1]]


@pytest.mark.parametrize("spelling", ["T7", "t7", "T3", "t3", "EEG T7-REF"])
def test_a_channel_is_found_by_the_same_names_everywhere(spelling, tmp_path):
    path = write_edf(tmp_path / "a.edf", labels=("EEG T7-REF", "Cz"))
    recording = eegx.open_recording(path)
    own = recording.sel(channel="T7").values
    assert_allclose(eegx.open_recording(path, picks=spelling)[0], own)
    assert eegx.open_recording(path, channel_types={spelling: "eog"}).channel.item() == "Cz"
    assert not preprocess.rereference(recording, spelling).sel(channel="T7").any()
    assert_allclose(preprocess.spatial_filter(recording, pd.DataFrame({spelling: [1]}))[0], own)
    means = eegx.features.mean(eegx.segment(recording, 20))
    assert_allclose(eegx.aggregate(means, regions={"left": spelling}), own.mean())
    marked = write_edf(tmp_path / "b.edf", ("EEG T7-REF", "Cz"), 20, [(1, 1, f"BAD@@{spelling}")])
    assert eegx.segment(eegx.open_recording(marked), 20).artifact.values.tolist() == [["BAD"], [""]]


def test_a_table_depends_on_its_input_alone():
    features = eegx.extract(eegx.segment(steps.simulated(), 4), "std").expand_dims(visit=[1, 2])
    before = eegx.to_table(features)

    @eegx.feature(dims="visit", coords={"visit": [1]})
    def unrelated(x):
        return x[:, :1]

    pd.testing.assert_frame_equal(eegx.to_table(features), before)


def test_a_header_s_pass_band_survives_arithmetic_and_can_be_corrected():
    def fmax(data):
        return json.loads(eegx.features.aperiodic_exponent(data).parameters)["fmax"]

    raw = eegx.to_mne(preprocess.bandpass(steps.simulated(), None, 20))
    recording = eegx.from_mne(raw)
    assert fmax(xr.where(True, recording, 0, keep_attrs=False).assign_attrs(annotations="[]")) == 20
    corrected = recording.assign_attrs(lowpass=35)
    assert fmax(corrected) == 35
    assert fmax(preprocess.bandpass(corrected, None, 30)) == 30


def test_a_difference_of_recordings_warns_of_the_marks_of_either():
    recording = steps.simulated()
    marked = recording.assign_coords(bad_channel=recording.channel == "O1")
    rest, task = (eegx.features.std(eegx.segment(each, 4)) for each in (recording, marked))
    with pytest.warns(eegx.EegxWarning, match="bad_channel were dropped"):
        eegx.aggregate(task - rest)


def test_ordinary_xarray_still_works_on_features(tmp_path):
    named = preprocess.notch(eegx.open_recording(write_edf(tmp_path / "a.edf")), 50)
    unnamed = eegx.from_array(named.values, SFREQ, channels=named.channel.values, unit="V")
    first, second = (eegx.features.psd(eegx.segment(each, 4)) for each in (named, unnamed))
    assert passband_of(first.drop_attrs().coarsen(frequency=2, boundary="trim").mean()).notches == (
        50,
    )
    assert len(xr.Dataset({"segments": first, "mean": eegx.aggregate(first, [])})) == 2
    both = xr.concat([first, second], "segment", coords="different", compat="equals")
    assert eegx.aggregate(both).recording.values.tolist() == ["a.edf", "recording"]


def test_archives_go_by_their_own_names_whatever_their_source_says(tmp_path):
    for seed, name in enumerate("ab"):
        features = eegx.extract(eegx.segment(steps.simulated(seed=seed), 4), "std")
        eegx.save_features(features.assign_attrs(source="anonymous"), tmp_path / f"{name}.nc")
    assert set(eegx.open_features(tmp_path).recording.values) == {"a", "b"}


def test_runs_that_are_stacked_warn_of_their_events(tmp_path):
    runs = [write_edf(tmp_path / f"{at}.edf", annotations=[(at, 0, "go")]) for at in (3, 5)]
    both = xr.concat(map(eegx.open_recording, runs), "run", coords="different", compat="equals")
    with pytest.warns(eegx.EegxWarning, match="along 'run' have different annotations"):
        eegx.epoch(both, "go", 0, 1)
