"""A long recording must behave as a short one does, so the limit is lowered to compare the two."""

import pickle

import numpy as np
import pytest
import xarray as xr

import eegx
from eegx.recording import lazy_time


def crop(x, start, stop):
    return x.sel(time=slice(start, stop))


OPERATIONS = {
    "concat": lambda x: xr.concat([crop(x, 0, 4), crop(x, 5, 10)], "time"),
    "concat, short first": lambda x: xr.concat([crop(x, 0, 0.5), crop(x, 5, 10)], "time"),
    "concat, short last": lambda x: xr.concat([crop(x, 0, 5), crop(x, 9.5, 10)], "time"),
    "concat of channels": lambda x: xr.concat([x[:1], crop(x[1:], 1, 9)], "channel", join="outer"),
    "minus a short crop": lambda x: x - 2 * crop(x, 2, 2.5),
    "a short crop minus": lambda x: 2 * crop(x, 2, 2.5) - x,
    "minus a long crop": lambda x: x - 2 * crop(x, 2, 8),
    "minus equal stamps": lambda x: x - 2 * x.assign_coords(time=x.time.values),
    "align three": lambda x: xr.align(x, crop(x, 2, 8), crop(x, 3, 3.5))[1],
    "reindex": lambda x: x.reindex(time=[0.5, 1, 20]),
    "reindex, nearest": lambda x: x.reindex(time=[0.501, 1.004], method="nearest"),
    "reindex_like": lambda x: crop(x, 2, 2.5).reindex_like(x),
    "reversed": lambda x: x.sel(time=slice(8, 2, -1)),
    "stepped": lambda x: x.sel(time=slice(1, 9, 3)),
    "nearest": lambda x: x.sel(time=[1.001, 3], method="nearest"),
    "interp": lambda x: x.interp(time=[0.015, 3.333]),
    "roll": lambda x: x.roll(time=3, roll_coords=True),
    "rename": lambda x: x.rename(time="t").sel(t=slice(1, 8))[:, ::2],
    "sortby": lambda x: x[:, ::-1].sortby("time"),
    "diff": lambda x: x.diff("time"),
    "pad": lambda x: x.pad(time=2),
    "where": lambda x: x.where(x.time > 4, drop=True),
    "drop_sel": lambda x: x.drop_sel(time=[1.0]),
    "idxmax": lambda x: x.idxmax("time"),
    "coarsen": lambda x: x.coarsen(time=4).mean(),
    "rolling": lambda x: x.rolling(time=4).mean(),
    "groupby": lambda x: x.groupby_bins("time", [0, 5, 10]).mean(),
    "combine_first": lambda x: crop(x, 0, 4).combine_first(crop(x, 3, 10)),
    "merge": lambda x: xr.merge([x, crop(x, 1, 1.5).rename("b")], "equals", "outer").b,
    "stack": lambda x: x.stack(sample=["channel", "time"]),
    "pickle": lambda x: pickle.loads(pickle.dumps(x)),
    "segment a concat": lambda x: eegx.segment(xr.concat([x[:, :400], x[:, 500:]], "time"), 2),
}


def recording():
    return eegx.from_array(np.random.default_rng(0).normal(size=(2, 1000)), 100)


@pytest.mark.parametrize("name", OPERATIONS)
def test_a_long_recording_behaves_as_a_short_one(name, monkeypatch):
    expected = OPERATIONS[name](recording())
    monkeypatch.setattr(lazy_time, "MAX_STAMPS_IN_MEMORY", 200)
    long = recording()
    assert isinstance(long.xindexes["time"], lazy_time.LazyTimeIndex)
    actual = OPERATIONS[name](long)
    np.testing.assert_array_equal(actual, expected)
    assert set(actual.xindexes) == set(expected.xindexes)
    for coord in expected.coords:
        np.testing.assert_array_equal(actual[coord], expected[coord])


def test_slices_and_arithmetic_compute_no_stamps(monkeypatch):
    monkeypatch.setattr(lazy_time, "MAX_STAMPS_IN_MEMORY", 200)
    monkeypatch.delattr(lazy_time.LazyTimeIndex, "index")
    long = crop(recording(), 1, 9)
    assert eegx.segment(long - long.mean("channel"), 2).onset.values.tolist() == [1, 3, 5, 7]
