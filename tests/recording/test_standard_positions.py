import mne
import numpy as np
import pytest

from eegx.recording import electrodes

look_up = electrodes.standard_positions.__wrapped__  # as a new process would


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(electrodes, "cache_folder", lambda: tmp_path)
    return tmp_path


def assert_are_mnes(positions):
    montage = mne.channels.make_standard_montage(electrodes.builtin_montages()["standard_1005"])
    expected = mne.channels.transform_to_head(montage).get_positions()["ch_pos"]
    assert list(positions) == list(expected)
    np.testing.assert_array_equal(list(positions.values()), list(expected.values()), strict=True)


def test_kept_positions_are_exactly_mnes(folder, monkeypatch):
    assert_are_mnes(look_up())
    monkeypatch.delattr(electrodes, "montage_positions")
    assert_are_mnes(look_up())


@pytest.mark.parametrize("n_bytes", [0, 1000])
def test_a_partly_written_file_is_replaced(folder, n_bytes):
    look_up()
    (file,) = folder.iterdir()
    whole = file.read_bytes()
    file.write_bytes(whole[:n_bytes])
    assert_are_mnes(look_up())
    assert file.read_bytes() == whole


def test_another_version_of_mne_is_asked_again(folder, monkeypatch):
    look_up()
    monkeypatch.setattr(mne, "__version__", "99.0")
    monkeypatch.setattr(electrodes, "montage_positions", lambda name: {"Cz": np.ones(3)})
    assert list(look_up()) == ["Cz"]


@pytest.mark.parametrize("has_folder", [False, True])
def test_positions_need_no_writable_folder(tmp_path, monkeypatch, has_folder):
    folder = tmp_path / "removed" if has_folder else None
    monkeypatch.setattr(electrodes, "cache_folder", lambda: folder)
    assert_are_mnes(look_up())
