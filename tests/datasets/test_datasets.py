import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.signal import welch

import eegx
from eegx.datasets import simulation


def test_samples_depend_on_the_seed_and_not_on_the_chunks(monkeypatch):
    whole = eegx.datasets.simulate(20).values
    assert not np.allclose(eegx.datasets.simulate(20, seed=1), whole, atol=0)
    monkeypatch.setattr(simulation, "time_chunk", lambda *_: 777)
    assert_array_equal(eegx.datasets.simulate(20), whole)


def test_the_background_falls_as_one_over_f():
    frequency, power = welch(eegx.datasets.simulate(120).sel(channel="F8"), 256)
    fitted = (frequency > 15) & (frequency < 100)
    exponent = np.polyfit(np.log(frequency[fitted]), np.log(power[fitted]), 1)[0]
    assert exponent == pytest.approx(-1, abs=0.1)


@pytest.mark.parametrize("sensors", ["eeg", "meg", "GSN-HydroCel-32"])
def test_alpha_is_at_the_back_and_the_seizure_on_the_left(sensors):
    segments = eegx.segment(eegx.datasets.simulate(32, sensors=sensors), 4)
    rir = eegx.features.rir(segments).groupby("label").mean().compute()
    alpha = rir.sel(band="alpha", label="")
    rise = (rir.sel(label="seizure") - rir.sel(label="")).sel(band=["delta", "theta"]).sum("band")
    assert alpha.sensor_y[alpha.values.argmax()] < -0.05
    assert rise.sensor_x[rise.values.argmax()] < -0.05


def test_bonn_sets_are_labeled(data):
    bonn = eegx.datasets.open_bonn(data / "bonn", sets="CE")
    assert bonn.shape == (1, 200, 4097)
    assert (bonn.label[0], bonn.recording[0], bonn.label[-1]) == ("C", "N001", "E")
    assert_array_equal(bonn[0, -1], np.loadtxt(data / "bonn/S/S100.txt"))


def test_a_missing_bonn_set_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"set A, such as Z001\.txt"):
        eegx.datasets.open_bonn(tmp_path)
