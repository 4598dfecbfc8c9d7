import json
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import eegx
from eegx.kernels import distributions
from tests.signals import SFREQ, eeg_like

KINDS = ["wvd", "swvd", "cwd", "mbd", "spec"]


def literal_tfd(x, kind, n_freqs, window):
    n, half = len(x), (n_freqs - 1) // 2 if kind == "wvd" else window // 2
    z, at = np.pad(signal.hilbert(x), 2 * half + 1), np.arange(n) + 2 * half + 1
    u = np.arange(-half, half + 1)
    if kind == "spec":
        w = np.hanning(window)
        spectra = np.fft.fft(z[at[:, None] + u] * w, 2 * n_freqs)
        return np.abs(spectra[:, :n_freqs]) ** 2 / (2 * (w**2).sum())
    rho = np.zeros((n, n_freqs), complex)
    for m in u:
        g = np.cosh(u) ** -0.02 if kind == "mbd" else 1.0 * (u == 0)
        if kind == "cwd" and m:
            g = np.exp(-(np.pi**2) * 0.9 * u**2 / (4 * m**2))
        g = g / g.sum() * (np.hanning(window)[m + half] if kind == "swvd" else 1)
        smoothed = (z[at[:, None] - u + m] * z[at[:, None] - u - m].conj()) @ g
        rho += np.outer(smoothed, np.exp(-2j * np.pi * np.arange(n_freqs) * m / n_freqs))
    return rho.real


@pytest.mark.parametrize(
    ("n", "n_freqs", "window"),
    [
        (64, 64, 15),
        (301, 45, 45),
        (37, 80, 51),
        (12, 3, 3),
        (13, 256, 101),  # lags longer than the signal
        (257, 128, 127),  # a last block that overhangs
        (521, 512, 65),
    ],
)
@pytest.mark.parametrize("kind", KINDS)
def test_distributions_equal_the_literal_formula(kind, n, n_freqs, window):
    x = eeg_like(1, n)[0] + 0.5
    options = {} if kind == "wvd" else {"window": window}
    rho = eegx.tfd(eegx.from_array(x, SFREQ), kind, n_freqs=n_freqs, **options)
    assert_allclose(rho, literal_tfd(x, kind, n_freqs, window), atol=1e-10)
    assert_allclose(rho.frequency, np.arange(n_freqs) * SFREQ / (2 * n_freqs))


def test_features_equal_scipys_statistics():
    data = eegx.from_array(eeg_like(1, 301)[0], SFREQ)
    rho = eegx.tfd(data, "spec").values
    request = {"boubchir_tf": {"kind": "spec", "alpha": 2.5, "lag": 3}, "boubchir_1d": {}}
    features = eegx.extract(data, request)
    envelope = np.abs(signal.hilbert(data))
    expected = {
        "tf_skewness": stats.skew(rho, axis=None) * rho.size / (rho.size - 1),
        "tf_cv": stats.variation(rho, axis=None),
        "tf_iqr": np.diff(np.quantile(rho, [0.25, 0.75], axis=0, method="weibull"), axis=0).mean(),
        "tf_shannon_entropy": stats.entropy(rho.ravel(), base=2),
        "tf_flatness": stats.gmean(rho.ravel()) / rho.mean(),
        "tf_flux": ((rho[3:] - rho[:-3]) ** 2).sum(),
        "tf_renyi_entropy": np.log2(((rho / rho.sum()) ** 2.5).sum()) / -1.5,
        "envelope_kurtosis": stats.kurtosis(envelope, fisher=False),
        "envelope_shannon_entropy": stats.entropy(envelope, base=2),
    }
    for name, value in expected.items():
        assert_allclose(features[name], value, rtol=1e-9, err_msg=name)


def test_the_wvd_has_both_marginals():
    n = 128
    x = eeg_like(1, n)[0]
    z = signal.hilbert(x)
    rho = eegx.tfd(eegx.from_array(x, SFREQ), "wvd", n_freqs=n + 1)
    assert_allclose(rho.mean("frequency"), np.abs(z) ** 2)
    power = np.abs(np.fft.fft(z, 2 * (n + 1))) ** 2
    assert_allclose(rho.sum("time"), (power[: n + 1] + power[n + 1 :]) / 2, atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_the_ridge_follows_a_chirp(kind):
    t = np.arange(511) / 128
    rho = eegx.tfd(eegx.from_array(signal.chirp(t, 10, 4, 30), 128), kind).sel(time=slice(1, 3))
    # The modified B kernel averages over a second, in which the chirp rises 5 Hz.
    assert_allclose(rho.idxmax("frequency"), 10 + 5 * rho.time, atol=2.5 if kind == "mbd" else 0.3)


def test_tfd_is_lazy_labeled_and_in_small_chunks(no_compute):
    segments = eegx.segment(eegx.datasets.simulate(12), 2)
    with no_compute():
        rho = eegx.tfd(segments)
    assert rho.dims == ("channel", "segment", "time", "frequency")
    assert rho.feature_dims == "time frequency"
    assert (rho.units, rho.label[3]) == ("V^2", "seizure")
    assert 8 * np.prod(rho.data.chunksize) <= 2**25
    assert_allclose(rho[3, 4], eegx.tfd(segments[3, 4].compute()))


def test_one_image_serves_all_sixteen_features(monkeypatch):
    made, quadratic = [], distributions.quadratic
    monkeypatch.setattr(
        distributions, "quadratic", lambda z, *rest: made.append(len(z)) or quadratic(z, *rest)
    )
    assert len(eegx.extract(eegx.from_array(eeg_like(3, 128), SFREQ), "boubchir_tf")) == 16
    assert sum(made) == 3


def test_memory_is_one_image_for_30_s_at_1_khz():
    signals = eegx.from_array(eeg_like(2, 30_000), 1000).chunk()
    eegx.extract(signals[:, :64], "boubchir_tf").compute()
    tracemalloc.start()
    eegx.extract(signals, "boubchir_tf").compute(scheduler="synchronous")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.3 * 8 * 30_000 * 512


@pytest.mark.parametrize(
    ("n", "options", "message"),
    [
        (70_000, {}, "limit is 268 MB.*eegx.segment"),
        (100, {"window": 101}, "longer than n_freqs=100"),
        (100, {"window": 10}, "odd"),
        (100, {"sigma": 1}, "takes no sigma.*'cwd'"),
        (100, {"kind": "stft"}, "one of 'wvd'"),
    ],
)
def test_impossible_images_are_refused_at_once(n, options, message):
    with pytest.raises(ValueError, match=message):
        eegx.tfd(eegx.from_array(np.zeros(n), SFREQ).chunk(), **options)


def test_a_result_past_the_memory_is_refused_with_its_size():
    many = np.broadcast_to(np.float32(0), (1, 10**6, 512))
    with pytest.raises(MemoryError, match=r"would take 2097\.2 GB.*chunk"):
        eegx.tfd(eegx.from_array(many, SFREQ))


def test_reference_values_of_bonn_files(data):
    reference = json.loads((data / "reference/boubchir_features.json").read_text())
    for file, by_kind in reference.items():
        x = eegx.from_array(np.loadtxt(data / "bonn" / file)[:512], 173.61)
        for kind, expected in by_kind.items():
            features = eegx.extract(
                x, dict.fromkeys(expected, {} if kind == "base" else {"kind": kind})
            )
            for name, value in expected.items():
                assert_allclose(features[name], value, rtol=1e-7, err_msg=f"{file} {kind} {name}")
