import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import eegx
from tests.signals import eeg_like, random_chunks

EVENTS = np.array([[150, 0, 1], [170, 0, 2], [600, 0, 1], [990, 0, 1]])


@pytest.fixture
def raw():
    x = eeg_like(3, 1000)
    x[2] = 0
    x[2, EVENTS[:, 0]] = x[2, EVENTS[:, 0] + 1] = EVENTS[:, 2]
    return mne.io.RawArray(x, mne.create_info(["Cz", "Pz", "STI 014"], 100, ["eeg", "eeg", "stim"]))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("labels", [[1, 2], ["go", "stop"]])
def test_epochs_equal_mnes(raw, labels, seed):
    raw.set_annotations(mne.annotations_from_events(EVENTS, 100, {1: "go", 2: "stop"}))
    recording = random_chunks(eegx.from_mne(raw), np.random.default_rng(seed))
    with pytest.warns(UserWarning, match="1 epochs cross"):
        epochs = eegx.epoch(recording, labels, -0.2, 0.5)
    expected = mne.Epochs(raw, EVENTS, tmin=-0.2, tmax=0.5, baseline=None)
    assert_array_equal(epochs.transpose("segment", ...), expected.get_data("eeg"))
    assert_allclose(epochs.time, expected.times, atol=1e-12)
    assert epochs.label.values.tolist() == [str(labels[at]) for at in (0, 1, 0)]


def test_no_epoch_spans_a_gap_and_a_wrong_label_is_named(raw):
    recording = eegx.from_mne(raw).drop_isel(time=range(180, 300)).sel(time=slice(8))
    with pytest.warns(UserWarning, match="cross a gap"):
        assert eegx.epoch(recording, 1, 0, 0.5).onset.values.tolist() == [6]
    with pytest.raises(ValueError, match="Choose from 1, 2"):
        eegx.epoch(recording, 7, 0, 0.5)


def test_a_trigger_that_steps_down_is_no_new_event():
    codes = np.zeros(600)
    codes[200:260], codes[220:230] = 1, 5
    recording = eegx.from_array(np.arange(600), 100).assign_coords(trigger=("time", codes))
    assert eegx.epoch(recording, [1, 5], 0, 1).onset.values.tolist() == [2, 2.2]


def test_one_segment_is_not_cut_as_if_it_began_the_recording():
    segments = eegx.segment(eegx.datasets.simulate(20), 10)
    with pytest.raises(ValueError, match="Crop the recording"):
        eegx.segment(segments.isel(segment=1), 2)


@pytest.mark.parametrize(
    ("tmin", "tmax"), [(0, 1e308), (-1e308, 1), (-1e308, 1e308), (1e300, 1e308), (0, 1e17)]
)
def test_a_window_beyond_the_recording_is_refused(raw, tmin, tmax):
    with pytest.raises(ValueError, match="in a recording of 10 s"):
        eegx.epoch(eegx.from_mne(raw), 1, tmin, tmax)


def test_no_gap_lies_between_an_event_and_its_window(raw):
    recording = eegx.from_mne(raw).drop_isel(time=range(180, 300)).sel(time=slice(8))
    with pytest.warns(UserWarning, match="1 epochs cross a gap"):
        assert eegx.epoch(recording, 1, 0.5, 1).onset.values.tolist() == [6]
