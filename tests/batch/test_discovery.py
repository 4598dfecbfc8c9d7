import os
from pathlib import Path

import mne
import numpy as np
import pytest

import eegx
from eegx.batch.discovery import find_recordings
from tests.signals import write_edf


def found_in(*paths):
    return [path.name for path in find_recordings(paths).recordings]


def test_what_is_not_read_is_counted_by_extension(tmp_path, cli):
    write_edf(tmp_path / "study/a.rec")
    for name in ["b.xdf", "c.XDF", "d.mat", "e.nwb", "c,rfDC", "photo.jpg", "README", "a.json"]:
        (tmp_path / "study" / name).write_text("something")
    result = cli("extract", tmp_path / "study", "-o", tmp_path / "out", "--features", "std")
    assert "a.nc" in result.stdout
    assert "Passed over: 2 .xdf, 1 c,rfDC, 1 .mat, 1 .nwb, 1 .jpg" in result.stdout
    assert "may be recordings were passed over: 2 .xdf, 1 c,rfDC, 1 .mat, 1 .nwb." in result.stderr
    (tmp_path / "study/a.rec").unlink()
    with pytest.raises(FileNotFoundError, match=r"only 2 \.xdf"):
        find_recordings([tmp_path / "study"])


@pytest.mark.parametrize("inside", ["", "sub-01", "sub-01/eeg", "sub-*", "sub-01/**/*.edf"])
def test_the_bids_root_above_is_found(tmp_path, inside):
    for name in ["sub-01/eeg/sub-01_eeg", "sub-01/eeg/sub-01_emg", "sourcedata/first"]:
        write_edf(tmp_path / f"{name}.edf", seconds=1)
    (tmp_path / "sub-01/sub-01_beh.tsv").write_text("1\t2\n" * 100)
    (tmp_path / "dataset_description.json").write_text("{}")
    assert found_in(tmp_path / inside) == ["sub-01_eeg.edf"]
    assert found_in(tmp_path / "sourcedata") == ["first.edf"]


def test_links_to_equal_content_are_two_recordings_and_a_shortcut_is_none(tmp_path):
    content = write_edf(tmp_path / ".git/annex/MD5-1.edf", seconds=1)
    for name in "ab":
        (tmp_path / f"{name}.edf").symlink_to(content)
    write_edf(tmp_path / "more/c.edf", seconds=1)
    (tmp_path / "latest.edf").symlink_to("more/c.edf")
    (tmp_path / "again").symlink_to("more")
    expected = {tmp_path / name for name in ("a.edf", "b.edf", "more/c.edf")}
    assert sorted(find_recordings([tmp_path]).recordings) == sorted(expected)


def test_each_odd_entry_fails_alone_and_by_name(tmp_path, cli, monkeypatch):
    def scandir(path):  # permissions do not stop root
        if Path(path).name == "locked":
            raise PermissionError(13, "Permission denied")
        return real_scandir(path)

    study, real_scandir = tmp_path / "study", os.scandir
    latin = os.fsdecode("müde".encode("latin-1"))
    for name in ["good", f"{latin}/good", latin, "a\\b", "locked/c"]:
        write_edf(study / f"{name}.edf", seconds=4)
    (study / "loop").symlink_to("loop")
    (study / "loop.edf").symlink_to("loop.edf")
    (study / "unfetched.vhdr").symlink_to(".git/annex/nothing")
    monkeypatch.setattr(os, "scandir", scandir)

    result = cli("extract", study, "-o", tmp_path / "out", "--features", "std", fails=True)
    assert "6 failed, 2 written" in result.stdout
    errors = result.stderr.replace(f"{study}/", "")
    for expected in [
        "locked cannot be listed",
        "loop is a link that leads to no file",
        "loop.edf is a link that leads to no file",
        "unfetched.vhdr is a link that leads to no file",
        "m\\xfcde.edf has letters that are not in UTF-8",
        "a\\b.edf has a backslash",
    ]:
        assert f"Error: {expected}" in errors
    with pytest.warns(UserWarning, match="same recording"):
        assert eegx.open_features(tmp_path / "out").sizes["segment"] == 2


def test_epochs_in_several_parts_are_one_recording(tmp_path):
    samples = np.random.default_rng(0).normal(size=(100, 8, 1000))
    epochs = mne.EpochsArray(samples, mne.create_info(8, 250, "eeg"), verbose="error")
    epochs.save(tmp_path / "a-epo.fif", split_size="2.2MB", verbose="error")
    assert len(list(tmp_path.glob("*.fif"))) > 2
    eegx.extract_files(tmp_path, tmp_path / "out", "std", workers=1)
    assert eegx.open_features(tmp_path / "out").sizes["segment"] == 100
