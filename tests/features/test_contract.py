"""What holds for every feature. A new one is tested here as soon as it is declared."""

import inspect
import json
import re

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import eegx
from eegx.engine.registry import FEATURES
from tests.signals import SFREQ, eeg_like, random_chunks

N = 512
pytestmark = pytest.mark.parametrize("name", eegx.list_features().name.tolist())


@pytest.fixture
def signals():
    return eegx.from_array(eeg_like(6, N).reshape(3, 2, N), SFREQ)


@pytest.fixture(scope="module")
def all_together():
    return eegx.extract(eegx.from_array(eeg_like(6, N).reshape(3, 2, N), SFREQ), list(FEATURES))


def compute(data, name):
    return eegx.extract(data, name)[name]


def assert_close(actual, expected, rtol):
    assert_allclose(actual, expected, rtol=rtol, atol=rtol * np.nanmax(abs(expected)) / 100)


def test_is_finite_labeled_and_documented(name, signals):
    result = compute(signals, name)
    itself = result.channel == result.other_channel if "other_channel" in result.dims else False
    assert (np.isfinite(result) | itself).all()
    assert set(result.dims) == {"channel", "segment", *FEATURES[name].dims}
    assert result.long_name
    assert result.units
    assert json.loads(result.parameters).keys() >= FEATURES[name].parameters.keys()
    function = getattr(eegx.features, name)
    assert all(part in function.__doc__ for part in ("Range:", "Reference:", ">>>"))
    assert inspect.signature(function).parameters.keys() >= FEATURES[name].parameters.keys()


def test_builds_lazily_with_a_true_shape_and_dtype(name, signals, no_compute):
    with no_compute():
        lazy = compute(signals.astype(np.float32).chunk(segment=1), name)
    for index in np.ndindex(lazy.data.numblocks):
        block = lazy.data.blocks[index]
        values = block.compute(scheduler="synchronous")
        assert (values.shape, values.dtype) == (block.shape, np.float64)
    assert lazy.dtype == np.float64


def test_does_not_depend_on_chunks_or_dimension_order(name, signals):
    expected = compute(signals, name)
    rng = np.random.default_rng(len(name))
    for _ in range(2):
        shuffled = signals.transpose(*rng.permutation(signals.dims).tolist())
        for data in (shuffled, random_chunks(shuffled, rng)):
            assert_close(compute(data, name).transpose(*expected.dims), expected, 1e-12)


def test_does_not_depend_on_the_other_features(name, signals, all_together):
    xr.testing.assert_identical(all_together[name], compute(signals, name))


def test_scales_as_its_units_say(name, signals):
    units = FEATURES[name].units
    unit = re.search(r"\{unit\}(?:\^(\d))?", units)
    power = int(unit[1] or 1) if unit else 0
    for factor in (1e-6, 1e-13):
        scaled = compute(signals * factor, name)
        if units.startswith("log10"):
            undone = scaled - power * np.log10(factor)
        else:
            undone = scaled / factor**power
        assert_close(undone, compute(signals, name), 1e-7)


def test_an_offset_costs_no_accuracy(name, signals):
    plain, raised = compute(signals, name), compute(signals + 1e4, name)
    if np.allclose(compute(signals + 1, name), plain, rtol=1e-6, equal_nan=True):
        assert_close(raised, plain, 1e-7)
    else:  # the offset is part of the value, so perturb the rounding instead
        assert_close(raised, compute((signals + 1e4) * (1 + 1e-15), name), 1e-7)


def test_takes_any_dtype_and_layout(name, signals):
    whole = np.round(signals.values[:, 0] * 5000)  # differences overflow int16
    function = getattr(eegx.features, name)
    expected = function(whole, sfreq=SFREQ)
    frozen = whole.copy()
    frozen.flags.writeable = False
    strided = np.repeat(whole, 2, axis=-1)[:, ::2]
    forms = [whole.astype(kind) for kind in (np.int16, np.float32, ">f8")]
    for form in [*forms, frozen, strided, np.asfortranarray(whole), whole.tolist()]:
        assert_array_equal(function(form, sfreq=SFREQ), expected)
    assert_array_equal(whole, frozen)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_sample_spoils_only_its_own_signal(name, signals, bad):
    expected = compute(signals, name)
    signals[1, 0, 77] = bad
    involved = expected.channel == "ch1"
    if "other_channel" in expected.dims:
        involved = involved | (expected.other_channel == "ch1")
    spoiled = involved & (expected.segment == 0)
    assert_close(compute(signals, name).fillna(-7), expected.where(~spoiled).fillna(-7), 1e-12)


@pytest.mark.parametrize("level", [0, 0.1, -3e4])
def test_a_constant_signal_is_nan_or_has_a_true_value(name, signals, level):
    result = compute(xr.full_like(signals, level), name)
    if "{unit}" in FEATURES[name].units and not FEATURES[name].units.startswith("log10"):
        assert np.isfinite(result).all()
        assert level != 0 or (result == 0).all()
    else:
        assert result.isnull().all() or (result == FEATURES[name].if_flat).all()


def test_too_short_a_signal_is_refused_at_once_with_a_length_that_works(name, signals, no_compute):
    n, refusals = 1, []
    while not refusals or refusals[-1]:
        try:
            with no_compute():
                lazy = eegx.extract(signals.isel(time=slice(n)).chunk(), name, sfreq=SFREQ)
            refusals.append(None)
        except ValueError as error:
            refusals.append(str(error))
            advised = int(re.search(r"at least (\d+) samples", str(error))[1])
            assert n < advised <= N
            n = advised
    assert refusals[0].startswith(f"{name}: ")
    assert not np.isinf(lazy[name].values).any()


def test_bad_parameters_are_refused_at_once(name, signals):
    for parameter in FEATURES[name].parameters:
        with pytest.raises(ValueError, match=f"{name}: {parameter}='many' is not valid"):
            eegx.extract(signals.chunk(), {name: {parameter: "many"}})
    with pytest.raises(ValueError, match="Unknown parameter"):
        eegx.extract(signals, {name: {"no_such_thing": 1}})


def test_survives_an_archive(name, signals, tmp_path):
    features = eegx.extract(signals, name)
    eegx.save_features(features.chunk(segment=1), tmp_path / "a.nc")
    with eegx.open_features(tmp_path / "a.nc") as opened:
        xr.testing.assert_identical(opened[name], features[name])
