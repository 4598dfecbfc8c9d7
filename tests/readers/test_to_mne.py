import json

import mne
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import eegx
from eegx.notices import collecting
from tests.signals import write_edf


def test_a_real_recording_comes_back_as_mne_reads_it(data, tmp_path):
    path = data / "formats/fif/sample_audvis_trunc_raw_sss.fif"
    expected = mne.io.read_raw(path, verbose="error").pick(["meg", "eeg"])
    raw = eegx.to_mne(eegx.open_recording(path))
    raw.save(tmp_path / "saved_raw.fif", verbose="error")
    assert "STI 014" in raw.ch_names
    raw.pick(["meg", "eeg"])
    assert_array_equal(raw.get_data(), expected.get_data())
    assert (raw.ch_names, raw.info["bads"]) == (expected.ch_names, expected.info["bads"])
    assert raw.get_channel_types() == expected.get_channel_types()
    assert_allclose(raw.info["dev_head_t"]["trans"], expected.info["dev_head_t"]["trans"])
    assert raw.info["highpass"] == expected.info["highpass"]
    for ours, theirs in zip(raw.info["chs"], expected.info["chs"], strict=True):
        assert_allclose(ours["loc"][:3], theirs["loc"][:3])
        assert ours["coil_type"] == theirs["coil_type"]


def test_annotations_follow_a_crop_and_a_gap():
    spans = [
        {"onset": 1, "duration": 1, "label": "cut off"},
        {"onset": 6, "duration": 1, "label": "BAD_pop", "channels": ["O1"]},
        {"onset": 15, "duration": 2, "label": "task"},
    ]
    recording = eegx.datasets.simulate(20).assign_attrs(annotations=json.dumps(spans))
    time = recording.time
    recording = recording.isel(time=((time >= 4) & (time < 10)) | (time >= 14))
    raw = eegx.to_mne(recording.assign_coords(bad_channel=recording.channel == "Cz"))
    found = {each["description"]: each["onset"] for each in raw.annotations}
    assert found == pytest.approx({"BAD_pop": 2, "task": 7, "BAD boundary": 6, "EDGE boundary": 6})
    assert raw.annotations.ch_names[0] == ("O1",)
    assert raw.info["bads"] == ["Cz"]
    assert raw.get_montage().get_positions()["ch_pos"]["O1"][1] < 0


def test_segments_come_back_with_their_labels_and_marks():
    segments = eegx.segment(eegx.datasets.simulate(40), 4)
    is_marked = (segments.channel == "O1") & (segments.onset == 8)
    segments = segments.assign_coords(
        bad_segment=segments.onset == 4, artifact=xr.where(is_marked, "BAD_pop", "")
    )
    epochs = eegx.to_mne(segments)
    assert len(epochs["seizure"]) == (segments.label == "seizure").sum()
    assert_array_equal(epochs.metadata.onset, segments.onset)
    again = eegx.from_mne(epochs)
    assert_array_equal(again, segments)
    for name in ("onset", "bad_segment", "artifact"):
        assert_array_equal(again[name], segments[name])


@pytest.mark.parametrize(
    ("change", "shape"),
    [
        (lambda epochs: epochs.mean("segment"), (1, 64, 513)),
        (lambda epochs: epochs.sel(channel="O1"), (1, 1, 513)),
        (lambda epochs: xr.concat([epochs, epochs], "segment"), (2, 64, 513)),
    ],
)
def test_epochs_keep_their_time_in_any_shape(change, shape):
    epochs = eegx.to_mne(change(eegx.epoch(eegx.datasets.simulate(20), "seizure", -1, 1)))
    assert (epochs.get_data().shape, epochs.tmin) == (shape, -1)


def test_a_bare_array_converts_but_a_filter_bank_does_not():
    bare = xr.DataArray(np.ones((2, 500)), {"time": np.arange(500) / 100}, ("channel", "time"))
    assert eegx.to_mne(bare).ch_names == ["0", "1"]
    with collecting(), pytest.raises(ValueError, match="no dimension 'band'"):
        eegx.to_mne(eegx.preprocess.filter_bank(bare))


@pytest.mark.parametrize("chunks", [None, {}, -1])
def test_xarray_opens_a_recording_with_our_keywords(chunks, tmp_path):
    path = write_edf(tmp_path / "a.edf", annotations=[(4, 4, "task")])
    expected = eegx.open_recording(path, picks=["O1", "Fp1"])
    opened = xr.open_dataarray(path, engine="eegx", picks=["O1", "Fp1"], chunks=chunks)
    assert (opened.chunks is None) == (chunks is None)
    xr.testing.assert_identical(opened[:, 100:700:3], expected[:, 100:700:3])
    actual, wanted = (eegx.extract(eegx.segment(x, 4), "std") for x in (opened, expected))
    xr.testing.assert_identical(actual, wanted)


def test_a_lazy_file_of_epochs_keeps_its_codes(data):
    path = data / "formats/fif/preproc_S1.fif"
    expected = mne.read_epochs(path, verbose="error")
    assert_array_equal(eegx.to_mne(eegx.open_recording(path)).events[:, 2], expected.events[:, 2])
