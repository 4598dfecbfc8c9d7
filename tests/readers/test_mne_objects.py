import mne
import pytest
import xarray as xr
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


def overwrite_arrays(instance):
    instance.load_data()._data[:] = 0
    instance.info["chs"][0]["loc"][:] = 1


CHANGES = {
    "filter": lambda it: it.load_data().filter(None, 20, method="iir"),
    "reorder": lambda it: it.reorder_channels(it.ch_names[::-1]),
    "drop": lambda it: it.drop_channels("Cz"),
    "crop": lambda it: it.load_data().crop(0.5),
    "resample": lambda it: it.load_data().resample(50),
    "reference": lambda it: it.load_data().set_eeg_reference(["Cz"]),
    "annotate": lambda it: it.set_annotations(mne.Annotations(0, 20, "BAD"), verbose="error"),
    "arrays": overwrite_arrays,
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("kind", ["raw", "lazy epochs", "loaded epochs"])
@pytest.mark.parametrize("preload", [True, False])
def test_later_changes_do_not_reach_the_recording(raw, preload, kind, change, tmp_path):
    raw.save(tmp_path / "a_raw.fif", fmt="double")
    given = opened = mne.io.read_raw(tmp_path / "a_raw.fif", preload=preload)
    if kind != "raw":
        given = mne.Epochs(opened, tmin=-0.5, tmax=1, preload=kind == "loaded epochs")
    expected = eegx.from_mne(given).compute().copy(deep=True)
    recording = eegx.from_mne(given)
    assert (recording.chunks is None) == given.preload
    if kind == "loaded epochs":
        CHANGES[change](given)
    elif kind == "lazy epochs":
        given.drop([0]).apply_baseline((0, 1))
    CHANGES[change](opened)
    xr.testing.assert_identical(recording.compute(), expected)


def test_lazy_epochs_notice_that_their_file_was_rewritten(raw, tmp_path):
    raw.save(tmp_path / "a_raw.fif")
    segments = eegx.from_mne(mne.Epochs(mne.io.read_raw(tmp_path / "a_raw.fif")))
    raw.save(tmp_path / "a_raw.fif", fmt="double", overwrite=True)
    with pytest.raises(OSError, match="changed"):
        segments.compute()


@pytest.mark.parametrize("preload", [True, False])
def test_epochs_become_segments(raw, preload):
    epochs = mne.Epochs(raw, tmin=-0.5, tmax=1, preload=preload)
    segments = eegx.from_mne(epochs)
    assert_array_equal(segments.transpose("segment", ...), epochs.get_data([0, 1, 2]))
    assert segments.label.values.tolist() == ["left", "right"]
    assert_allclose(segments.onset, [9, 13])
    assert_allclose(segments.time, epochs.times, atol=1e-12)
