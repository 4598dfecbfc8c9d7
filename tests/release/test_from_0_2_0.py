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

import json
import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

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


@pytest.mark.parametrize("name", ["study", "means", "all-features", "spellings/a", "spread/span"])
def test_an_archive_opens_whole(name):
    opened, stored = eegx.open_features(f"{name}.nc").load(), xr.load_dataset(f"{name}.nc")
    for key, variable in stored.variables.items():
        xr.testing.assert_equal(
            opened[key].variable.to_base_variable(), variable.to_base_variable()
        )
        assert str(opened[key].attrs) == str(variable.attrs)
    assert stored.attrs.items() <= opened.attrs.items()


def test_a_study_gives_the_means_that_it_gave():
    means = eegx.aggregate(eegx.open_features("study.nc"), "subject")
    for name, expected in eegx.open_features("means.nc").items():
        xr.testing.assert_allclose(means[name].variable, expected.variable, rtol=1e-12, atol=0)


def test_an_old_archive_gets_the_new_coordinates():
    features = eegx.open_features("all-features.nc")
    assert {"other_bad_channel", "passband_low", "marked", "recording"} <= set(features.coords)


def test_an_archive_whose_marks_were_corrected_is_named_and_redone():
    assert run("c", "spread") == ["written"]
    with pytest.warns(eegx.EegxWarning, match=r"rereference has been corrected since span\.nc"):
        eegx.open_features("spread")
    assert run(["span", "c"], "spread") == ["written", "skipped"]
    assert (eegx.open_features("spread").artifact != "").all("channel").any()


@pytest.mark.parametrize("open_it", [eegx.open_recording, xr.load_dataarray])
def test_a_saved_recording_keeps_its_pass_band(open_it):
    fit = eegx.features.aperiodic_exponent(open_it("filtered.nc"))
    assert (json.loads(fit.parameters)["fmin"], json.loads(fit.parameters)["fmax"]) == (2, 30)


def test_pickled_estimators_load_and_work():
    extractor, selector, features = pickle.loads(Path("estimators.pickle").read_bytes())
    signal = np.random.default_rng(0).normal(size=(1, 2, extractor._conditions.n_samples))
    table = extractor.transform(signal)
    assert table[0, 0] == pytest.approx(eegx.features.std(signal[0, 0]))
    assert selector.transform(table).shape[1] == features.shape[1]
