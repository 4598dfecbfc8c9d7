import mne
import numpy as np
import pandas as pd
import pytest

import eegx
from eegx import preprocess
from tests.steps import density_by_mne

NAMES = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2", "T7", "T8", "Cz"]


@pytest.fixture
def raw():
    values = np.random.default_rng(0).laplace(1, 1, (len(NAMES), 800)) * 1e-5
    raw = mne.io.RawArray(values, mne.create_info(NAMES, 100, "eeg"), verbose="error")
    return raw.set_montage("easycap-M1", verbose="error")


def chunked(raw):
    return eegx.from_mne(raw).chunk(channel=5, time=300)


def assert_equals(ours, theirs):
    expected = theirs.get_data()
    np.testing.assert_allclose(ours.values, expected, rtol=0, atol=1e-6 * expected.std())


def test_interpolation_equals_mne_despite_nan(raw):
    raw.info["bads"] = ["C3"]
    expected = raw.copy().interpolate_bads(verbose="error")
    raw[4, :] = np.nan
    result = preprocess.interpolate(chunked(raw))
    assert_equals(result, expected)
    assert np.flatnonzero(result.interpolated).tolist() == [4]
    assert eegx.segment(result, 4).sizes["segment"] == 2


def test_csd_equals_mne(raw):
    result = preprocess.csd(chunked(raw))
    assert_equals(result, density_by_mne(raw))
    assert set(result.unit.values) == {"V/m²"}


def test_ica_equals_mne(raw):
    ica = mne.preprocessing.ICA(4, method="infomax", max_iter=5, random_state=0)
    ica.fit(raw, picks=NAMES[1:], verbose="error").exclude = [0]
    result = preprocess.spatial_filter(chunked(raw), ica)
    assert_equals(result, ica.apply(raw, verbose="error"))


@pytest.mark.slow
def test_beamformer_equals_mne(raw):
    with mne.use_log_level("error"):
        raw.set_eeg_reference(projection=True)
        sphere = mne.make_sphere_model("auto", "auto", raw.info)
        grid = mne.setup_volume_source_space(sphere=sphere, pos=30.0)
        forward = mne.make_forward_solution(raw.info, None, grid, sphere)
        covariance, noise = mne.compute_raw_covariance(raw), mne.make_ad_hoc_cov(raw.info)
        filters = mne.beamformer.make_lcmv(
            raw.info, forward, covariance, noise_cov=noise, pick_ori="max-power"
        )
        expected = eegx.from_mne(mne.beamformer.apply_lcmv_raw(raw, filters))
    result = preprocess.spatial_filter(chunked(raw), filters)
    np.testing.assert_array_equal(result.channel, expected.channel)
    np.testing.assert_allclose(result, expected, atol=1e-6 * float(expected.std()))


def test_a_list_of_estimates_gives_segments():
    values = np.random.default_rng(0).normal(size=(3, 200))
    estimate = mne.VolSourceEstimate(values, [np.arange(3)], -0.5, 0.01)
    segments = eegx.from_mne([estimate, estimate * 2])
    np.testing.assert_array_equal(segments.isel(segment=1), 2 * values)


def test_complex_values_are_refused_unless_they_are_real(raw):
    values = np.random.default_rng(0).normal(size=(3, 200))
    estimate = mne.VolSourceEstimate(values + 0j, [np.arange(3)], 0, 0.01)
    np.testing.assert_array_equal(eegx.from_mne(estimate), values)
    with pytest.raises(ValueError, match="complex"):
        eegx.from_mne(estimate * 1j)
    with pytest.raises(ValueError, match="complex"):
        preprocess.spatial_filter(chunked(raw), pd.DataFrame({NAMES[0]: [1j]}))


@pytest.mark.parametrize("degree", [1, 2])
def test_csd_of_a_spherical_harmonic_is_its_laplacian(degree):
    recording = eegx.datasets.simulate(1)[:, :2].compute()
    places = np.column_stack([recording[f"sensor_{axis}"] for axis in "xyz"])
    fit = np.linalg.lstsq(np.c_[2 * places, np.ones(64)], (places**2).sum(axis=1))[0]
    radius = np.sqrt(fit[3] + fit[:3] @ fit[:3])
    x, y, _ = ((places - fit[:3]) / np.linalg.norm(places - fit[:3], axis=1, keepdims=True)).T
    harmonic = y if degree == 1 else x * y
    density = preprocess.csd(recording.copy(data=np.c_[harmonic, harmonic]))[:, 0].values
    expected = degree * (degree + 1) * harmonic / radius**2
    assert np.linalg.norm(density - expected) < 0.05 * np.linalg.norm(expected)


def test_csd_takes_mnes_sphere(raw):
    sphere = (0, 0, 0.02, 0.09)
    expected = mne.preprocessing.compute_current_source_density(raw, sphere, verbose="error")
    assert_equals(preprocess.csd(chunked(raw), sphere=sphere), expected)
