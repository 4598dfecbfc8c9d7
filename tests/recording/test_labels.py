import json

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import eegx
from eegx.recording.annotations import Annotation, segment_labels
from tests.signals import eeg_like

CHANNELS = ["C3", "C4", "P3"]
POP_ON_C3 = [["", "BAD_pop", "BAD_pop", "", ""], [""] * 5, [""] * 5]


@pytest.fixture
def raw():
    raw = mne.io.RawArray(1e-5 * eeg_like(3, 1000), mne.create_info(CHANNELS, 100, "eeg"))
    annotations = mne.Annotations(
        onset=[3, 6, 9],
        duration=[3, 2, 0.5],
        description=["BAD_pop", "seizure", "BAD_all"],
        ch_names=[["C3"], ["C3", "C4"], []],
    )
    return raw.set_annotations(annotations)


def by_counting(annotations, start, stop):
    """The label of a segment, where all times are whole seconds."""
    seconds = {annotation.label: set() for annotation in annotations}
    for a in annotations:
        seconds[a.label] |= set(range(max(start, a.onset), min(stop, a.end)))
    best = max(seconds, key=lambda label: len(seconds[label]))
    n_unlabeled = stop - start - len(set().union(*seconds.values()))
    return best if len(seconds[best]) >= max(1, n_unlabeled) else ""


@pytest.mark.parametrize("seed", range(60))
def test_labels_equal_a_count_of_seconds(seed):
    rng = np.random.default_rng(seed)
    longest = rng.choice([4, 20, 150])
    annotations = [
        Annotation(int(rng.integers(-10, 200)), int(rng.integers(1, longest)), str(label))
        for label in rng.integers(0, rng.integers(1, 12), rng.integers(1, 80))
    ]
    length = int(rng.integers(1, 12))
    starts = np.arange(0, 190, rng.integers(1, length + 1))
    expected = [by_counting(annotations, start, start + length) for start in starts]
    assert segment_labels(annotations, 1.0 * starts, 1.0 * starts + length).tolist() == expected


def opened(raw, way, folder):
    if way == "object":
        return eegx.from_mne(raw)
    if way == "edf":
        raw.export(folder / "a.edf", add_ch_type=True)
        return eegx.open_recording(folder / "a.edf")
    raw.save(folder / "a_raw.fif")
    if way == "fif":
        return eegx.open_recording(folder / "a_raw.fif")
    given = raw.annotations.to_data_frame()
    if way != "table":
        given = folder / f"a.{way}"
        raw.annotations.save(given)
    raw.set_annotations(None).save(folder / "bare_raw.fif")
    return eegx.open_recording(folder / "bare_raw.fif", annotations=given)


@pytest.mark.parametrize("way", ["object", "edf", "fif", "csv", "txt", "table"])
def test_an_annotation_of_some_channels_keeps_its_label_and_marks_only_those(raw, way, tmp_path):
    recording = opened(raw, way, tmp_path)
    segments = eegx.segment(recording, 2)
    assert segments.label.values.tolist() == ["", "", "", "seizure", ""]
    assert segments.bad_segment.values.tolist() == [False] * 4 + [True]
    assert segments.artifact.dims == ("channel", "segment")
    assert segments.artifact.values.tolist() == POP_ON_C3
    epochs = eegx.epoch(recording, "seizure", -1, 1)
    assert epochs.onset.values.tolist() == [6]
    assert epochs.artifact.values.tolist() == [["BAD_pop"], [""], [""]]
    assert json.loads(recording.annotations)[1]["channels"] == ["C3", "C4"]


def test_a_channel_that_is_left_out_marks_nothing_but_still_labels(raw, tmp_path):
    raw.annotations.append(0, 2, "mail@@home")
    raw.export(tmp_path / "a.edf")
    for options in ({"picks": ["P3"]}, {"exclude": ["C3", "C4"]}):
        segments = eegx.segment(eegx.open_recording(tmp_path / "a.edf", **options), 2)
        assert segments.label.values.tolist() == ["mail@@home", "", "", "seizure", ""]
        assert segments.bad_segment.sum() == 1
        assert "artifact" not in segments.coords


def test_a_span_follows_its_channel(raw):
    recording = eegx.from_mne(raw)
    reversed_order = eegx.segment(recording.isel(channel=[2, 1, 0]).T, 2)
    assert reversed_order.artifact.values.tolist() == POP_ON_C3[::-1]
    assert eegx.segment(recording.sel(channel="C3"), 2).artifact.values.tolist() == POP_ON_C3[0]
    pairs = eegx.preprocess.rereference(recording, [("P3", "C3"), ("P3", "C4")])
    assert eegx.segment(pairs, 2).artifact.values.tolist() == POP_ON_C3[:2]
    later = eegx.preprocess.rereference(eegx.segment(recording, 2), [("P3", "C3"), ("P3", "C4")])
    assert later.artifact.values.tolist() == POP_ON_C3[:2]
    mean = eegx.segment(recording.mean("channel", keep_attrs=True), 2)
    assert mean.bad_segment.values.tolist() == [False, True, True, False, True]


def test_mnes_epochs_are_marked_by_channel(raw):
    events = np.array([[100, 0, 1], [400, 0, 1]])
    epochs = mne.Epochs(raw, events, tmin=0, tmax=1, baseline=None, reject_by_annotation=False)
    segments = eegx.from_mne(epochs, picks=["C4", "C3"])
    assert segments.artifact.values.tolist() == [["", ""], ["", "BAD_pop"]]
    assert not segments.bad_segment.any()


def test_the_marks_reach_features_archives_and_a_join(raw, tmp_path):
    def save(name):
        features = eegx.extract(eegx.segment(eegx.from_mne(raw), 2), "dfa")
        eegx.save_features(features, tmp_path / name)

    save("a.nc")
    raw.set_annotations(None)
    save("b.nc")
    assert_array_equal(eegx.open_features(tmp_path / "a.nc").artifact, POP_ON_C3)
    joined = eegx.open_features(tmp_path).artifact.transpose("channel", "segment")
    assert joined.values.tolist() == [row + [""] * 5 for row in POP_ON_C3]


def test_a_bad_span_of_an_unknown_channel_is_reported(raw, tmp_path):
    raw.save(tmp_path / "a_raw.fif")
    given = mne.Annotations([1, 1], 1, "BAD", ch_names=[["c4"], ["T7"]])
    with pytest.warns(UserWarning, match="no channel T7,"):
        recording = eegx.open_recording(tmp_path / "a_raw.fif", annotations=given)
    assert eegx.segment(recording, 2).artifact.sel(channel="C4")[0] == "BAD"


@pytest.mark.parametrize("label", ["EDGE", "edge_of_block", "Edge 2"])
@pytest.mark.parametrize(("duration", "onsets"), [(0, [0, 3, 5, 7]), (1, [0, 4, 6, 8])])
def test_an_edge_is_a_boundary(label, duration, onsets):
    step = np.where(np.arange(1000) < 300, 0.0, 1.0)
    raw = mne.io.RawArray([step], mne.create_info(1, 100, "eeg"))
    recording = eegx.from_mne(raw.set_annotations(mne.Annotations(3, duration, label)))
    assert eegx.segment(recording, 2).onset.values.tolist() == onsets
    assert abs(eegx.preprocess.bandpass(recording, None, 30) - step).max() < 1e-9
