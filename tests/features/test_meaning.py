"""Estimators on ordinary signals where they could give a plausible, wrong number."""

import json

import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import eegx
from eegx import features
from eegx.batch.recipes import make_recipe
from eegx.notices import collecting
from eegx.preprocess import bandpass, notch, resample

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RATE = 250
FOUR_BANDS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}


def white(*shape):
    return np.random.default_rng(0).normal(size=shape)


def power_law(rate=RATE):
    """Four minutes of 1/f^1.5 noise in four channels."""
    n = 240 * rate
    hertz = np.maximum(np.fft.rfftfreq(n, 1 / rate), 0.1)
    return np.fft.irfft(np.fft.rfft(white(4, n)) * hertz**-0.75)


def exponent(recording, **parameters):
    return features.aperiodic_exponent(eegx.segment(recording, 20), **parameters).compute()


def fitted_range(result):
    parameters = json.loads(result.parameters)
    return parameters["fmin"], parameters["fmax"]


@pytest.fixture(scope="module")
def recording():
    return eegx.from_array(power_law(), RATE)


@pytest.mark.parametrize(
    "prepare",
    [
        lambda r: bandpass(r, 0.5, 30),
        lambda r: bandpass(r, 4, 40),
        lambda r: bandpass(bandpass(bandpass(r, h_freq=20), l_freq=3), 1, 45),
        lambda r: resample(r, 64),
        lambda r: resample(resample(r, 50), 200),
        lambda r: notch(r, [16.7, 33.4]),
    ],
)
def test_the_default_fit_stays_within_the_recipes_pass_band(recording, prepare):
    assert exponent(prepare(recording)).mean() == pytest.approx(1.5, abs=0.05)


def test_a_filter_on_segments_counts(recording):
    result = features.aperiodic_exponent(bandpass(eegx.segment(recording, 20), 4, 30))
    assert fitted_range(result) == (4, 30)


def test_the_default_fit_stays_within_mnes_pass_band(tmp_path):
    raw = mne.io.RawArray(power_law(), mne.create_info(4, RATE, "eeg"), verbose=False)
    raw.filter(3, 25, verbose=False).save(tmp_path / "a_raw.fif", verbose=False)
    for opened in (eegx.from_mne(raw), eegx.open_recording(tmp_path / "a_raw.fif")):
        assert exponent(opened).mean() == pytest.approx(1.5, abs=0.05)
    epochs = mne.make_fixed_length_epochs(raw, 20, preload=True, verbose=False)
    assert fitted_range(features.aperiodic_offset(eegx.from_mne(epochs))) == (3, 25)
    extractor = eegx.ml.FeatureExtractor("aperiodic_exponent").fit(epochs)
    as_in_a_fold = [epochs[0], epochs[1]]
    assert_allclose(extractor.transform(as_in_a_fold), extractor.transform(epochs)[:2])


