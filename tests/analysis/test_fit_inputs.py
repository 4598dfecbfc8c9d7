"""What users pass, and where the result goes."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import eegx
from benchmarks.spectra import HERTZ, labeled, simulated

PSD = simulated(4, False, 0.05)


def features_of(recording):
    return eegx.extract(eegx.segment(recording, 4), "psd")


@pytest.fixture(scope="module")
def noise():
    """Its exponent is 0."""
    values = np.random.default_rng(0).normal(0, 1e-5, (2, 256 * 60))
    return eegx.from_array(values, sfreq=256, channels=["O1", "O2"], unit="V")


def test_order_padding_and_empty_bins_change_nothing():
    padded = PSD.reindex(frequency=[-1, 0, *HERTZ, 7.2, 7.3, 7.4, 90][::-1])
    padded.loc[{"frequency": [0, 7.2, 7.3]}] = [5, 0, np.inf]
    fit = eegx.fit_spectra(padded.T)
    xr.testing.assert_allclose(fit.dropna("frequency"), eegx.fit_spectra(PSD))


def test_uneven_frequencies_in_single_precision():
    hertz = np.geomspace(1, 40, 60, dtype=np.float32)
    fit = eegx.fit_spectra(labeled(1e-26 / hertz**2, hertz))
    assert fit.exponent.item() == pytest.approx(2, abs=1e-5)
    assert fit.sizes["frequency"] == 60
    assert fit.peak_power.isnull().all()


@pytest.mark.parametrize("value", [0, np.nan])
def test_a_failed_fit_is_nan_and_spares_the_others(value):
    psd = PSD.copy()
    psd[0, 4:] = value
    fit = eegx.fit_spectra(psd)
    assert all(array[0].isnull().all() for array in fit.values())
    xr.testing.assert_equal(fit.isel(spectrum=slice(1, None)), eegx.fit_spectra(PSD[1:]))


@pytest.mark.parametrize("chunks", [{"spectrum": 100, "frequency": 7}, {}])
def test_lazy_spectra_give_the_same_lazily(chunks, no_compute):
    psd = simulated(300, False, 0.05).expand_dims(run=2, axis=2)
    with no_compute():
        fit = eegx.fit_spectra(psd.chunk(chunks))
    xr.testing.assert_identical(fit.compute(), eegx.fit_spectra(psd))


def test_one_spectrum_and_none():
    assert eegx.fit_spectra(PSD[0].chunk()).exponent == eegx.fit_spectra(PSD).exponent[0]
    assert eegx.fit_spectra(PSD[:0]).peak_power.shape == (0, 5)


@pytest.mark.parametrize(
    ("stated", "offset"),
    [("T^2/Hz", "log10(T^2/Hz)"), ("unit^2/Hz", "log10(unit^2/Hz)"), ("a.u.", "a.u.")],
)
def test_units(stated, offset):
    fit = eegx.fit_spectra(PSD.assign_attrs(units=stated))
    expected = ["1", offset, "Hz", "1", "Hz", "1", "Hz", "1"]
    assert [array.units for array in fit.values()] == expected


def test_default_bands_outside_the_range_are_left_out():
    assert list(eegx.fit_spectra(PSD, fmin=5, fmax=30).band) == ["theta", "alpha", "beta"]


@pytest.mark.parametrize(
    ("psd", "options", "message"),
    [
        (PSD.values, {}, "Expected a DataArray"),
        (PSD.to_dataset(name="power"), {}, "no 'psd'"),
        (PSD.rename(frequency="freq"), {}, "no dimension 'frequency'"),
        (PSD.drop_vars("frequency"), {}, "what its frequencies are"),
        (PSD.isel(frequency=[0, *range(20)]), {}, "repeats a frequency"),
        (PSD * 1j, {}, "real power"),
        (np.log10(PSD), {}, "logarithms, dB"),
        (np.log10(PSD).chunk(), {}, "logarithms, dB"),
        (PSD.assign_attrs(units="dB/Hz"), {}, "undoes dB"),
        (PSD.expand_dims(band=["a"]), {}, "Rename the coordinate"),
        (PSD.assign_attrs(highpass=45), {}, "A filter leaves only 0"),
        (PSD, {"fmin": 50}, "below fmax"),
        (PSD, {"fmin": 39}, "has 3 frequencies"),
        (PSD, {"bands": {"high": (60, 80)}}, "nothing of band 'high'"),
        (PSD, {"peak_width": (0, 4)}, "peak_width"),
        (PSD, {"max_peaks": -1}, "max_peaks"),
        (PSD, {"knee": "fixed"}, "True or False"),
    ],
)
def test_bad_input_is_explained(psd, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        eegx.fit_spectra(psd, **options).compute()


def test_one_negative_spectrum_is_nan():
    psd = PSD.copy()
    psd[1, 30] = -1
    with pytest.warns(UserWarning, match="negative values"):
        assert list(eegx.fit_spectra(psd).exponent.isnull()) == [False, True, False, False]


def test_the_fit_keeps_to_the_pass_band(noise):
    psd = eegx.aggregate(features_of(eegx.preprocess.bandpass(noise, 2, 20)).psd)
    with pytest.warns(UserWarning, match="narrowed to the pass band, from 2 to 20 Hz"):
        narrowed = eegx.fit_spectra(psd)
    assert abs(narrowed.exponent).max() < 0.15
    xr.testing.assert_equal(narrowed, eegx.fit_spectra(psd, fmin=2, fmax=20))
    with pytest.warns(UserWarning, match="beyond the pass band"):
        eegx.fit_spectra(psd, fmin=2, fmax=22)


@pytest.mark.parametrize("edges", [(None, 30), (8, None), (8, 13)])
def test_a_filter_that_nothing_states_is_noticed(noise, edges):
    psd = eegx.features.psd(eegx.preprocess.bandpass(noise, *edges))
    psd = psd.drop_attrs().reset_coords(drop=True)
    with pytest.warns(UserWarning, match="as a filter's stop band does"):
        eegx.fit_spectra(psd)


def test_a_notch_is_left_out(noise, tmp_path):
    eegx.save_features(features_of(eegx.preprocess.notch(noise, 50)), tmp_path / "a.nc")
    fit = eegx.fit_spectra(eegx.aggregate(eegx.open_features(tmp_path).psd), fmax=70).compute()
    is_left_out = fit.periodic.isnull().all(["recording", "channel"])
    assert list(fit.frequency[is_left_out]) == [49, 49.5, 50, 50.5, 51]


def test_the_bins_that_multitapers_blur_are_left_out(noise):
    brown = noise.copy(data=noise.values.cumsum(axis=-1))  # an exponent of 2, and no peak
    segments = eegx.segment(eegx.preprocess.notch(brown, 50), 4)
    psd = eegx.aggregate(eegx.features.psd(segments, method="multitaper", bandwidth=4))
    fit = eegx.fit_spectra(psd, fmax=70).compute()
    is_left_out = fit.periodic.isnull().all(["recording", "channel"])
    assert list(fit.frequency[is_left_out]) == [*np.arange(1, 3, 0.5), *np.arange(47.5, 53, 0.5)]
    assert not (fit.peak_power.sel(band="delta") > 0.2).any()


@pytest.mark.parametrize("parameters", ["by Welch", "[1, 2]", 3])
def test_another_programs_parameters_are_passed_over(parameters):
    psd = xr.DataArray(HERTZ**-2.0, {"frequency": HERTZ}, attrs={"parameters": parameters})
    assert eegx.fit_spectra(psd).exponent.item() == pytest.approx(2, abs=1e-3)


def test_a_study_has_the_narrowest_pass_band(noise, tmp_path):
    for name, lowpass in [("a", 35), ("b", 25)]:
        features = features_of(noise.assign_attrs(lowpass=lowpass))
        eegx.save_features(features, tmp_path / f"{name}.nc")
    assert eegx.open_features(tmp_path).psd.lowpass == 25


def test_the_recipe_of_an_old_archive_gives_its_pass_band(noise, tmp_path):
    eegx.save_features(features_of(eegx.preprocess.bandpass(noise, 1, 20)), tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:
        file["psd"].delncattr("lowpass")
        file.delncattr("Conventions")
    assert eegx.open_features(tmp_path / "a.nc").psd.lowpass == 20
    with xr.open_dataset(tmp_path / "a.nc") as plain, pytest.warns(UserWarning, match="1 to 20 Hz"):
        eegx.fit_spectra(plain)


def test_the_result_is_saved_with_its_marks(noise, tmp_path):
    features = features_of(noise)
    features = features.assign_coords(bad_segment=features.onset < 8)
    fit = eegx.fit_spectra(features.psd.chunk(segment=4))
    eegx.save_features(fit, tmp_path / "fit.nc")
    opened = eegx.open_features(tmp_path / "fit.nc")
    xr.testing.assert_equal(opened, fit)
    good = fit.exponent.isel(segment=slice(2, None)).mean("segment")
    np.testing.assert_allclose(eegx.aggregate(opened).exponent.squeeze(), good)
    assert eegx.to_table(opened).bad_segment.sum() == 2


def test_a_study_goes_on_to_a_contrast_a_map_and_a_table():
    psd = features_of(eegx.datasets.simulate(48)).psd.compute()
    is_steeper = xr.DataArray(np.arange(12) % 2, dims="segment")
    psd = (psd / psd.frequency.clip(1) ** is_steeper).assign_attrs(psd.attrs)
    psd = psd.assign_coords(subject=("segment", np.arange(12) // 2), condition=is_steeper)
    fit = eegx.fit_spectra(eegx.aggregate(psd, ["subject", "condition"]))
    result = eegx.stats.contrast(fit.exponent, "condition", levels=[1, 0])
    assert result.difference.median() == pytest.approx(1, abs=0.2)
    assert len(eegx.plot.topomap(fit.exponent)) == 2
    table = eegx.to_table(fit.sel(channel=["O1"]))
    assert len(table) == 12
    assert {"exponent_O1", "peak_power_O1_alpha", "periodic_O1_10"} <= set(table.columns)
