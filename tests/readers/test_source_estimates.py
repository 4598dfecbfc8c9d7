import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import eegx

VALUES = np.random.default_rng(0).normal(size=(5, 800))
SPACES = {
    mne.SourceEstimate: [np.array([1, 4]), np.array([1, 2, 9])],
    mne.VolSourceEstimate: [np.arange(5)],
    mne.MixedSourceEstimate: [np.array([1]), np.array([1, 2]), np.array([3, 7])],
}


@pytest.mark.parametrize("kind", SPACES)
def test_sources_go_from_an_estimate_to_an_archive_a_table_and_a_figure(kind, tmp_path):
    recording = eegx.from_mne(kind(VALUES, SPACES[kind], 0, 0.01))
    assert set(recording.channel_type.values) == {"source"}
    assert recording.sensor_x.isnull().all()
    eegx.save_features(eegx.extract(eegx.segment(recording, 4), ["std", "psd"]), tmp_path / "a.nc")
    features = eegx.open_features(tmp_path)
    table = eegx.to_table(features["std"], layout="long").sort_values(["segment"], kind="stable")
    assert table.channel.nunique() == 5
    assert_allclose(table.value, VALUES.reshape(5, 2, 400).std(axis=-1).T.ravel())
    eegx.plot.spectrum(features.psd)
    with pytest.raises(ValueError, match="position"):
        eegx.plot.topomap(features["std"])


def test_a_vector_estimate_is_refused_with_the_remedy():
    estimate = mne.VolVectorSourceEstimate(np.ones((2, 3, 9)), [np.arange(2)], 0, 0.01)
    with pytest.raises(ValueError, match="magnitude"):
        eegx.from_mne(estimate)


def test_parcels_are_no_electrodes():
    names = ["A1", "m1", "V1", "fp1", "ECG"]
    parcels = eegx.from_array(VALUES, 100, channels=names, channel_types="source")
    assert_array_equal(parcels.channel, names)
    assert set(parcels.channel_type.values) == {"source"}
    assert parcels.sensor_x.isnull().all()


def test_types_of_an_array_by_name():
    options = {"sfreq": 100, "channels": ["Cz", "X"]}
    typed = eegx.from_array(VALUES[:2], channel_types={"X": "EOG"}, **options)
    assert_array_equal(typed.channel_type, ["eeg", "eog"])
    with pytest.raises(ValueError, match="Unknown channel 'Y'"):
        eegx.from_array(VALUES[:2], channel_types={"Y": "eog"}, **options)
    with pytest.raises(ValueError, match="channel type"):
        eegx.from_array(VALUES[:2], channel_types="parcel", **options)


def test_mnes_csd_keeps_its_values_and_unit():
    info = mne.create_info(["Fz", "Cz", "Pz", "C3", "C4"], 100, "eeg")
    raw = mne.io.RawArray(VALUES * 1e-5, info, verbose="error").set_montage("easycap-M1")
    csd = mne.preprocessing.compute_current_source_density(raw, verbose="error")
    recording = eegx.from_mne(csd)
    assert_array_equal(recording, csd.get_data())
    power = eegx.extract(eegx.segment(recording, 4), "band_power").band_power
    assert power.units == "(V/m²)^2"
    eegx.plot.topomap(power)
