import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import eegx
from eegx.recording.channels import infer_type
from tests.signals import eeg_like

CAP = ["Fp1", "Fp2", "C3", "C4", "Cz", "O1", "O2"]
EMOTIV = ["AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4"]


def names(path, **options):
    return eegx.open_recording(path, **options).channel.values.tolist()


def series(prefix, count):
    return [f"{prefix}{n}" for n in range(1, count + 1)]


def test_names_of_what_is_no_eeg():
    labels = (
        "EEG.Counter INTERPOLATED RAW_CQ CQ_AF3 EQ.AF3 HSI_TP9 HeadBandOn Delta_TP9 POW.AF3.Theta "
        "lowAlpha Alpha1 attention SubjectID predefinedlabel eyeDetection ADC_Status ADC_Sequence "
        "Pulse PPG_IR HeartRate BVP Accelerometer_X MOT.Q0 MagX Battery poorSignal Cz_impedance"
    )
    assert [label for label in labels.split() if infer_type(label) == "eeg"] == []


@pytest.mark.filterwarnings("ignore")
def test_no_electrode_of_any_montage_is_taken_for_something_else():
    for montage in ("biosemi256", "GSN-HydroCel-257", "mgh70", "brainproducts-RNP-BA-128"):
        assert set(map(infer_type, mne.channels.make_standard_montage(montage).ch_names)) == {"eeg"}


@pytest.mark.parametrize(
    ("kept", "others"),
    [
        (CAP, ["COUNTER", "CQ_C3", "Pulse", "Valence", "CM", "X1", "X2", "EEG A2-A1"]),
        (series("ch", 4), ["pulse"]),
        (["Cz"], [("Steering", ""), ("O2", "%")]),
        (["Raw"], ["Delta", "Theta", "Gamma"]),
        ([*CAP, "EXG1", "LM", "Left ear", "Fp1-F7", "LAH1", "27", ("ch9", "")], []),
        ([*series("A", 4), *series("X", 4), *series("Temp", 4), *series("ACC", 2)], []),
        (["A1-A2", "A2-A3", "A3-A4", "B1-B2", "B2-B3"], []),
        (["A1-A2"], []),
        (["alpha", "noise"], []),
    ],
)
def test_company(edf, kept, others):
    path = edf(kept + others)
    assert names(path) == [each if isinstance(each, str) else each[0] for each in kept]
    assert len(names(path, picks="all")) == len(kept + others)


def test_values(tmp_path, cli):
    n = 1000
    signal, noise = 30 * eeg_like(2, n)
    kept = {
        "ch1": signal,
        "ch2": np.zeros(n),
        "ch3": np.where(np.arange(n) < 500, 187500.0, -187500.0),
        "ch4": np.sign(noise),
        "Cz": np.arange(n) // 500,
    }
    others = {"ch5": np.arange(n) * 2 % 256, "ch6": np.arange(n) // 300, "ch7": np.arange(n) // 4}
    path = tmp_path / "a.csv"
    pd.DataFrame(kept | others).to_csv(path, index=False)
    assert names(path, sfreq=100) == list(kept)
    assert "ch6: a label or a flag, by its values" in cli("info", path, "--sfreq", 100).output


def test_types_in_a_fif_file_stand(tmp_path):
    info = mne.create_info([*CAP, "Valence", "X1"], 100, "eeg")
    mne.io.RawArray(eeg_like(9, 200), info, verbose=False).save(tmp_path / "a_raw.fif")
    assert names(tmp_path / "a_raw.fif") == info.ch_names


@pytest.mark.parametrize("unit", ["?V", "[uV]", "micro V"])
def test_odd_spellings_of_microvolts(edf, tmp_path, unit):
    expected = eegx.open_recording(edf(["Cz"], "plain.edf"))
    assert_array_equal(eegx.open_recording(edf([("Cz", unit)])), expected)

    np.float32([1, 2, 3]).tofile(tmp_path / "a.eeg")
    (tmp_path / "a.vmrk").write_text("Brain Vision Data Exchange Marker File, Version 1.0\n")
    (tmp_path / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
        "MarkerFile=a.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=1\n"
        "SamplingInterval=10000\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        f"[Channel Infos]\nCh1=Cz,,0.5,{unit}\n"
    )
    assert_allclose(eegx.open_recording(tmp_path / "a.vhdr"), [[0.5e-6, 1e-6, 1.5e-6]])


@pytest.mark.parametrize(
    ("labels", "placed"),
    [
        ([*series("A", 8), *series("C", 8)], []),
        ([*series("A", 4), *series("C", 6), *series("F", 10)], []),
        ([*series("A", 6), "Cz", "C3"], ["Cz", "C3"]),
        (["C3", "C4", "A1", "A2", "T1", "T2", "E1", "E2"], ["C3", "C4", "A1", "A2"]),
    ],
)
def test_contacts_get_no_scalp_position(edf, labels, placed):
    recording = eegx.open_recording(edf(labels))
    assert recording.channel.values.tolist() == labels
    assert recording.channel[recording.sensor_x.notnull()].values.tolist() == placed


def test_real_files(data, cli):
    emotiv = eegx.open_recording(data / "wild/emotiv.edf")
    assert emotiv.channel.values.tolist() == EMOTIV
    assert emotiv.sizes["time"] == 2560
    assert_allclose(emotiv[0, 0], 4140.513e-6, rtol=1e-6)
    assert names(data / "wild/emotiv.edf", picks="CQ_AF3") == ["CQ_AF3"]
    assert "contact quality" in cli("info", data / "wild/emotiv.edf").output
    assert len(names(next(data.glob("eegmat/**/Subject00_1.edf")))) == 19
    assert len(names(data / "wild/dsi24.csv")) == 20
