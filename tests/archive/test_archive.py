import json
from contextlib import closing

import dask
import edfio
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import eegx
from eegx.engine import workers
from eegx.readers import netcdf
from tests.signals import write_edf


@pytest.fixture
def features(tmp_path):
    notes = [(0, 8, "Schlaf ☾"), (9, 1, "BAD")]
    patient = edfio.Patient(code="MCH-0234567", name="Private_Name")
    source = write_edf(tmp_path / "in" / "a.edf", annotations=notes, patient=patient)
    segments = eegx.segment(eegx.open_recording(source), 2).chunk(segment=1)
    return eegx.extract(segments, ["rir", "dfa"])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "out" / "a.nc"


def assert_holds(path, features):
    with eegx.open_features(path) as opened:
        assert opened.attrs.pop("eegx_format") == 1
        assert opened.attrs.pop("eegx_version") == eegx.__version__
        xr.testing.assert_identical(opened, features)
        assert {k: v.dtype for k, v in opened.variables.items()} == {
            k: v.dtype for k, v in features.variables.items()
        }


@pytest.mark.parametrize("scheduler", ["threads", "synchronous", "cluster"])
def test_everything_comes_back_exactly(features, path, scheduler, request, monkeypatch):
    monkeypatch.setattr(workers, "BLOCK_BYTES", 1)
    chosen = request.getfixturevalue("cluster") if scheduler == "cluster" else scheduler
    with dask.config.set(scheduler=chosen):
        eegx.save_features(features, path)
    assert_holds(path, features)


def test_plain_xarray_reads_it_and_finds_no_patient(features, path):
    eegx.save_features(features, path)
    with xr.open_dataset(path) as plain:
        xr.testing.assert_equal(plain, features)
        assert plain.rir.encoding["zlib"]
        assert (plain.source, plain.sfreq) == ("a.edf", 256)
        assert json.loads(plain.recipe)["duration"] == 2
    assert b"Private" not in path.read_bytes()
    assert b"MCH-" not in path.read_bytes()


def test_a_users_additions_come_back(features, path):
    features = features.assign(count=features.dfa.notnull().sum("segment"), top=features.dfa.max())
    features.attrs |= {"checked": True, "note": None, "lab": {"rooms": [1, 2]}, "tags": ["a"]}
    features.dfa.attrs["good"] = False
    eegx.save_features(features, path)
    assert_holds(path, features)


def test_categories_come_back_as_text(features, path):
    stages = pd.Categorical(["N1", "N2"] * 5)
    eegx.save_features(features.assign_coords(stage=("segment", stages)), path)
    assert eegx.open_features(path).stage.values.tolist() == list(stages)


def test_open_join_save_cuts_no_label(features, path):
    eegx.save_features(features.sel(channel=["O1"]), path)
    longer = features.sel(channel=["Fp1", "Fp2"])
    eegx.save_features(xr.concat([eegx.open_features(path), longer], "channel"), path)
    assert eegx.open_features(path).channel.values.tolist() == ["O1", "Fp1", "Fp2"]


@pytest.mark.parametrize("failure", [KeyboardInterrupt, ZeroDivisionError])
def test_a_failed_save_leaves_the_previous_archive_whole(features, path, failure):
    def fail(block):
        raise failure

    eegx.save_features(features, path)
    doomed = features.dfa.copy(data=features.dfa.data.map_blocks(fail, meta=np.empty((0, 0))))
    with pytest.raises(failure):
        eegx.save_features(doomed, path)
    assert_holds(path, features)
    assert list(path.parent.iterdir()) == [path]


def test_another_kind_of_file_is_neither_opened_nor_replaced(features, tmp_path):
    features.compute().to_netcdf(tmp_path / "foreign.nc")
    for other in (tmp_path / "in/a.edf", tmp_path / "foreign.nc"):
        before = other.read_bytes()
        with pytest.raises(ValueError, match="not an eegx archive"):
            eegx.open_features(other)
        with pytest.raises(FileExistsError, match="not an eegx archive"):
            eegx.save_features(features, other)
        assert other.read_bytes() == before


def test_a_newer_format_asks_for_an_upgrade(features, path):
    eegx.save_features(features, path)
    with netCDF4.Dataset(path, "a") as file:
        file.eegx_format = 2
    with pytest.raises(ValueError, match=r"format 2.*Upgrade eegx"):
        eegx.open_features(path)


def test_a_file_may_be_open_many_times_at_once(features, path):
    eegx.save_features(features, path)
    held = []
    for _ in range(4):
        held += [eegx.open_features(path), xr.open_dataset(path), eegx.open_features([path])]
    assert all(opened.label[0] == "Schlaf ☾" for opened in held)


def test_a_netcdf_recording_may_be_open_many_times_at_once(tmp_path):
    recording = eegx.from_array([[1.0, 2, 4], [3, 2, 1]], 10, channels=["Cz", "Pz"])
    recording.to_netcdf(tmp_path / "a.nc")
    held = [eegx.open_recording(tmp_path / "a.nc") for _ in range(8)]
    assert all(opened.equals(recording) for opened in held)


@pytest.mark.parametrize("scheduler", ["threads", "cluster"])
def test_an_archive_that_is_rewritten_while_open_is_an_error(features, path, scheduler, request):
    chosen = request.getfixturevalue("cluster") if scheduler == "cluster" else scheduler
    eegx.save_features(features, path)
    opened = eegx.open_features(path)
    eegx.save_features(features.isel(channel=[2, 1, 0]), path)
    with pytest.raises(OSError, match="has changed since it was opened"):
        opened.dfa.compute(scheduler=chosen)


def test_an_archive_that_xarray_wrote_again_opens_as_xarray_reads_it(features, path, tmp_path):
    eegx.save_features(features, path)
    packed = {"dtype": "int16", "scale_factor": 1e-3, "_FillValue": -1}
    masked = eegx.open_features(path).where(lambda opened: opened.channel != "O1")
    masked.to_netcdf(tmp_path / "b.nc", encoding={"dfa": packed})
    expected = xr.load_dataset(tmp_path / "b.nc")
    xr.testing.assert_equal(eegx.open_features(tmp_path / "b.nc"), expected)
    np.testing.assert_array_equal(eegx.open_features([tmp_path / "b.nc"]).dfa, expected.dfa)


def test_xarrays_private_lock_is_the_one_that_its_reads_take(features, path):
    eegx.save_features(features, path)
    with closing(xr.backends.NetCDF4DataStore.open(path)) as store:
        assert store.lock is netcdf.NETCDF4_PYTHON_LOCK


def test_a_zarr_name_is_refused(tmp_path):
    features = eegx.extract(eegx.datasets.simulate(4), "std")
    with pytest.raises(ValueError, match="to_zarr"):
        eegx.save_features(features, tmp_path / "a.zarr")
    assert not list(tmp_path.iterdir())


def test_an_archive_follows_the_cf_conventions_and_comes_back_as_it_was(tmp_path):
    features = eegx.extract(eegx.segment(eegx.datasets.simulate(8), 4), ["psd", "coherence"])
    eegx.save_features(features, tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        assert file.Conventions.startswith("CF-")
        assert all(variable.long_name for variable in file.variables.values())
        assert "_FillValue" not in file["frequency"].ncattrs()
        assert file["bad_segment"].flag_values.dtype == file["bad_segment"].dtype
        assert file["passband_low"].units == "Hz"
    opened = eegx.open_features(tmp_path / "a.nc")
    for name in features:
        xr.testing.assert_identical(opened[name], features[name])
