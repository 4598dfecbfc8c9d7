import json

import numpy as np
import pandas as pd
import pytest

import eegx
from eegx.preprocess import mark_bad_channels, rereference
from eegx.preprocess.artifacts import median

pytestmark = pytest.mark.filterwarnings("ignore:.*skipped rules")


def measured(recording):
    return eegx.extract(eegx.segment(recording, 2), "quality")


def simulated(n_channels=20, dead=1):
    """Twenty segments of channels that share most of their signal."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n_channels, 4000)) + 2 * rng.normal(size=4000)
    x[dead] = 0
    return eegx.from_array(x, sfreq=100).compute()


def bad(marked):
    return np.flatnonzero(marked.bad_channel).tolist()


def with_burst(recording, channels, segment):
    recording[channels, 200 * segment : 200 * (segment + 1)] *= 5
    return recording


@pytest.fixture
def study(tmp_path):
    """Channel 1 is dead in a, and 2 in b, which lacks two channels. Each has one artefact."""
    folder = tmp_path / "study"
    folder.mkdir()
    eegx.save_features(measured(with_burst(simulated(), slice(None), 3)), folder / "a.nc")
    eegx.save_features(measured(with_burst(simulated(dead=2), 5, 4)[:18]), folder / "b.nc")
    return folder


def test_the_median_is_numpys():
    values = np.random.default_rng(0).normal(size=(50, 9))
    is_used = values < 0.5
    expected = np.nanmedian(np.where(is_used, values, np.nan), axis=-1)
    np.testing.assert_allclose(median(values, is_used), expected)
    assert np.isnan(median(values, False)).all()


@pytest.mark.parametrize("n_channels", [2, 4, 306])
def test_only_the_dead_channel_is_marked(n_channels):
    recording = simulated(n_channels)
    assert bad(eegx.flag_artifacts(measured(recording))) == bad(mark_bad_channels(recording)) == [1]


@pytest.mark.parametrize(("n_channels", "n_hit", "is_bad"), [(1, 1, 1), (4, 1, 0), (19, 2, 1)])
def test_how_many_signals_spoil_a_segment(n_channels, n_hit, is_bad):
    recording = with_burst(simulated(n_channels, dead=[]), slice(n_hit), 3)
    flagged = eegx.flag_artifacts(measured(recording))
    assert (flagged.artifact != "").sum() == n_hit
    assert flagged.bad_segment.sum() == is_bad


def test_a_second_call_replaces_the_first_and_keeps_the_users_marks():
    features = measured(simulated())
    stated = np.full((20, 20), "", object)
    stated[4, 6] = "BAD_pop"
    features = features.assign_coords(
        bad_channel=("channel", np.arange(20) == 7), artifact=(("channel", "segment"), stated)
    )
    strict = eegx.flag_artifacts(features, min_correlation=1)
    assert strict.bad_channel.all()
    again = eegx.flag_artifacts(strict)
    assert again.identical(eegx.flag_artifacts(features))
    assert bad(again) == [1, 7]
    assert again.artifact.values[4, 6] == "BAD_pop"


def test_marked_channels_are_no_standard():
    recording = simulated(40, dead=[])
    recording[:23] *= 30
    recording.coords["bad_channel"] = ("channel", np.arange(40) < 22)
    assert bad(eegx.flag_artifacts(measured(recording))) == list(range(23))
    assert bad(mark_bad_channels(recording)) == list(range(23))


def test_marked_segments_are_no_standard():
    recording = with_burst(simulated(), slice(None), 15)
    recording[:, :2200] *= 5
    features = measured(recording).assign_coords(bad_segment=("segment", np.arange(20) < 11))
    assert np.flatnonzero(eegx.flag_artifacts(features).flagged_segment).tolist() == [15]


def test_the_average_reference_leaves_the_marked_out():
    recording = simulated()
    recording[5] += 30 * np.random.default_rng(1).normal(size=4000)
    referenced = rereference(mark_bad_channels(recording), "average")
    good = np.delete(recording.values, [1, 5], axis=0)
    np.testing.assert_allclose(referenced[0], good[0] - good.mean(axis=0), atol=1e-12)


@pytest.mark.parametrize("sensors", ["eeg", "meg"])
def test_the_simulated_seizure_is_kept(sensors):
    recording = eegx.datasets.simulate(80, sensors=sensors, sfreq=128).compute()
    flagged = eegx.flag_artifacts(measured(recording))
    assert (flagged.label == "seizure").sum() == 10
    assert (flagged.artifact == "").all()
    assert not flagged.bad_segment.any()
    assert not bad(mark_bad_channels(recording))
    assert "resemble no other" in json.loads(flagged.flag_artifacts)["skipped"][0]


@pytest.mark.parametrize("n_segments", [2, 9, 17])
def test_a_focal_seizure_is_kept_if_it_is_labelled(n_segments):
    segments = eegx.segment(simulated(dead=[]), 2).copy(deep=True)
    discharge = 20 * np.random.default_rng(1).normal(size=(n_segments, 200))
    segments[{"channel": slice(3), "segment": slice(n_segments)}] += discharge
    assert (eegx.flag_artifacts(eegx.extract(segments, "quality")).artifact != "").any()
    segments.coords["label"] = ("segment", np.where(np.arange(20) < n_segments, "seizure", ""))
    flagged = eegx.flag_artifacts(eegx.extract(segments, "quality"))
    assert (flagged.artifact == "").all()
    assert not flagged.bad_segment.any()
    assert not bad(mark_bad_channels(segments))


def test_a_study_is_judged_by_recording_and_reopens(study, tmp_path):
    flagged = eegx.flag_artifacts(eegx.open_features(study))
    assert bad(flagged.isel(segment=0)) == [1]
    assert bad(flagged.isel(segment=-1)) == [2]
    assert np.flatnonzero(flagged.bad_segment).tolist() == [3]
    eegx.save_features(flagged, tmp_path / "c.nc")
    assert (eegx.open_features(tmp_path / "c.nc").artifact == flagged.artifact).all()


def test_marks_saved_for_each_recording_can_be_taken_back(tmp_path):
    for name, limit in {"a": 0.4, "b": 1}.items():
        flagged = eegx.flag_artifacts(measured(simulated()), min_correlation=limit)
        eegx.save_features(flagged, tmp_path / f"{name}.nc")
    again = eegx.flag_artifacts(eegx.open_features(tmp_path))
    assert bad(again.isel(segment=-1)) == [1]


def test_signals_share_the_text_of_their_reason():
    reasons = eegx.flag_artifacts(measured(simulated())).artifact.values
    assert len({id(reason) for reason in reasons.flat}) == 2


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_the_table_shows_the_marks_and_no_bookkeeping(study, cli, tmp_path, layout):
    cli("table", study, "-o", tmp_path / "t.csv", "--layout", layout, "--reject")
    table = pd.read_csv(tmp_path / "t.csv")
    assert not table.filter(like="flagged").columns.size
    assert table[table.bad_segment].onset.unique().tolist() == [6]
    assert table.filter(like="artifact").squeeze().str.contains("auto:flat").any()


def test_the_report_counts_the_marks_of_a_study(study, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("eegx.report.page.views", lambda *arrays: [])  # figures are slow
    cli("report", study, "-o", tmp_path / "r.html", "--reject")
    page = (tmp_path / "r.html").read_text()
    first, second = simulated().channel.values[1:3]
    assert f"{first} (in 1 of 2 recordings), {second} (in 1 of 2 recordings)." in page
    assert "Segments: 1. Single signals: 20." in page
    assert "auto:flat (40), auto:amplitude (20)" in page


@pytest.mark.parametrize("command", ["table", "report"])
def test_the_error_gives_the_remedy(cli, tmp_path, command):
    eegx.save_features(measured(simulated(4))[["std"]], tmp_path / "a.nc")
    output = tmp_path / {"table": "t.csv", "report": "r.html"}[command]
    result = cli(command, tmp_path / "a.nc", "-o", output, "--reject", fails=True)
    assert "--features pyeeg,quality" in result.output


def test_mark_bad_channels_says_what_it_takes():
    with pytest.raises(TypeError, match="DataArray, not Dataset"):
        mark_bad_channels(measured(simulated(4)))
    with pytest.raises(ValueError, match="channels over time"):
        mark_bad_channels(simulated(4)[0])


def test_artefacts_in_half_of_the_segments_are_marked():
    recording = simulated()
    recording[:, :2000] *= 5
    assert np.flatnonzero(eegx.flag_artifacts(measured(recording)).bad_segment).tolist() == [
        *range(10)
    ]


@pytest.mark.parametrize("name", ["dfa", "correlation"])
def test_the_remedies_of_evaluate_work(name, tmp_path):
    recording = with_burst(with_burst(simulated(4), slice(None), 3), 2, 5)
    eegx.save_features(
        eegx.extract(eegx.segment(recording, 2), [name, "quality"]), tmp_path / "a.nc"
    )
    features = eegx.flag_artifacts(eegx.open_features(tmp_path / "a.nc"))
    features.coords["label"] = ("segment", ["a", "b"] * 10)
    with pytest.warns(UserWarning, match="marked") as caught:
        eegx.ml.evaluate(features, groups=None)
    assert len(caught) == 2
    for warning in caught:
        features = eval(str(warning.message).split("pass ")[1].removesuffix("."))
    assert eegx.ml.evaluate(features, groups=None).confusion.sum() == 19
    assert "other_channel" not in features["std"].dims
