"""Corrected and older values never mix unnoticed."""

import json
from dataclasses import replace

import netCDF4
import pytest

import eegx
from eegx.batch import recipes
from eegx.engine import registry
from tests.signals import write_edf


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate("ab"):
        write_edf(tmp_path / f"study/{name}.edf", seconds=8, seed=seed)


@pytest.fixture
def correct(monkeypatch):
    """Raise a feature's revision, as an upgrade does."""

    def correct(name):
        feature = registry.FEATURES[name]
        monkeypatch.setitem(registry.FEATURES, name, replace(feature, revision=2))

    return correct


def run(paths="study", features="dfa", **options):
    return eegx.extract_files(paths, "out", features, workers=1, **options).status.tolist()


def test_a_rerun_redoes_the_archives_of_a_corrected_feature_and_no_others(study, correct):
    run()
    correct("hurst")
    assert run() == ["skipped", "skipped"]
    correct("dfa")
    assert run() == ["written", "written"]
    assert run() == ["skipped", "skipped"]
    assert eegx.open_features("out").dfa.revision == 2


def test_an_archive_without_revisions_has_the_first(study, correct):
    run()
    with netCDF4.Dataset("out/a.nc", "a") as file:
        file["dfa"].delncattr("revision")
        origin = json.loads(file.eegx_job)
        del origin["revisions"]
        file.eegx_job = json.dumps(origin)
    assert run() == ["skipped", "skipped"]
    eegx.open_features("out")  # a warning would fail the test

    correct("dfa")
    run("study/b.edf")
    with pytest.warns(UserWarning, match=r"revisions of dfa.* Older values are in a\.nc\. Run"):
        mixed = eegx.open_features("out")
    eegx.save_features(mixed, "all.nc")
    assert eegx.open_features("all.nc").dfa.revision == [1, 2]


def test_labels_from_a_file_are_redone_once_corrected(study, monkeypatch, tmp_path):
    (tmp_path / "events.tsv").write_text("onset\tduration\ttrial_type\n0\t4\trest\n")
    run("study/a.edf", annotations="events.tsv")
    monkeypatch.setattr(recipes, "LABEL_REVISION", recipes.LABEL_REVISION + 1)
    assert run("study/a.edf", annotations="events.tsv") == ["written"]
