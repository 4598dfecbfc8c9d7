import json

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import signal

import eegx
from eegx.preprocess import bandpass, filter_bank
from tests.signals import eeg_like, write_edf

SFREQ = 200
X = eeg_like(3, 12000)
BANDS = {"slow": (0, 4), "alpha": (8, 13), "fast": (30, 150)}


def recording(x=X):
    return eegx.from_array(x, SFREQ, channels=["Fz", "Cz", "Pz"])


def by_mne(low, high):
    return mne.filter.filter_data(X, SFREQ, low, high, verbose="error")


def test_each_band_is_mnes_filter():
    bank = filter_bank(recording(), BANDS)
    assert bank.dims == ("channel", "band", "time")
    assert bank.band_high.values.tolist() == [4, 13, 100]
    for name, edges in {"slow": (None, 4), "alpha": (8, 13), "fast": (30, None)}.items():
        assert_allclose(bank.sel(band=name), by_mne(*edges), atol=1e-12 * X.std())


@pytest.mark.parametrize(
    ("edges", "share"), [((0.5, 4), 0.02), ((8, 13), 0.005), ((30, 45), 0.005)]
)
def test_the_envelope_is_that_of_scipys_hilbert_transform(edges, share):
    found = filter_bank(recording(), edges, envelope=True).squeeze("band").values
    expected = np.abs(signal.hilbert(by_mne(*edges)))
    inner = slice(3000, -3000)  # SciPy's wraps around at the ends
    assert_allclose(found[:, inner], expected[:, inner], atol=share * expected.mean())


def test_a_planted_envelope_comes_back_whatever_the_offset():
    time = np.arange(6000) / SFREQ
    amplitude = 2 + np.sin(2 * np.pi * 0.5 * time)
    tone = eegx.from_array(1e4 + amplitude * np.sin(2 * np.pi * 10 * time), SFREQ)
    found = filter_bank(tone, (8, 13), envelope=True).values.ravel()
    assert_allclose(found[400:-400], amplitude[400:-400], rtol=0.01)


@pytest.mark.parametrize("envelope", [False, True])
@pytest.mark.parametrize("bands", [None, np.arange(2, 40, 2)], ids=["few", "many"])
def test_it_is_lazy_and_chunks_do_not_matter(no_compute, bands, envelope):
    with no_compute():
        lazy = filter_bank(recording().chunk(time=1700, channel=2), bands, envelope=envelope)
    whole = filter_bank(recording(), bands, envelope=envelope)
    xr.testing.assert_allclose(lazy.compute(), whole, rtol=0, atol=1e-12 * X.std())


def test_many_bands_make_more_chunks_and_not_larger_ones():
    data = eegx.datasets.simulate(600)
    few, many = (filter_bank(data, bands).data for bands in (None, np.arange(4, 45)))
    assert np.prod(many.chunksize) <= np.prod(few.chunksize)


def test_a_nan_and_a_flat_stretch_reach_as_far_as_each_bands_own_filter():
    x = X.copy()
    x[0, 5000], x[1, 2000:2600] = np.nan, 3.0
    found = filter_bank(recording(x), {"delta": (0.5, 4), "beta": (13, 30)}).sel(band="beta")
    expected = bandpass(recording(x), 13, 30)
    assert_allclose(found, expected, atol=1e-12)
    assert np.ptp(found.values[1, 2150:2450]) == 0


def test_features_come_by_band_and_go_through_a_study(tmp_path):
    segments = eegx.segment(filter_bank(recording(), BANDS), 4)
    features = eegx.extract(segments, ["dfa", "correlation"])
    alone = eegx.extract(eegx.segment(bandpass(recording(), 8, 13), 4), ["dfa", "correlation"])
    for name in alone:
        assert_allclose(features[name].sel(band="alpha"), alone[name], atol=1e-9)
    eegx.save_features(features, tmp_path / "a.nc")
    table = eegx.to_table(eegx.aggregate(eegx.open_features(tmp_path / "a.nc").dfa))
    assert table.dfa_Cz_alpha.item() == pytest.approx(alone.dfa.sel(channel="Cz").mean())


