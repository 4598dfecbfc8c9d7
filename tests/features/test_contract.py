"""What holds for every feature. A new one is tested here as soon as it is declared."""

import inspect
import json
import re
from functools import partial

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import eegx
from eegx.engine.declaration import is_added
from eegx.engine.registry import FEATURES
from eegx.notices import collecting
from tests.signals import LONG_SAMPLES, SFREQ, eeg_like, random_chunks, short_features

N = 512
pytestmark = pytest.mark.parametrize("name", eegx.list_features().name.tolist())


# What so short a signal may not show.
OFTEN_ABSENT = {"alpha_peak"}
# What a constant signal has none of. A feature without a unit is otherwise NaN for it.
COUNTS = {"zero_crossings"}
# These are its value, or the size of that. The rest with a unit measure spread or power, and are 0.
LEVELS = {"mean", "quantile"}
MAGNITUDES = {"rms", "envelope_mean", "envelope_rms"}
# As their paper has it, these keep the mean, which leaks from bin 0 or at the image's ends.
KEEPING_THE_MEAN = ("tf_", "fft_low_power", "fft_rolloff_level")
# These compare the signal with a threshold in its unit, which these signals do not state.
THRESHOLDS = {"suppression_ratio": 2.4}


def parameters_of(name, scale=1):
    return {"threshold": THRESHOLDS[name] * scale} if name in THRESHOLDS else {}


def request(*names, scale=1):
    return {name: parameters_of(name, scale) for name in names}


@pytest.fixture
def signals(name):
    n = LONG_SAMPLES.get(name, N)
    return eegx.from_array(eeg_like(6, n).reshape(3, 2, n), SFREQ)


@pytest.fixture(scope="module")
def all_together():
    return eegx.extract(
        eegx.from_array(eeg_like(6, N).reshape(3, 2, N), SFREQ), request(*short_features())
    )


def compute(data, name, scale=1):
    return eegx.extract(data, request(name, scale=scale))[name]


def assert_close(actual, expected, rtol):
    assert_allclose(actual, expected, rtol=rtol, atol=rtol * np.nanmax(abs(expected)) / 100)


def test_is_finite_labeled_and_documented(name, signals):
    result = compute(signals, name)
    itself = result.channel == result.other_channel if "other_channel" in result.dims else False
    is_defined = np.isfinite(result) | itself
    assert is_defined.any() if name in OFTEN_ABSENT else is_defined.all()
    assert set(result.dims) == {"channel", "segment", *FEATURES[name].dims}
    assert result.long_name
    assert result.units
    unstated = FEATURES[name].parameters.keys() - json.loads(result.parameters).keys()
    assert all(is_added(FEATURES[name].parameters[key]) for key in unstated)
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
    if name in LONG_SAMPLES:
        all_together = eegx.extract(signals, ["fast", "connectivity", name])
    xr.testing.assert_identical(all_together[name], compute(signals, name))


def unscaled(signals, name, factor):
    """The feature of `signals` times `factor`, with that factor taken out as its units say."""
    units = FEATURES[name].units
    unit = re.search(r"\{unit\}(?:\^(\d))?", units)
    power = int(unit[1] or 1) if unit else 0
    result = compute(signals * factor, name, factor)
    if units.startswith("log10"):
        return result - power * np.log10(factor)
    for _ in range(power):  # the factor's power may not fit a float
        result = result / factor
    return result


def test_scales_as_its_units_say(name, signals):
    for factor in (1e-6, 1e-13, 1e-30):
        assert_close(unscaled(signals, name, factor), compute(signals, name), 1e-7)


def test_an_extreme_scale_is_right_or_nan(name, signals):
    expected = compute(signals, name)
    for factor in (1e-310, 1e-170, 1e-80, 1e-59, 1e-40, 1e38, 1e59, 1e77, 1e160):
        result = unscaled(signals, name, factor)
        assert_close(result.fillna(expected), expected, 1e-7)


@pytest.mark.parametrize("error", [-2e-4, -1e-5, 1e-5, 2e-4])
def test_a_nearly_whole_rate_gives_the_values_of_the_whole_one(name, signals, error):
    result = compute(eegx.from_array(signals.values, SFREQ * (1 + error)), name)
    assert_close(result, compute(signals, name), 0.01)


