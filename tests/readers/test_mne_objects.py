import mne
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import eegx
from tests.signals import eeg_like


@pytest.fixture
def raw():
    info = mne.create_info(["Cz", "MEG 1", "MEG 2", "eye"], 100, ["eeg", "mag", "grad", "eog"])
    info["bads"] = ["MEG 1"]
    raw = mne.io.RawArray(eeg_like(4, 1000), info, first_samp=700)
    return raw.set_annotations(mne.Annotations([2, 6], [2, 2], ["left", "right"]))


def test_raw_keeps_types_units_and_flags_and_counts_from_its_first_sample(raw):
    recording = eegx.from_mne(raw)
    assert recording.unit.values.tolist() == ["V", "T", "T/m"]
    assert recording.bad_channel.values.tolist() == [False, True, False]
    assert eegx.segment(recording, 2).label.values.tolist() == ["", "left", "", "right", ""]


@pytest.mark.parametrize(
    ("picks", "rows"), [("meg", [1, 2]), (["eye", "Cz"], [3, 0]), ([-1, 1], [3, 1]), ("eog", [3])]
)
def test_picks(raw, picks, rows):
    assert_array_equal(eegx.from_mne(raw, picks=picks), raw.get_data(rows))


def test_a_misspelt_channel_gets_the_nearest(raw):
    with pytest.raises(ValueError, match="Did you mean 'Cz'"):
        eegx.from_mne(raw, picks="Czz")


@pytest.mark.parametrize("preload", [True, False])
def test_later_changes_to_the_object_do_not_reach_the_recording(raw, preload, tmp_path):
    raw.save(tmp_path / "a_raw.fif", fmt="double")
    opened = mne.io.read_raw(tmp_path / "a_raw.fif", preload=preload)
    recording = eegx.from_mne(opened)
    opened.crop(3).load_data().apply_function(lambda x: 0 * x)
    assert_allclose(recording, raw.get_data()[:3])


@pytest.mark.parametrize("preload", [True, False])
def test_epochs_become_segments(raw, preload):
    epochs = mne.Epochs(raw, tmin=-0.5, tmax=1, preload=preload)
    segments = eegx.from_mne(epochs)
    assert_array_equal(segments.transpose("segment", ...), epochs.get_data([0, 1, 2]))
    assert segments.label.values.tolist() == ["left", "right"]
    assert_allclose(segments.onset, [9, 13])
    assert_allclose(segments.time, epochs.times, atol=1e-12)
