import os

import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import eegx
from eegx.preprocess import rereference
from tests.signals import eeg_like

QUICK = {"features": "hjorth_mobility", "duration": 2, "workers": 1}
PLACES = {"a": [0.05, 0.0, 0.07], "b": [0.0, 0.05, 0.07]}


def positions(data):
    return np.transpose([data.sensor_x, data.sensor_y, data.sensor_z])


def test_types_and_positions_follow_new_names(edf, tmp_path):
    np.savetxt(tmp_path / "a.txt", eeg_like(3, 300).T)
    named = eegx.open_recording(tmp_path / "a.txt", sfreq=100, channels=("o1", "ECG", "Cz"))
    assert named.channel.values.tolist() == ["O1", "Cz"]
    assert named.source_label.values.tolist() == ["ch0", "ch2"]

    path = edf(["EEG FP1-REF", "AUX", "EOG", "Pz"])
    renamed = eegx.open_recording(
        path, channels={"Fp1": "O1", "AUX": "Cz", "EOG": "eye", "Pz": "a"}
    )
    assert renamed.channel.values.tolist() == ["O1", "Cz", "a"]
    assert_array_equal(positions(renamed), [*positions(named), [np.nan] * 3])


@pytest.mark.parametrize("picks", [None, ["C3"], ["C4"]])
def test_bad_spans_follow_a_swap(edf, picks):
    path = edf(["C3", "C4"], annotations=[edfio.EdfAnnotation(0, 1, "BAD@@C3")])
    swapped = eegx.open_recording(path, channels={"C3": "C4", "C4": "C3"}, picks=picks)
    segments = eegx.segment(swapped, duration=4)
    marks = segments.artifact.values.ravel().tolist() if "artifact" in segments.coords else [""]
    assert marks == ["BAD" if name == "C4" else "" for name in swapped.channel]


def test_channel_types_overrule_guesses(edf):
    path = edf(["Fz", "Cz", "Pz", "X1", "EXG1"])
    recording = eegx.open_recording(path, channel_types={"X1": "eeg", "EXG1": "EOG"})
    assert recording.channel.values.tolist() == ["Fz", "Cz", "Pz", "X1"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channels": ["a"]}, "1 names, but the file has 2"),
        ({"channels": ["a", "a"]}, "two channels"),
        ({"channels": {"Cz": "pz"}}, "two channels"),
        ({"channels": "Cz"}, "list of names"),
        ({"channels": {"Czz": "a"}}, "Did you mean 'Cz'"),
        ({"channel_types": {"Cz": "eegg"}}, "Did you mean 'eeg'"),
        ({"channel_types": ["eeg"]}, "map names to types"),
        ({"montage": "biosemi12"}, "Did you mean 'biosemi128'"),
        ({"montage": "biosemi128"}, "Choose another montage"),
        ({"montage": {"Cz": [1, 2]}}, "Give x, y and z"),
        ({"montage": __file__}, "cannot be read as a montage"),
    ],
)
def test_bad_options(edf, options, message):
    with pytest.raises(ValueError, match=message):
        eegx.open_recording(edf(["Cz", "Pz"]), **options)


def test_montage_equals_mne(edf):
    path = edf(["A1", "A2", "A3", "C3"])
    raw = mne.io.read_raw(path).set_montage("biosemi128")
    expected = [channel["loc"][:3] for channel in raw.info["chs"]]
    for montage in ("biosemi128", mne.channels.make_standard_montage("biosemi128")):
        assert_allclose(positions(eegx.open_recording(path, montage=montage)), expected, atol=1e-9)


def test_montage_goes_by_the_new_names(edf):
    expected = eegx.open_recording(edf(["Fp1", "T7"], "plain.edf"), montage="standard_1020")
    with pytest.warns(UserWarning, match="lacks A3"):
        renamed = eegx.open_recording(
            edf(["A1", "A2", "A3"]), channels={"A1": "Fp1", "A2": "T7"}, montage="standard_1020"
        )
    assert_array_equal(positions(renamed), [*positions(expected), [np.nan] * 3])


def test_an_archives_recipe_runs_again(edf, tmp_path, cli):
    path, archive, again = edf(["1", "2", "3"]), tmp_path / "a.nc", tmp_path / "b.nc"
    montage = mne.channels.make_dig_montage(PLACES, coord_frame="head")
    options = {"channels": ["a", "b", "c"], "channel_types": {"c": "emg"}, "montage": montage}
    eegx.extract_files(path, archive, **options, **QUICK)
    (tmp_path / "r.toml").write_text(cli("info", archive).output)
    cli("extract", path, "-o", again, "--recipe", tmp_path / "r.toml", "--workers", 1)
    assert_allclose(positions(eegx.open_features(again)), list(PLACES.values()))

    flags = ["--channels", "1=Cz,2=Pz", "--channel-types", "3=emg", "--montage", "biosemi64"]
    assert "3: by channel_types" in cli("info", path, *flags).output


def test_a_montage_file_beside_the_recipe_counts_for_freshness(edf, tmp_path):
    path, montage, recipe = edf(["a", "b"]), tmp_path / "cap.tsv", tmp_path / "r.toml"
    montage.write_text("name\tx\ty\tz\na\t50\t0\t70\nb\t0\t50\t70\n")
    recipe.write_text('montage = "cap.tsv"')

    def run():
        return eegx.extract_files(path, tmp_path / "a.nc", recipe=recipe, **QUICK).status[0]

    assert [run(), run()] == ["written", "skipped"]
    assert_allclose(positions(eegx.open_features(tmp_path / "a.nc")), list(PLACES.values()))
    os.utime(montage, (1e9, 1e9))
    assert run() == "written"


def test_old_and_modern_names(edf, tmp_path):
    old, modern = edf(["T3", "T5", "Cz"], "old.edf"), edf(["Cz", "T7", "P7"], "modern.edf")
    assert eegx.open_recording(old, picks=["P7", "T7"]).channel.values.tolist() == ["T5", "T3"]
    assert eegx.open_recording(modern, picks="T3").channel.item() == "T7"
    assert eegx.open_recording(edf(["T3", "T7"]), picks="T7").channel.item() == "T7"
    assert not rereference(eegx.open_recording(old), "T7").sel(channel="T3").any()

    folder = tmp_path / "features"
    eegx.extract_files([old, modern], folder, ["hjorth_mobility", "correlation"], workers=1)
    joined, alone = eegx.open_features(folder), eegx.open_features(folder / "old.nc")
    assert (
        sorted(joined.channel.values) == sorted(joined.other_channel.values) == ["Cz", "P7", "T7"]
    )
    part = joined.isel(segment=joined.recording == "old")
    assert_array_equal(
        part.hjorth_mobility.sel(channel="P7"), alone.hjorth_mobility.sel(channel="T5")
    )


def test_a_reference_never_mixes_units():
    values = [[1, 1], [3, 5], [900, 800]]
    data = eegx.from_array(values, 100, channels=["C3", "C4", "a"], unit=["V", "V", None])
    with pytest.warns(UserWarning, match="other than the reference's: a"):
        assert_array_equal(rereference(data), [[-1, -2], [1, 2], [900, 800]])
    with pytest.warns(UserWarning, match="other than the reference's: a"):
        assert_array_equal(rereference(data, "C3"), [[0, 0], [2, 4], [900, 800]])
    with pytest.raises(ValueError, match="one unit"):
        rereference(data, ["C3", "a"])
