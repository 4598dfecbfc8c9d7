"""`debiased_wpli`, orthogonalised envelopes and `band_covariance`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import eegx
from benchmarks import coupling
from eegx import features
from tests.signals import SFREQ, eeg_like

ALPHA = {"sfreq": SFREQ, "bands": [7, 12]}
LOWER = np.tril_indices(3, -1)
MATRICES = {"debiased_wpli": {}, "envelope_correlation": {"orthogonalize": True}}


@pytest.fixture(params=["simulated", "real"])
def x(request):
    if request.param == "real":
        path = request.getfixturevalue("data") / "eegmmidb/S001R02.edf"
        return 1e6 * eegx.open_recording(path, picks=["O1", "Fz", "T7"]).values[:, :2048]
    source, *noise = eeg_like(4, 2048)
    return np.array([source, np.roll(source, 4), np.roll(source, -2)]) + 0.7 * np.array(noise)


def test_debiased_wpli_equals_mne_connectivitys(x, monkeypatch):
    ours = features.debiased_wpli(x, sfreq=SFREQ)[LOWER]
    assert_allclose(ours, coupling.debiased_wpli(x)[LOWER], atol=0.01)
    monkeypatch.setattr(np, "hanning", lambda n: signal.get_window("hann", n))
    assert_allclose(ours, coupling.debiased_wpli(x)[LOWER], rtol=1e-7)


def test_orthogonalised_envelope_correlation_equals_mne_connectivitys(x):
    ours = features.envelope_correlation(x, sfreq=SFREQ, orthogonalize=True)
    assert_allclose(ours[LOWER], coupling.orthogonal_envelope_correlation(x)[LOWER], rtol=1e-7)
    assert_allclose(ours, ours.swapaxes(0, 1))


def test_band_covariance_equals_numpys(x):
    assert_allclose(
        features.band_covariance(x, sfreq=SFREQ), coupling.band_covariance(x), rtol=1e-7
    )


@pytest.mark.parametrize("name", MATRICES)
def test_mixed_independent_sources_are_not_coupled(name):
    mixed = [[1, 0.5], [0.5, 1]] @ np.random.default_rng(0).normal(size=(60, 2, 30 * SFREQ))
    assert features.envelope_correlation(mixed, **ALPHA)[:, 0, 1].mean() > 0.5
    values = getattr(features, name)(mixed, **ALPHA, **MATRICES[name])[:, 0, 1]
    assert values.mean() == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("scale", [1, 1e-13])
def test_a_copy_a_flat_channel_and_a_nan_spoil_only_their_pairs(name, scale):
    x = eeg_like(6, 1024)
    expected = getattr(features, name)(x[:3], **ALPHA, **MATRICES[name])
    x[3], x[4], x[5, 9] = -3 * x[0], 5, np.nan
    result = getattr(features, name)(scale * x, **ALPHA, **MATRICES[name])
    assert_allclose(result[:3, :3], expected, rtol=1e-7)
    assert np.isfinite(result[1:3, 3]).all()
    assert np.isnan([result[0, 3], result[1, 1], *result[4:, 0], *result[0, 4:]]).all()


def test_debiased_wpli_leaves_out_the_bins_without_a_phase():
    x = eeg_like(2, 640)
    whole, inner = (features.debiased_wpli(x, sfreq=160, bands=b) for b in ([0, 100], [1, 80]))
    assert whole[0, 1].item() == pytest.approx(inner[0, 1].item())


@pytest.fixture
def mixed_sensors():
    segments = eegx.segment(eegx.datasets.simulate(8, sensors="meg"), 4)
    rows = [np.flatnonzero(segments.unit == unit)[:2] for unit in ("T", "T/m")]
    request = ["band_covariance", "band_power"]
    return eegx.extract(segments.isel(channel=np.ravel(rows)), request, bands=[7, 12]).compute()


def test_a_table_gives_each_pair_the_product_of_its_units(mixed_sensors):
    def units_of(result):
        return eegx.to_table(result, layout="long").units.tolist()

    covariance = mixed_sensors.band_covariance.isel(segment=0)
    expected = ["T^2", "T*(T/m)", "(T/m)*T", "(T/m)^2"]
    assert units_of(covariance[::2, ::2]) == expected
    assert units_of(covariance[::2, 2::-2]) == [expected[at] for at in (1, 0, 3, 2)]
    assert units_of(covariance[0, 2:3]) == ["T*(T/m)"]
    names = covariance.channel.values
    regions = eegx.aggregate(
        mixed_sensors.band_covariance, regions={"m": names[:2], "g": names[2:]}
    )
    assert units_of(regions) == expected
    assert set(units_of(mixed_sensors.isel(other_channel=0).band_power)) == {"T^2", "(T/m)^2"}
    assert "product" in eegx.to_table(mixed_sensors).attrs["units"]["band_covariance"]


def test_a_figure_shows_only_the_pairs_that_have_its_unit(mixed_sensors):
    covariance = mixed_sensors.band_covariance
    image = eegx.plot.connectivity(covariance[:2]).images[0]
    assert image.get_array().shape == (2, 2)
    assert image.get_array()[0, 1] == pytest.approx(1e30 * covariance[0, 1].mean().item())
    with pytest.raises(ValueError, match="same sensors"):
        eegx.plot.connectivity(covariance[:2, 2:])