def test_a_slight_error_in_any_rate_moves_no_more_than_a_bin_or_a_sample(name, signals):
    # At this rate no bin lies on a default edge, and no window is about to gain a sample.
    rate = 173.61
    expected = compute(eegx.from_array(signals.values, rate), name)
    for error in (-1e-5, 1e-5):
        result = compute(eegx.from_array(signals.values, rate * (1 + error)), name)
        assert_close(result, expected, 0.01)


def test_a_shared_slow_wave_does_not_show_in_a_faster_band(name):
    if not {"other_channel", "band"} <= set(FEATURES[name].dims):
        return
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(2, 40, 4 * SFREQ))
    phases = rng.uniform(0, 2 * np.pi, size=(40, 1))

    def between(x):
        result = eegx.extract(eegx.from_array(x, SFREQ), name, bands=[7, 12, 30])[name]
        return result.isel(channel=0, other_channel=1).mean("segment")

    for hertz in (0.13, 1.3):
        wave = 3 * np.sqrt(2) * np.sin(2 * np.pi * hertz * np.arange(4 * SFREQ) / SFREQ + phases)
        assert_allclose(between(noise + wave), between(noise), atol=0.05, equal_nan=False)


def test_gives_no_warning_on_ordinary_segments(name):
    segments = eegx.from_array(eeg_like(2, LONG_SAMPLES.get(name, 4 * SFREQ)), SFREQ).chunk()
    lowpass = 40 if name == "pac" else 30  # its amplitude starts at 30 Hz
    filtered = segments.assign_attrs(highpass=0.5, lowpass=lowpass)
    with collecting() as notices:
        compute(segments, name)
        compute(filtered, name)
    assert not notices


def test_an_offset_costs_no_accuracy(name, signals):
    plain, raised = compute(signals, name), compute(signals + 1e4, name)
    if np.allclose(compute(signals + 1, name), plain, rtol=1e-6, equal_nan=True):
        assert_close(raised, plain, 1e-7)
    else:  # the offset is part of the value, so perturb the rounding instead
        assert_close(raised, compute((signals + 1e4) * (1 + 1e-15), name), 1e-7)


def test_takes_any_dtype_and_layout(name, signals):
    whole = np.round(signals.values[:, 0] * 5000)  # differences overflow int16
    function = partial(getattr(eegx.features, name), **parameters_of(name, 5000))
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
    if name == "max_correlation":  # the others lose a neighbour
        expected[[0, 2], 0] = compute(signals[[0, 2]], name)[:, 0]
    spoiled = involved & (expected.segment == 0)
    assert_close(compute(signals, name).fillna(-7), expected.where(~spoiled).fillna(-7), 1e-12)


@pytest.mark.parametrize("level", [0, 0.1, -3e4])
def test_a_constant_signal_is_nan_or_has_a_true_value(name, signals, level):
    result = compute(xr.full_like(signals, level), name)
    units = FEATURES[name].units
    has_unit = "{unit}" in units and not units.startswith("log10")
    if name == "flat_fraction":
        assert (result == 1).all()
    elif not has_unit and name not in COUNTS:
        assert result.isnull().all()
    elif name in LEVELS:
        assert_allclose(result, level)
    elif name in MAGNITUDES:
        assert_allclose(result, abs(level))
    elif name.startswith(KEEPING_THE_MEAN) and level != 0:
        assert np.isfinite(result).all()
    else:
        assert (result == 0).all()


def test_too_short_a_signal_is_refused_at_once_with_a_length_that_works(name, signals, no_compute):
    n, refusals = 1, []
    while not refusals or refusals[-1]:
        try:
            with no_compute(), collecting():  # the shortest that works may well warn
                lazy = eegx.extract(signals.isel(time=slice(n)).chunk(), request(name), sfreq=SFREQ)
            refusals.append(None)
        except ValueError as error:
            refusals.append(str(error))
            advised = int(re.search(r"at least (\d+) samples", str(error))[1])
            assert n < advised <= signals.sizes["time"]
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
    features = eegx.extract(signals, request(name))
    eegx.save_features(features.chunk(segment=1), tmp_path / "a.nc")
    with eegx.open_features(tmp_path / "a.nc") as opened:
        xr.testing.assert_identical(opened[name], features[name])