@pytest.mark.parametrize(
    ("field", "expected"),
    [
        ("HP:2Hz LP:30Hz N:50Hz", (2, 30)),
        ("HP: DC; LP: 35 Hz", (1, 35)),
        ("hp:1,5 lp:0.03kHz", (1.5, 30)),
        ("HP:0.1s LP:70Hz", (1.59, 40)),
        ("HP:0Hz LP:0Hz", (1, 40)),
        ("HP:70Hz LP:0.5Hz", (1, 40)),
        ("", (1, 40)),
    ],
)
def test_the_default_fit_stays_within_an_edfs_pass_band(tmp_path, field, expected):
    eeg, belt = white(2, 20 * RATE)
    signals = [
        edfio.EdfSignal(eeg, RATE, label="Cz", physical_dimension="uV", prefiltering=field),
        edfio.EdfSignal(belt, RATE, label="Resp", prefiltering="HP:0.03Hz LP:0.9Hz"),
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    result = exponent(eegx.open_recording(tmp_path / "a.edf", picks="all"))
    assert fitted_range(result) == pytest.approx(expected, abs=0.01)


def test_the_pass_band_survives_netcdf(recording, tmp_path):
    resample(resample(recording, 40), 100).to_netcdf(tmp_path / "a.nc")
    assert fitted_range(exponent(eegx.open_recording(tmp_path / "a.nc"))) == (1, 17)


@pytest.mark.parametrize(
    ("given", "used"),
    [
        ({"fmax": 45}, (2, 45)),
        ({"fmax": None}, (2, None)),
        ({"fmin": 0.5}, (0.5, 30)),
        ({"fmin": 1, "fmax": 40}, (2, 30)),
    ],
)
def test_a_given_range_beyond_the_pass_band_warns(recording, given, used):
    with pytest.warns(UserWarning, match="beyond the pass band"):
        assert fitted_range(exponent(bandpass(recording, 2, 30), **given)) == used


def test_a_fit_with_no_room_is_nan_with_one_warning(recording):
    with pytest.warns(UserWarning, match="aperiodic fit is NaN") as caught:
        result = eegx.extract(
            bandpass(recording, 50, 100), ["aperiodic_exponent", "aperiodic_offset"]
        )
    assert len(caught) == 1
    assert result.aperiodic_exponent.isnull().all()
    assert result.aperiodic_offset.isnull().all()


def test_a_fit_over_less_than_an_octave_warns(recording):
    with pytest.warns(UserWarning, match="less than an octave"):
        exponent(bandpass(recording, 8, 13))


def test_the_recipe_holds_the_request_and_not_the_narrowed_range(recording):
    result = eegx.extract(bandpass(recording, 4, 30), ["aperiodic_exponent", "relative_band_power"])
    assert json.loads(result.recipe)["features"] == {
        "aperiodic_exponent": {"window_duration": 2, "fmin": 1, "fmax": 40},
        "relative_band_power": {"window_duration": 2},
    }


def test_a_given_band_that_a_filter_removed_warns(recording):
    filtered = bandpass(recording, 8, 30)
    with pytest.warns(UserWarning, match="removed all of band 'gamma',"):
        features.band_power(filtered, bands={"beta": (13, 35), "gamma": (35, 45)})
    with pytest.warns(UserWarning, match="removed all of band 'numerator'"):
        features.band_ratio(filtered)


def test_a_default_band_deep_in_a_stop_band_warns_for_connectivity_only(recording):
    segments = eegx.segment(bandpass(recording, 8, 13), 4).chunk()
    features.band_power(segments)
    with pytest.warns(UserWarning, match="removed all of bands 'delta', 'gamma',"):
        features.envelope_correlation(segments)


@pytest.mark.parametrize(("rate", "whole"), [(159.999, 160), (160.001, 160), (499.907, 500)])
def test_a_measured_rate_gives_the_bands_of_the_whole_one(rate, whole):
    x = power_law(whole)[:, : 4 * whole]
    for function in (features.band_power, features.rir, features.fft_low_power):
        assert_allclose(function(x, sfreq=rate), function(x, sfreq=whole), rtol=0.01)


def test_another_rate_is_taken_as_it_is():
    psd = features.psd(eegx.from_array(white(1000), 173.61))
    assert psd.frequency[1] == pytest.approx(173.61 / 347)


def test_a_band_with_a_bin_at_the_exact_rate_only_still_runs():
    assert features.band_power(white(640), sfreq=159.999, bands=[3.8, 4]) > 0


@pytest.mark.parametrize("drift", [0, 1])
def test_unrelated_envelopes_do_not_correlate_in_any_band(drift):
    x = white(40, 4 * RATE)
    x = x.cumsum(axis=-1) if drift else x
    pairs = features.envelope_correlation(x, sfreq=RATE)[np.triu_indices(40, 1)]
    assert_allclose(pairs.mean(axis=0), 0, atol=0.05)


@pytest.mark.parametrize("name", ["plv", "wpli", "envelope_correlation"])
def test_a_band_of_one_bin_is_nan_and_one_of_a_few_warns(name):
    function, x = getattr(features, name), white(2, RATE)
    with pytest.warns(UserWarning, match="one frequency in band '10-11'"):
        narrow, wide = function(x, sfreq=RATE, bands=[10, 11, 30])[0, 1]
    assert np.isnan(narrow)
    assert np.isfinite(wide)
    with pytest.warns(UserWarning, match="will look coupled"):
        function(x, sfreq=RATE, bands=[10, 12])


@pytest.mark.parametrize("function", [features.relative_band_power, features.rir])
@pytest.mark.parametrize("more", [{}, {"low": (8, 10), "high": (10, 13)}, {"total": (1, 30)}])
def test_each_frequency_counts_once_in_a_share(function, more):
    shares = function(white(8, 60 * RATE), sfreq=RATE, bands=FOUR_BANDS | more)
    assert shares[:, 2].mean() == pytest.approx(5 / 29, abs=0.005)


def test_a_share_leaves_out_what_lies_between_the_bands():
    bands = {"alpha": (8, 13), "gamma": (30, 45)}
    assert features.relative_band_power(
        white(1000), sfreq=RATE, bands=bands
    ).sum() == pytest.approx(1)


def test_total_gives_the_range_of_a_share():
    share = features.relative_band_power(
        white(8, 60 * RATE), sfreq=RATE, bands=[8, 13], total=(1, 30)
    )
    assert share.mean() == pytest.approx(5 / 29, abs=0.005)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("relative_band_power", {"bands": [8, 13]}),
        ("rir", {"bands": [8, 13]}),
        ("relative_wavelet_energy", {"levels": 1}),
    ],
)
def test_a_share_of_itself_is_nan(name, parameters):
    with pytest.warns(UserWarning, match="all of its own total"):
        assert np.isnan(getattr(features, name)(white(1000), sfreq=RATE, **parameters)).all()


def test_an_entropy_of_overlapping_bands_warns():
    with pytest.warns(UserWarning, match="overlap"):
        features.spectral_entropy(white(1000), sfreq=RATE, bands=FOUR_BANDS | {"low": (8, 10)})


@pytest.mark.parametrize(
    ("seconds", "named"),
    [(0.5, "bands 'delta', 'theta', 'alpha'."), (1, "band 'delta'."), (2, None)],
)
def test_a_shortened_window_names_the_bands_that_it_cannot_resolve(seconds, named):
    with collecting() as notices:
        features.band_power(white(round(seconds * RATE)), sfreq=RATE)
    assert [named in text for text in notices] == ([True] if named else [])


def test_lempel_ziv_of_a_signal_whose_median_is_its_top_level():
    bits = np.array(list("1110010110111010"), int)
    assert features.lempel_ziv(bits, normalize=False) == 6
    mostly_high = (white(1000) > -0.5).astype(float)
    with_a_spike = np.where(np.arange(1000) == mostly_high.argmax(), 9, mostly_high)
    assert features.lempel_ziv(with_a_spike) == features.lempel_ziv(1 - mostly_high)


def test_a_million_bands_are_refused():
    edges = np.linspace(1, 100, 10**6 + 1)
    with pytest.raises(ValueError, match="1000000 bands are past the limit of 10000"):
        features.band_power(white(1000), sfreq=RATE, bands=edges)
    with pytest.raises(ValueError, match="past the limit"):
        make_recipe(None, {"bands": edges})
