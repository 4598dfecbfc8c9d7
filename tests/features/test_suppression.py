"""The suppression ratio, on planted bursts and on signals that are not in volts."""

import json

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from scipy.signal import detrend

import eegx
from eegx.features import suppression_ratio
from eegx.notices import collecting
from tests.signals import SFREQ, awkward, eeg_like

TIMES = np.arange(30 * SFREQ) / SFREQ
SUPPRESSIONS = [(0, 2), (5, 9.5), (12, 12.6), (20, 27.9)]  # half of the time
PAUSES = [(3, 3.3), (15, 15.4)]  # too short to count


def planted():
    """In volts."""
    x = 40e-6 * eeg_like(1, len(TIMES))[0]
    for start, stop in SUPPRESSIONS + PAUSES:
        x[round(start * SFREQ) : round(stop * SFREQ)] /= 40
    return x


def in_units(*units):
    signals = eegx.from_array(np.tile(planted(), (len(units), 1)), SFREQ)
    return signals.assign_coords(unit=("channel", list(units)))


@pytest.mark.parametrize(
    "baseline",
    [0, 0.3, 100e-6 * TIMES, 0.02 + 200e-6 * np.sin(2 * np.pi * 0.05 * TIMES)],
    ids=["none", "offset", "ramp", "sway"],
)
def test_finds_the_planted_share(baseline):
    result = suppression_ratio(eegx.from_array(planted() + baseline, SFREQ, unit="V"))
    assert result.item() == pytest.approx(0.5, abs=0.003)
    assert json.loads(result.parameters)["threshold"] == 5e-6


def test_the_parameters_decide_what_counts():
    assert suppression_ratio(in_units("V"), min_duration=0.25) == pytest.approx(0.523, abs=0.003)
    assert suppression_ratio(in_units("V"), min_duration=3) == pytest.approx(0.413, abs=0.003)
    assert suppression_ratio(in_units("V"), threshold=1e-6) == 0


@pytest.mark.parametrize(("length", "threshold"), [(5, 0.3), (32, 1.1), (101, 2.2)])
def test_agrees_with_detrending_every_window(length, threshold):
    def covered(starts):
        return np.convolve(starts, np.ones(length)) > 0

    for name, x in awkward(600).items():
        windows = sliding_window_view(x, length)
        is_quiet = covered(abs(detrend(windows)).max(axis=1) <= threshold + 1e-10)
        expected = pytest.approx(is_quiet[~covered(np.ptp(windows, axis=1) == 0)].mean())
        assert (
            suppression_ratio(x, sfreq=1, min_duration=length, threshold=threshold) == expected
        ), name


def test_a_disconnected_electrode_is_not_suppressed():
    signals = in_units("V", "V", "V")
    signals[0] = 3e-3
    signals[1, 10 * SFREQ :] = 0
    assert_allclose(suppression_ratio(signals), [np.nan, 0.65, 0.5], atol=0.003)


@pytest.mark.parametrize("parameters", [{}, {"threshold": 5e-6}])
def test_among_several_units_only_volts_have_a_value(parameters, no_compute):
    signals = in_units("T", "V", "T/m", "a.u.").chunk(channel=1)
    signals.coords["unit"].load()
    with no_compute(), pytest.warns(UserWarning, match="NaN for the channels in T, T/m and a.u."):
        result = suppression_ratio(signals, **parameters)
    assert_allclose(result, [np.nan, 0.5, np.nan, np.nan], atol=0.003)


@pytest.mark.parametrize("unit", ["T", "a.u.", "V/m²"])
def test_another_unit_needs_a_threshold_also_when_the_recipe_is_repeated(unit):
    signals = in_units(unit) * 1e-8
    with pytest.warns(UserWarning, match="threshold is in volts"):
        first = eegx.extract(signals, "suppression_ratio")
    with pytest.warns(UserWarning, match="threshold is in volts"):
        again = eegx.extract(signals, json.loads(first.recipe)["features"])
    assert first.suppression_ratio.isnull().all()
    assert again.suppression_ratio.isnull().all()
    assert suppression_ratio(signals, threshold=5e-14) == pytest.approx(0.5, abs=0.003)


@pytest.mark.parametrize(("unit", "threshold"), [("V", 5), ("T", 5e-6)])
def test_a_threshold_meant_in_another_unit_is_refused(unit, threshold):
    with pytest.raises(ValueError, match="Give it in SI units"):
        suppression_ratio(in_units(unit), threshold=threshold)


def test_a_bare_array_is_taken_for_volts_with_a_warning():
    with pytest.warns(UserWarning, match="takes this array to be in volts"):
        in_volts = suppression_ratio(planted(), sfreq=SFREQ)
    assert in_volts == suppression_ratio(1e6 * planted(), sfreq=SFREQ, threshold=5) > 0


def test_no_older_preset_holds_it():
    assert eegx.list_features().set_index("name").presets["suppression_ratio"] == ("suppression",)
    with collecting() as notices:
        eegx.extract(in_units("T", "a.u."), "fast")
    assert not notices


def test_waking_eeg_is_not_suppressed(data):
    recording = eegx.open_recording(data / "eegmmidb/S001R02.edf")  # it ends with 0.8 s of zeros
    assert suppression_ratio(recording).max() < 0.002
