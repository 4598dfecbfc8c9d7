"""What was asked of eegx 0.1.0 means the same today.

0.1.0 wrote the files in from-0.1.0, so never rewrite them. The archive holds all its features, at
their defaults, of the simulated recording beside it. presets.json has the variables of its default
request, and of each preset but the families and ``fast``.
"""

import gzip
import json
import os
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Annotated
from unittest.mock import patch

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import eegx
from eegx.engine import registry
from eegx.engine.declaration import ADDED
from eegx.notices import collecting
from tests.signals import SFREQ, eeg_like, write_edf

WRITTEN = Path(__file__).with_name("from-0.1.0")
PRESETS = json.loads((WRITTEN / "presets.json").read_text())
MODIFIED = 1e9  # the recording's time stamp when it was extracted


@pytest.fixture(autouse=True)
def own_registry():
    with patch.dict(registry.FEATURES), patch.dict(registry.FUNCTIONS):
        yield


@pytest.fixture
def old(tmp_path, monkeypatch):
    """The archive, as 0.1.0 left it. Corrections outdate it on purpose, so they are set aside."""
    monkeypatch.chdir(tmp_path)
    os.utime(shutil.copy(WRITTEN / "old.edf", "old.edf"), (MODIFIED, MODIFIED))
    Path("out").mkdir()
    Path("out/old.nc").write_bytes(gzip.decompress((WRITTEN / "old.nc.gz").read_bytes()))
    for name, feature in registry.FEATURES.items():
        registry.FEATURES[name] = replace(feature, revision=1)
    with eegx.open_features("out/old.nc") as opened:
        return opened.load()


@pytest.fixture
def signals():
    return eegx.from_array(eeg_like(2, 1024), SFREQ)


def run(path, request):
    return eegx.extract_files(path, "out", request, workers=1).status.item()


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_that_is_no_family_has_the_same_variables(preset, signals):
    request = [] if preset == "default" else [preset]
    assert list(eegx.extract(signals.chunk(), *request)) == PRESETS[preset]


def test_gained_parameters_do_not_outdate_an_archive(old):
    """If this fails for a new parameter, mark it as ADDED."""
    assert run("old.edf", list(old)) == "skipped"
    spelt_out = {name: registry.FEATURES[name].defaults for name in old}
    assert run("old.edf", spelt_out) == "skipped"


def test_a_gained_parameter_counts_once_it_is_set(old):
    request = {name: {} for name in old} | {"relative_band_power": {"total": [1, 30]}}
    write_edf(Path("new.edf"), labels=("Fp1", "O1"), seconds=4, seed=1)
    run("new.edf", request)
    with pytest.raises(ValueError, match="differ in relative_band_power"):
        eegx.open_features("out")
    assert run("old.edf", request) == "written"


def test_old_and_new_archives_join_and_describe_their_variables_alike(old):
    write_edf(Path("new.edf"), labels=("Fp1", "O1"), seconds=4, seed=1)
    run("new.edf", list(old))
    with collecting() as notices, eegx.open_features("out") as study:
        assert study.sizes["segment"] == 2
    assert not notices
    with eegx.open_features("out/new.nc") as new:
        for name in old:
            assert new[name].dims == old[name].dims
            assert new[name].units == old[name].units
            # Archives without a recipe are compared by this attribute.
            assert new[name].parameters == old[name].parameters


def test_the_welch_family_has_the_same_values(old):
    names = [name for name in old if registry.FEATURES[name].family == "welch"]
    new = eegx.extract(eegx.segment(eegx.open_recording("old.edf"), 4), names)
    for name in names:
        assert_allclose(new[name], old[name], rtol=1e-9)


def test_an_added_parameter_is_recorded_only_away_from_its_default(signals):
    @eegx.feature
    def first(x, doubled: Annotated[bool, ADDED] = False):
        return x[:, 0] * (1 + doubled)

    for doubled, recorded in [(False, {}), (True, {"doubled": True})]:
        features = eegx.extract(signals, {"first": {"doubled": doubled}})
        assert json.loads(features.recipe)["features"]["first"] == recorded
        assert json.loads(features["first"].parameters) == recorded


@pytest.mark.parametrize("parameter", ["total", "notches", "method", "bandwidth", "average"])
def test_a_users_parameter_keeps_a_name_that_its_needs_have_gained(parameter, signals):
    needs = (eegx.features.relative_band_power, eegx.features.aperiodic_exponent)
    names = {}
    exec(
        f"def mine(shares, slope, {parameter}=3): return shares[:, 0] * slope * {parameter}", names
    )
    mine = eegx.feature(needs=needs)(names["mine"])
    product = needs[0](signals).isel(band=0) * needs[1](signals)
    assert_allclose(mine(signals), 3 * product)
    assert_allclose(mine(signals, **{parameter: 5}), 5 * product)
    assert json.loads(mine(signals).parameters)[parameter] == 3


@pytest.mark.parametrize("name", ["alpha_peak", "pac", "mains_ratio"])
def test_a_users_feature_keeps_a_name_that_eegx_took_later(name, old):
    def function(density, scale=2):
        return scale * density[:, 20]

    function.__name__ = name
    with collecting():
        eegx.feature(needs=eegx.features.psd)(function)
    assert run("old.edf", ["welch", {name: {"scale": 3}}]) == "written"
    with eegx.open_features("out") as features:
        assert_allclose(features[name], 3 * old.psd.isel(frequency=20), rtol=1e-9)


@pytest.mark.parametrize(("name", "preset"), [("alpha_peak", "welch"), ("mains_ratio", "quality")])
@pytest.mark.parametrize("order", [1, -1])
def test_an_alias_keeps_a_name_that_a_presets_member_took_later(name, preset, order, signals):
    alias = {name: {"feature": "peak_frequency", "fmin": 7, "fmax": 14}}
    features = eegx.extract(signals, [preset, alias][::order])
    xr.testing.assert_equal(features[name], eegx.features.peak_frequency(signals, fmin=7, fmax=14))
    assert np.isfinite(features[name]).all()
