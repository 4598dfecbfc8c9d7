"""Public files that MNE alone gets wrong, or will not open."""

import shutil

import edfio
import mne
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import eegx
from tests.signals import random_chunks

pytestmark = pytest.mark.filterwarnings("ignore")

BRAINFLOW = "brainflow/BrainFlow-RAW_2023-11-02_16-27-02_41.csv"
CTF = "ctf/testdata_ctf_short_discontinuous.ds"
OPTIONS = {
    "cnt/scan41_short.cnt": {"data_format": "int16"},
    "fif/test_move_anon_erm_raw.fif": {"allow_maxshield": True},
}
AS_IN_MNE = [
    *OPTIONS,
    *("bdf/test.bdf", "bdf/eeglab_test.bdf", "edf/chtypes_edf.edf", "edf/edfPlusD.edf", CTF),
    *("brainvision/test.vhdr", "brainvision/test_old_layout_latin1_software_filter.vhdr"),
    *("nihon_kohden/MB0400FU.EEG", "nihon_kohden/MB0400FU.EDF", "kit/test.sqd"),
    *("eeglab/eeglab_data.set", "fif/sample_audvis_trunc_raw_sss.fif", "fif/test_ctf_comp_raw.fif"),
]


@pytest.fixture
def formats(data):
    return data / "formats"


@pytest.mark.parametrize("name", AS_IN_MNE)
def test_lazy_reads_equal_mnes_preloaded_data(formats, name, cluster, monkeypatch):
    rng = np.random.default_rng(len(name))
    raw = mne.io.read_raw(formats / name, preload=True, verbose="error", **OPTIONS.get(name, {}))
    monkeypatch.setattr("eegx.readers.source.time_chunk", lambda *_: int(raw.n_times // 3.3))
    recording = eegx.open_recording(formats / name, **OPTIONS.get(name, {}))
    expected = raw.get_data(recording.source_label.values.tolist())
    assert_array_equal(random_chunks(recording, rng), expected)
    assert_array_equal(recording.data.compute(scheduler=cluster), expected)


def test_every_file_goes_through_the_command(formats, cli, tmp_path):
    flags = ["-o", tmp_path, "--features", "hjorth_mobility", "--duration", 0.2]
    errors = cli("extract", formats, *flags, fails=True).stderr
    for needed in ("columns as picks", "data_format='int16'", "allow_maxshield=True"):
        assert needed in errors
    assert len(list(tmp_path.glob("*.nc"))) == 24
    cli("extract", formats / BRAINFLOW, *flags, "--sfreq", 250, "--picks", "1,2,3,4,5,6,7,8")
    for name, options in OPTIONS.items():
        cli(
            "extract",
            formats / name,
            *flags,
            "--reader-option",
            "{}={}".format(*next(iter(options.items()))),
        )
    assert len(list(tmp_path.glob("*.nc"))) == 27
    assert "仰卧" in eegx.open_features(tmp_path / "test_utf8_annotations.nc").label
    assert eegx.open_features(tmp_path / "preproc_S1.nc").sizes["segment"] == 33
    assert eegx.open_features(tmp_path / "eeglab_data_epochs_ica.nc").sizes["segment"] == 80


def test_a_sleep_study_with_its_hypnogram(formats):
    psg, hypnogram = formats / "edf/short_psg.edf", formats / "edf/SC4001EC-Hypnogram.edf"
    recording = eegx.open_recording(psg, annotations=hypnogram)
    assert recording.shape == (2, 30_000)
    assert set(eegx.segment(recording, 30).label.values) == {"Sleep stage W"}
    slow = eegx.open_recording(psg, picks="Temp rectal")
    assert_allclose(slow[0], edfio.read_edf(psg).get_signal("Temp rectal").data)
    with pytest.raises(ValueError, match="annotations only"):
        eegx.open_recording(hypnogram)


def test_gaps(formats):
    def onsets(name, duration):
        return eegx.segment(eegx.open_recording(formats / name), duration).onset.values.tolist()

    assert onsets("edf/edfPlusD.edf", 1) == [0, 2, 4, 5, 6, 7, 8, 9, 12, 15, 19]
    assert onsets("edf/edfPlusD.edf", 2) == [4, 6, 8]
    assert onsets(CTF, 0.6) == pytest.approx([0, 100])
    assert onsets("nihon_kohden/MB0400FU.EDF", 29) == [0]


def test_types_names_and_units(formats):
    def opened(name, **options):
        return eegx.open_recording(formats / name, **options)

    clinical = opened("edf/chtypes_edf.edf")
    assert clinical.sensor_y.sel(channel="Fp1") > 0.05
    assert not clinical.source_label.str.contains("ECG|SaO2|DC").any()
    bipolar = opened("edf/chb01_01_sample.edf")
    assert len(set(bipolar.channel.values)) == 23
    assert bipolar.channel.str.contains("-").all()
    assert np.median(opened("gdf/sample.gdf").std("time")) == pytest.approx(4e-6, rel=0.1)
    mixed = opened("fif/sample_audvis_trunc_raw_sss.fif")
    assert set(mixed.unit.values) == {"T", "T/m", "V"}
    assert eegx.segment(mixed, 0.5).onset[0] == 0
    for name in ("kit/test.sqd", "fif/test_ctf_comp_raw.fif"):
        assert set(opened(name).channel_type.values) == {"mag"}


def test_a_dc_offset_reaches_no_band_and_a_truncation_is_told(formats):
    with pytest.warns(UserWarning, match="truncated"):
        eegx.open_recording(formats / "bdf/eeglab_test.bdf")
    recording = eegx.open_recording(formats / "bdf/test.bdf").compute()
    centred = recording - recording.mean("time")
    assert_allclose(eegx.features.psi(recording), eegx.features.psi(centred), rtol=1e-9)


def test_triggers_are_mnes(formats):
    path = formats / "bdf/eeglab_test.bdf"
    events = mne.find_events(mne.io.read_raw(path), consecutive=True, mask=0xFFFF)
    code = int(events[0, 2])
    epochs = eegx.epoch(eegx.open_recording(path), code, 0, 0.01)
    assert_allclose(epochs.onset * 256, events[events[:, 2] == code, 0])


def test_a_missing_companion_is_named(formats, tmp_path):
    shutil.copy(formats / "brainvision/test.vhdr", tmp_path)
    with pytest.raises(ValueError, match=r"test\.eeg is missing"):
        eegx.open_recording(tmp_path / "test.vhdr")


def test_consumer_headsets(formats):
    old, new = (eegx.open_recording(path) for path in sorted((formats / "openbci").iterdir()))
    xr.testing.assert_equal(old, new)
    assert (old.shape[0], old.time[250], old.unit[0]) == (8, 1, "V")
    assert old[0, 0] == pytest.approx(61379.36e-6)
    muse = eegx.open_recording(next((formats / "muse").iterdir()))
    assert muse.channel.values.tolist() == ["TP9", "AF7", "AF8", "TP10"]
    assert muse.time[-1] == (muse.sizes["time"] - 1) / 256
    brainflow = eegx.open_recording(formats / BRAINFLOW, sfreq=250, picks=range(1, 9))
    assert_allclose(brainflow, np.loadtxt(formats / BRAINFLOW)[:, 1:9].T)
    with pytest.raises(ValueError, match="Give the EEG columns as picks"):
        eegx.open_recording(formats / BRAINFLOW, sfreq=250)
