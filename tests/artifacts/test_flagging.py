import os
from pathlib import Path

import numpy as np
import pytest

import eegx

pytestmark = pytest.mark.filterwarnings("ignore:.*skipped rules")


def eegmmidb(name):
    if "EEGX_DATA" not in os.environ:
        pytest.skip("needs EEGX_DATA")
    return eegx.open_recording(Path(os.environ["EEGX_DATA"], "eegmmidb", f"{name}.edf")).compute()


def measured(recording):
    return eegx.extract(eegx.segment(recording, 2), "quality")


def simulated(n_channels, dead):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n_channels, 4000)) + 2 * rng.normal(size=4000)
    x[dead] = 0
    return eegx.from_array(x, sfreq=100)


@pytest.mark.parametrize("n_channels", [4, 306])
def test_only_the_dead_channel_is_marked(n_channels):
    recording = simulated(n_channels, dead=1)
    for marked in (
        eegx.flag_artifacts(measured(recording)),
        eegx.preprocess.mark_bad_channels(recording),
    ):
        assert np.flatnonzero(marked.bad_channel).tolist() == [1]


def test_a_second_call_replaces_the_first():
    strict = eegx.flag_artifacts(measured(simulated(20, dead=1)), min_correlation=1)
    assert strict.bad_channel.all()
    again = eegx.flag_artifacts(strict)
    assert again.bad_channel.sum() == 1
    assert not again.bad_segment.any()


def test_a_study_is_judged_by_recording_and_reopens(tmp_path):
    eegx.save_features(measured(simulated(20, dead=1)), tmp_path / "a.nc")
    eegx.save_features(measured(simulated(20, dead=2)[:18]), tmp_path / "b.nc")
    flagged = eegx.flag_artifacts(eegx.open_features(tmp_path))
    assert np.flatnonzero(flagged.bad_channel.isel(segment=0)).tolist() == [1]
    assert np.flatnonzero(flagged.bad_channel.isel(segment=-1)).tolist() == [2]
    eegx.save_features(flagged, tmp_path / "c.nc")
    assert (eegx.open_features(tmp_path / "c.nc").artifact == flagged.artifact).all()


def test_the_error_gives_the_remedy():
    with pytest.raises(ValueError, match="--features pyeeg,quality"):
        eegx.flag_artifacts(measured(simulated(4, dead=1))[["std"]])


def test_the_bad_channels_of_s003():
    flagged = eegx.flag_artifacts(measured(eegmmidb("S003R01")))
    assert {"C4", "CP6"} <= set(flagged.channel.values[flagged.bad_channel])


@pytest.mark.parametrize("subject", ["S001", "S002", "S003"])
def test_alpha_is_no_fault(subject):
    flagged = eegx.flag_artifacts(measured(eegmmidb(f"{subject}R02")))
    assert not flagged.bad_channel.sel(channel=["O1", "Oz", "O2"]).any()


def test_nine_in_ten_planted_faults_are_found():
    recordings = [eegmmidb(name) for name in ("S001R01", "S001R02", "S002R01", "S002R02")]
    found = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        recording = recordings[seed % 4]
        x = recording.values.copy()
        channels = rng.choice(64, 7, replace=False)
        dead, noisy, unrelated, pop, muscle, dropout, clipped = channels
        at = rng.integers(29)
        window = x[:, 320 * at : 320 * (at + 1)]
        sd = x.std(axis=1)
        x[dead] = 0
        x[noisy] += 2 * sd[noisy] * rng.normal(size=x.shape[1])
        x[unrelated] = np.roll(x[unrelated], 4000)
        window[pop, 100:] += 15 * sd[pop] * np.exp(-np.arange(220) / 30)
        window[muscle, 80:240] += 2 * sd[muscle] * rng.normal(size=160)
        window[dropout, 100:180] = 0
        window[clipped] = window[clipped].clip(*np.quantile(window[clipped], [0.1, 0.9]))
        flagged = eegx.flag_artifacts(measured(recording.copy(data=x)))
        is_marked = flagged.artifact.values[channels[3:], at] != ""
        found.append([*flagged.bad_channel.values[channels[:3]], *is_marked])
    assert np.mean(found) >= 0.9, np.mean(found, axis=0)


def test_a_labelled_seizure_is_kept():
    segments = eegx.segment(simulated(20, dead=1), 2).copy(deep=True)
    segments[{"segment": slice(5, 8)}] *= 10
    features = eegx.extract(segments, "quality")
    assert eegx.flag_artifacts(features).bad_segment.sum() == 3
    labels = ["seizure" if 5 <= at < 8 else "" for at in range(20)]
    labelled = features.assign_coords(label=("segment", labels))
    assert not eegx.flag_artifacts(labelled).bad_segment.any()
