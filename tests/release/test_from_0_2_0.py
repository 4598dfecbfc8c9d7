"""What eegx 0.2.0 stored opens whole, and stays current unless it was corrected.

0.2.0 wrote from-0.2.0/written.zip, so never rewrite it. Its recordings are simulated.

recipe.toml        the recipe of the two folders below
spellings/         a.nc from the client, and b.nc from a worker, which spelt out some defaults
spread/            of a recording with a BAD span on one channel, under an average reference
study.nc           a flagged study, and means.nc its means by subject
all-features.nc    every feature that runs on 4 s
filtered.nc        a recording after bandpass(2, 30), as xarray saves it
estimators.pickle  a fitted FeatureExtractor and MRMR, and what they made of their input
"""

import os
import shutil
from pathlib import Path

import pytest

import eegx
from eegx.notices import collecting

MODIFIED = 1e9  # the recordings' time stamp when they were extracted


@pytest.fixture(autouse=True)
def _written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.unpack_archive(Path(__file__).with_name("from-0.2.0") / "written.zip")
    for recording in Path("recordings").iterdir():
        os.utime(recording, (MODIFIED, MODIFIED))


def run(names, output):
    files = [f"recordings/{name}.edf" for name in names]
    with collecting():
        return eegx.extract_files(files, output, recipe="recipe.toml", workers=1).status.tolist()


def test_two_spellings_of_one_recipe_are_current_and_join_a_new_archive():
    assert run("abc", "spellings") == ["skipped", "skipped", "written"]
    with collecting() as notices:
        study = eegx.open_features("spellings")
    assert not notices
    assert study.recording.values.tolist() == list("aabbcc")
    new = eegx.open_features("spellings/c.nc")
    for opened in (study, eegx.open_features("spellings/b.nc")):
        assert opened.recipe == new.recipe
        for name in new:
            assert opened[name].parameters == new[name].parameters
