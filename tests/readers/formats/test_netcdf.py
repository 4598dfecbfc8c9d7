import json

import mne
import numpy as np
import pytest
import xarray as xr

import eegx


@pytest.fixture
def recording():
    samples = np.random.default_rng(0).normal(scale=1e-5, size=(4, 1000))
    samples[2:] = 0
    samples[2, 300:310] = 7
    samples[3, 600:610] = 9
    info = mne.create_info(["C3", "C4", "A", "B"], 100, ["eeg", "eeg", "stim", "stim"])
    raw = mne.io.RawArray(samples, info, verbose=False)
    raw.set_annotations(mne.Annotations([2.5], [1], ["BAD_pop"], ch_names=[["C4"]]))
    return eegx.preprocess.bandpass(eegx.from_mne(raw), 1, 30)


def test_a_saved_recording_keeps_its_triggers_and_recipe(recording, tmp_path, no_compute):
    recording.to_netcdf(tmp_path / "a.nc")
    with no_compute():
        again = eegx.open_recording(tmp_path / "a.nc", picks="C4")
    xr.testing.assert_equal(again, recording.sel(channel=["C4"]))
    assert json.loads(again.recipe) == json.loads(recording.recipe) | {"picks": "C4"}
    assert eegx.epoch(again, [7, 9], 0, 1).onset.values.tolist() == [3, 6]


def test_saved_segments_keep_their_marks(recording, tmp_path):
    eegx.segment(recording, 2).to_netcdf(tmp_path / "a.nc")
    again = eegx.open_recording(tmp_path / "a.nc", picks="C4")
    assert again.artifact.values.tolist() == [["", "BAD_pop", "", "", ""]]
    assert json.loads(again.recipe)["duration"] == 2