@pytest.mark.parametrize("bands", [slice(None), "alpha"])
@pytest.mark.parametrize(
    ("features", "message"),
    [("band_power", "Extract that from"), ("pyeeg", "psi, rir, spectral_entropy .* ask .*dfa")],
)
def test_a_band_feature_on_top_is_refused(bands, features, message):
    with pytest.raises(ValueError, match=message):
        eegx.extract(filter_bank(recording()).sel(band=bands), features)


def test_the_filters_slopes_are_not_taken_for_the_aperiodic_background():
    with pytest.warns(UserWarning, match="aperiodic fit is NaN"):
        features = eegx.extract(filter_bank(recording()), "aperiodic_exponent")
    assert features.aperiodic_exponent.isnull().all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda data: filter_bank(filter_bank(data)), "has a band already"),
        (lambda data: filter_bank(data, [0, 4], envelope=True), "starts at 0 Hz"),
        (lambda data: filter_bank(data, [120, 140]), "above the Nyquist"),
        (lambda data: filter_bank(data, [1e-5, 4]), "band '1e-05-4' at 1e-05 Hz needs"),
        (lambda data: filter_bank(data, envelope="yes"), "envelope"),
        (lambda data: eegx.flag_artifacts(quality_by_band(data)), "without filter_bank"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(ValueError, match=message):
        call(recording())


def quality_by_band(data):
    return eegx.extract(eegx.segment(filter_bank(data), 4), "quality")


@pytest.mark.filterwarnings("ignore:flag_artifacts skipped")
def test_marks_carry_over_from_the_whole_signals():
    x = X.copy()
    x[1] = 0
    flagged = eegx.flag_artifacts(eegx.extract(eegx.segment(recording(x), 4), "quality"))
    by_band = eegx.features.std(eegx.segment(filter_bank(recording(x)), 4))
    means = eegx.aggregate(by_band.assign_coords(flagged.peak_to_peak.coords), by=[])
    assert means.isnull().all("band").values.tolist() == [False, True, False]


def test_a_band_that_an_earlier_filter_removed_is_named():
    with pytest.warns(UserWarning, match="removed all of band 'gamma'"):
        filter_bank(bandpass(recording(), 1, 20))


def test_a_recipes_bands_serve_the_bank_and_its_record_runs_again(tmp_path):
    write_edf(tmp_path / "a.edf")
    bands = {"beta": [13, 30], "alpha": [8, 13]}
    recipe = {"preprocess": [{"step": "filter_bank"}], "bands": bands, "features": "std"}
    eegx.extract_files(tmp_path / "a.edf", tmp_path / "a.nc", recipe=recipe)
    first = eegx.open_features(tmp_path / "a.nc").load()
    assert first.band.values.tolist() == ["beta", "alpha"]
    eegx.extract_files(tmp_path / "a.edf", tmp_path / "b.nc", recipe=json.loads(first.recipe))
    xr.testing.assert_equal(eegx.open_features(tmp_path / "b.nc").load(), first)
    with pytest.raises(ValueError, match="would do again"):
        eegx.extract_files(tmp_path / "a.edf", tmp_path / "c.nc", "rir", recipe=recipe)


def test_hum_in_one_band_is_found(tmp_path):
    np.save(tmp_path / "a.npy", X + X.std() * np.sin(2 * np.pi * 50 * np.arange(12000) / SFREQ))
    recipe = {"preprocess": [{"step": "filter_bank"}], "features": "std", "sfreq": SFREQ}
    with pytest.warns(UserWarning, match="50 Hz"):
        eegx.extract_files(tmp_path / "a.npy", tmp_path / "a.nc", recipe=recipe)


def test_each_bands_spectrum_gets_a_panel():
    axes = eegx.plot.spectrum(filter_bank(recording(), BANDS))
    assert [ax.get_title() for ax in axes] == list(BANDS)
    plt.close("all")
