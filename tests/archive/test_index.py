"""The index is a cache: whatever happens to it, the archives decide."""

import gzip
import os
import shutil

import numpy as np
import pytest
import xarray as xr

import eegx
from eegx.archive import index
from tests.signals import eeg_like


@pytest.fixture
def folder(tmp_path):
    for seed, name in enumerate("abc"):
        recording = eegx.from_array(eeg_like(2, 1024, seed), 256, channels=["O1", "Cz"])
        features = eegx.extract(eegx.segment(recording, 2), ["rir", "dfa"])
        features.attrs |= {"rooms": [1, 2], "gains": np.arange(3, dtype="f4"), "note": None}
        eegx.save_features(features, tmp_path / f"{name}.nc")
    return tmp_path


@pytest.fixture
def opened_files(monkeypatch):
    def spy(path):
        names.append(path.name)
        return read_outline(path)

    names, read_outline = [], index.read_outline
    monkeypatch.setattr(index, "read_outline", spy)
    return names


def test_a_second_opening_reads_no_archive_and_gives_the_same(folder, opened_files):
    first = eegx.open_features(folder)
    expected = first.copy(deep=True)
    first.attrs["rooms"].append(3)
    assert opened_files == ["a.nc", "b.nc", "c.nc"]
    second = eegx.open_features(folder)
    assert len(opened_files) == 3
    xr.testing.assert_identical(second, expected)
    assert second.gains.dtype == "f4"


def test_added_removed_and_replaced_archives_are_noticed(folder, opened_files):
    eegx.open_features(folder)
    (folder / "a.nc").rename(folder / "d.nc")
    renamed = eegx.open_features(folder / "b.nc").assign_coords(channel=["O2", "Cz"])
    eegx.save_features(renamed, folder / "b.nc")
    opened_files.clear()
    joined = eegx.open_features(folder)
    assert opened_files == ["b.nc", "d.nc"]
    assert joined.channel.values.tolist() == ["O2", "Cz", "O1"]
    assert b'"a.nc"' not in gzip.decompress((folder / index.NAME).read_bytes())


def test_a_change_that_keeps_size_and_time_is_noticed(folder):
    eegx.open_features(folder)
    path = folder / "a.nc"
    before = path.stat()
    path.write_bytes(path.read_bytes().replace(b"O1Cz", b"O2Cz"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert "O2" in eegx.open_features(folder).channel


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:300] + bytes([content[300] ^ 1]) + content[301:],
        lambda content: gzip.compress(b"[1, 2]"),
        lambda content: gzip.compress(gzip.decompress(content).replace(b"version", b"v")),
    ],
    ids=["empty", "cut", "one bit", "other JSON", "other keys"],
)
def test_a_damaged_index_is_rebuilt(folder, damage):
    expected = eegx.open_features(folder)
    path = folder / index.NAME
    whole = path.read_bytes()
    path.write_bytes(damage(whole))
    xr.testing.assert_identical(eegx.open_features(folder), expected)
    assert gzip.decompress(path.read_bytes()) == gzip.decompress(whole)


def test_a_folder_opens_where_no_index_can_be_written(folder):
    expected = eegx.open_features(sorted(folder.iterdir()))
    (folder / index.NAME).mkdir()  # which stops root too
    xr.testing.assert_identical(eegx.open_features(folder), expected)
    assert not list(folder.glob("*.part"))


def test_an_index_from_another_folder_misleads_nobody(folder):
    eegx.open_features(folder)
    other = eegx.open_features(folder / "a.nc").sel(channel=["Cz"])
    eegx.save_features(other, folder / ".other/a.nc")
    shutil.copy(folder / index.NAME, folder / ".other")
    assert eegx.open_features(folder / ".other").channel.values.tolist() == ["Cz"]
