"""xarray drops attributes in some operations, and the annotations with them."""

import numpy as np
import pytest
import xarray as xr

import eegx
from eegx.recording import lazy_time

LOSSES = {
    "where": lambda x: xr.where(abs(x) > 1, 0, x),
    "matmul": lambda x: xr.ones_like(x.sensor_x).drop_attrs() @ x,
    "apply_ufunc": lambda x: xr.apply_ufunc(np.tanh, x, dask="allowed", keep_attrs=False),
    "after resampling": lambda x: xr.where(True, 0, eegx.preprocess.resample(x, 128)),
    "after cropping": lambda x: xr.where(True, 0, x.sel(time=slice(1, 16))),
}


@pytest.mark.parametrize("longest", [100, 2**22])
@pytest.mark.parametrize("name", LOSSES)
def test_lost_annotations_give_a_warning_whose_remedy_works(name, longest, monkeypatch):
    monkeypatch.setattr(lazy_time, "MAX_STAMPS_IN_MEMORY", longest)
    recording = eegx.datasets.simulate(16)
    result = LOSSES[name](recording)
    with pytest.warns(UserWarning, match=r"lost its labels.*assign_attrs\(recording.attrs\)"):
        eegx.segment(result, 2)
    assert "seizure" in eegx.segment(result.assign_attrs(recording.attrs), 2).label


def test_a_recording_without_annotations_has_none_to_lose():
    recording = eegx.from_array(np.arange(400.0), 100)
    assert eegx.segment(xr.where(recording > 9, 0, recording), 2).sizes["segment"] == 2
