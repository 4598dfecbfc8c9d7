import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import eegx
from benchmarks import peers
from eegx import features
from eegx.kernels.connectivity import analytic_bands
from tests.signals import SFREQ, eeg_like

ALPHA = {"sfreq": SFREQ, "bands": [7, 12]}


@pytest.fixture
def x():
    source, *noise = eeg_like(4, 512)
    return np.array([source, np.roll(source, 4), np.roll(source, -2)]) + 0.7 * np.array(noise)


@pytest.mark.parametrize("name", ["plv", "wpli"])
def test_phase_measures_equal_mne_connectivitys(x, name):
    # Its estimators run over epochs. Make one a sample, with a tone of that amplitude and phase.
    z = peers.band_signals(x)[2]
    epochs = (z.T[..., None] * np.exp(2j * np.pi * np.arange(256) / 4)).real
    options = {"mode": "fourier", "sfreq": 256, "fmin": 63.9, "fmax": 64.1, "verbose": "error"}
    result = peers.mne_connectivity.spectral_connectivity_epochs(epochs, method=name, **options)
    lower = np.tril_indices(3, -1)
    assert_allclose(
        getattr(features, name)(x, **ALPHA)[lower], result.get_data("dense")[lower], rtol=1e-4
    )


def test_imaginary_coherence_equals_scipys_and_is_positive_for_the_leader(x):
    f, cross = signal.csd(x[1], x[0], SFREQ, nperseg=SFREQ)
    coherency = cross / np.sqrt(signal.welch(x[:2], SFREQ, nperseg=SFREQ)[1].prod(axis=0))
    result = features.imaginary_coherence(x, **ALPHA)[..., 0]
    assert result[0, 1] == pytest.approx(coherency.imag[(f >= 7) & (f < 12)].mean())
    assert result[0, 1] > 0.3
    assert_allclose(result, -result.T, atol=1e-15)


@pytest.mark.parametrize(("name", "bias"), [("coherence", 0.15), ("plv", 0.17), ("wpli", 0.25)])
def test_the_documented_bias_of_unrelated_signals(name, bias):
    noise = np.random.default_rng(0).normal(size=(40, 1024))
    values = getattr(features, name)(noise, **ALPHA)[np.triu_indices(40, 1)]
    assert values.mean() == pytest.approx(bias, abs=0.02)


def test_a_flat_channel_spoils_only_its_row_and_column(x):
    x[1] = 5
    results = eegx.extract(eegx.from_array(x, SFREQ), "connectivity")
    covariance = results.band_covariance.values
    assert not covariance[1].any()
    assert not covariance[:, 1].any()
    assert covariance[0, 2].all()
    for result in results.drop_vars("band_covariance").values():
        assert result[1].isnull().all()
        assert result[:, 1].isnull().all()
        assert result[0, 2].notnull().all()


def test_306_channels_take_bounded_memory_and_a_huge_result_tells_its_size():
    segments = eegx.segment(eegx.datasets.simulate(4, sensors="meg"), 2)
    lazy = eegx.extract(segments, "connectivity")
    assert lazy.plv.dims == ("channel", "other_channel", "segment", "band")
    tracemalloc.start()
    lazy.compute(scheduler="synchronous")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6
    day = eegx.segment(eegx.datasets.simulate(86_400, sensors="meg"), 1)
    with pytest.warns(UserWarning, match=r"would take 323\.6 GB"):
        features.plv(day, bands=[1, 10, 20, 30, 40, 50])


@pytest.mark.parametrize("n", [512, 511])
def test_a_band_that_reaches_nyquist_has_scipys_analytic_signal(x, n):
    spectrum = np.fft.rfft(peers.without_seam(x[:, :n], round(n / 64)))
    spectrum[:, :64] = 0
    (z,) = analytic_bands(x[:, :n], [range(64, n // 2 + 1)])
    assert_allclose(z, signal.hilbert(np.fft.irfft(spectrum, n)), atol=1e-10)
