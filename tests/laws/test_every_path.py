"""A thread, a process, a cluster and a long file give archives that join, and are then skipped."""

import shutil

import mne
import pytest
import xarray as xr

import eegx
from eegx.notices import collecting
from tests import steps
from tests.signals import LONG_SAMPLES, short_features

PATHS = ["thread", "process", "cluster", "long file"]


@pytest.fixture
def check(tmp_path, cluster):
    def run(path, recipe):
        options = {"scheduler": cluster} if path == "cluster" else {"workers": 2}
        with pytest.MonkeyPatch.context() as patch, collecting():
            patch.setattr("eegx.batch.dispatch.MIN_ROUNDS", 0)
            if path == "process":
                patch.setattr("eegx.batch.pools.MIN_ITEMS_FOR_PROCESSES", 1)
                patch.setattr("eegx.batch.pools.MIN_ITEMS_PER_PROCESS", 1)
            if path == "long file":
                patch.setattr("eegx.batch.dispatch.MIN_ROUNDS", 8)
                patch.setattr("eegx.batch.dispatch.LONG_BYTES", 0)
                patch.setattr("eegx.readers.source.time_chunk", lambda *_: 1500)
            source = tmp_path / f"{path}.nc"
            outcomes = eegx.extract_files(source, tmp_path / "out", recipe=recipe, **options)
        assert not outcomes.error.item()
        return outcomes.status.item()

    def check(recipe, recording):
        recording.to_netcdf(tmp_path / "original.nc")
        for path in PATHS:
            shutil.copy(tmp_path / "original.nc", tmp_path / f"{path}.nc")
            assert run(path, recipe) == "written"
        assert [run(path, recipe) for path in PATHS] == ["skipped"] * len(PATHS)

        with collecting() as notices:
            study = eegx.open_features(tmp_path / "out")
        assert [text for text in notices if "the same recording" not in text] == []
        assert len(set(study.recording.values)) == len(PATHS)
        first, *others = (eegx.open_features(tmp_path / f"out/{path}.nc") for path in PATHS)
        for other in others:
            xr.testing.assert_allclose(
                other.drop_vars("recording", errors="ignore"),
                first.drop_vars("recording", errors="ignore"),
                rtol=1e-6,
                atol=0,
            )
            assert other.recipe == first.recipe
            assert all(str(other[name].attrs) == str(first[name].attrs) for name in first)

    return check


@pytest.mark.slow
def test_every_feature(check):
    check({"features": short_features()}, steps.simulated(12)[:3])


@pytest.mark.slow
def test_every_feature_of_long_segments(check):
    check({"features": list(LONG_SAMPLES), "whole": True}, steps.simulated(64)[:3])


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", [case for case in steps.CASES if case not in ("project", "spatial_filter")]
)
def test_every_step(case, check):
    settings = steps.entry_of(case)
    recipe = {"preprocess": [settings]}
    if case in steps.CUTS:
        del settings["step"]
        recipe = settings if case == "segment" else {case: settings}
    check(recipe | {"features": ["std", "hjorth_mobility"]}, steps.simulated())


@pytest.mark.slow
def test_projectors_from_a_file(check, tmp_path):
    mne.write_proj(tmp_path / "mean-proj.fif", [steps.settings_of("project")["projectors"]])
    entry = {"step": "project", "projectors": str(tmp_path / "mean-proj.fif")}
    check({"preprocess": [entry], "features": "std"}, steps.simulated())


@pytest.mark.slow
def test_a_users_feature_and_step(check):
    gains = [2]

    @eegx.step
    def amplify(data, extra=1):
        return data * gains[0] * extra

    @eegx.feature(needs=eegx.features.band_power)
    def spread(x, power):
        return x.std(axis=-1) * power[:, 0] * gains[0]

    check({"preprocess": [{"step": "amplify"}], "features": "spread"}, steps.simulated())
