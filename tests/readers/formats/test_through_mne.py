import struct

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import eegx
from eegx.readers.formats import through_mne
from eegx.readers.mne_objects import raw_source
from tests.signals import eeg_like

NAMES = ["Cz", "Pz", "VEOG"]
X = 1e-5 * eeg_like(3, 1000)


@pytest.fixture
def raw():
    return mne.io.RawArray(X, mne.create_info(NAMES, 100, "eeg"), verbose="error")


def save(raw, path):
    if path.suffix == ".fif":
        raw.save(path, verbose="error")
    else:
        mne.export.export_raw(path, raw, verbose="error")
    return path


@pytest.mark.parametrize("suffix", [".vhdr", ".set", ".fif"])
def test_opens_in_any_letter_case_with_inferred_types(raw, tmp_path, suffix):
    path = save(raw, tmp_path / f"a{suffix}")
    recording = eegx.open_recording(path.rename(path.with_suffix(suffix.upper())))
    assert_allclose(recording, X if suffix == ".fif" else X[:2], atol=1e-11)


@pytest.mark.parametrize("label", ["boundary", "EDGE boundary", "New Segment/"])
def test_no_segment_spans_a_boundary(raw, tmp_path, label):
    raw.annotations.append(3.5, 0, label)
    recording = eegx.open_recording(save(raw, tmp_path / "a.fif"))
    assert eegx.segment(recording, 2).onset.values.tolist() == [0, 3.5, 5.5, 7.5]
    with pytest.raises(ValueError, match="boundary"):
        eegx.extract(recording)


def test_a_truncated_fif_gives_its_whole_buffers(raw, tmp_path):
    path = save(raw, tmp_path / "a.fif")
    path.write_bytes(path.read_bytes()[:-3000])
    with pytest.warns(UserWarning, match="truncated|Invalid tag"):
        recording = eegx.open_recording(path)
    assert_allclose(recording, X[:, :700], atol=1e-11)


def test_a_split_fif_opens_whole_and_is_one_recording(tmp_path):
    x = eeg_like(8, 90_000)
    big = mne.io.RawArray(x, mne.create_info(8, 1000, "eeg"), verbose="error")
    big.save(tmp_path / "a_raw.fif", split_size="2MB", verbose="error")
    assert len(list(tmp_path.iterdir())) > 1
    assert_allclose(eegx.open_recording(tmp_path / "a_raw.fif"), x, atol=1e-6)
    assert len(eegx.extract_files(tmp_path, tmp_path / "out", "hjorth_mobility")) == 1


def test_epochs_open_whatever_their_name(raw, tmp_path, cluster):
    epochs = mne.make_fixed_length_epochs(raw, 2, preload=True, verbose="error")
    epochs.save(tmp_path / "clean.fif", verbose="error")
    segments = eegx.open_recording(tmp_path / "clean.fif").compute(scheduler=cluster)
    assert_allclose(segments, X.reshape(3, 5, 200), atol=1e-11)


def test_brainvision_faults_are_named(raw, tmp_path):
    header = save(raw, tmp_path / "a.vhdr")
    text = header.read_text()
    header.write_text(text.replace("NumberOfChannels=3", "NumberOfChannels=2000000000"))
    with pytest.raises(ValueError, match="NumberOfChannels"):
        eegx.open_recording(header)
    header.write_text(text)
    header.with_suffix(".vmrk").unlink()
    with pytest.raises(ValueError, match=r"a\.vmrk is missing"):
        eegx.open_recording(header)


def test_gdf_units_and_rates(tmp_path):
    fast, slow = np.arange(400).reshape(4, 100), np.arange(40).reshape(4, 10)
    head = b"GDF 1.25".ljust(168) + b"2020010100000000" + struct.pack("<q", 768) + bytes(44)
    head += struct.pack("<qIII", 4, 1, 1, 2)
    signals = b"Cz".ljust(16) + b"Resp".ljust(16) + b" " * 160 + b"\xb5V".ljust(8) + b"mV".ljust(8)
    signals += struct.pack("<4d4q", 0, 0, 999, 999, 0, 0, 999, 999) + b" " * 160
    signals += struct.pack("<4i", 100, 10, 3, 3) + bytes(64)
    body = np.hstack([fast, slow]).astype("<i2").tobytes()
    (tmp_path / "a.gdf").write_bytes(head + signals + body + b"\1" + bytes(7))
    assert_allclose(eegx.open_recording(tmp_path / "a.gdf")[0], 1e-6 * fast.ravel())
    assert_allclose(eegx.open_recording(tmp_path / "a.gdf", picks="Resp")[0], 1e-3 * slow.ravel())


@pytest.mark.parametrize("clock_name", ["SCLK01-177", "other"])
def test_ctf_trials_get_their_onsets_or_a_boundary(tmp_path, clock_name):
    ticks = np.r_[0:200, 5000:5100]  # three trials of a second, the last one late
    trials = np.stack([ticks, ticks]).reshape(2, 3, 100).swapaxes(0, 1)
    (tmp_path / "a.meg4").write_bytes(b"MEG41CP\0" + trials.astype(">i4").tobytes())
    raw = mne.io.RawArray(X[:2, :300], mne.create_info(["Cz", clock_name], 100), verbose="error")
    raw._filenames, raw._cals[1] = [tmp_path / "a.meg4"], 0.01
    raw._raw_extras = [{"res4_nsamp": 100, "n_samp_tot": 300}]
    source = through_mne._with_ctf_gaps(raw_source(raw), raw)
    joins = [annotation.onset for annotation in source.annotations if annotation.is_boundary]
    expected = ((0,), [1, 2]) if clock_name == "other" else ((0, 50), [])
    assert (source.clocks[0].onsets, joins) == expected


def test_annotations_from_objects_and_tables(raw, tmp_path):
    path = save(raw.crop(2), tmp_path / "a.fif")
    table = pd.DataFrame({"onset": [2, 4], "duration": [2, "n/a"], "trial_type": ["go", "blip"]})
    table.to_csv(tmp_path / "events.tsv", sep="\t", index=False)
    for given in (table, tmp_path / "events.tsv", mne.Annotations(2, 2, "go")):
        segments = eegx.segment(eegx.open_recording(path, annotations=given), 2)
        assert segments.label.values.tolist() == ["", "go", "", ""]
    with pytest.warns(UserWarning, match="are in seconds"):
        eegx.open_recording(path, annotations=table.assign(onset=[2000, 4000]))


def test_npy_and_netcdf(tmp_path):
    np.save(tmp_path / "a.npy", X * 1e6)
    recording = eegx.open_recording(tmp_path / "a.npy", sfreq=100, unit="uV")
    assert_allclose(recording, X)
    recording.T.to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_equal(eegx.open_recording(tmp_path / "a.nc"), recording)
    assert_array_equal(eegx.open_recording(tmp_path / "a.nc", picks=[2, 0]), recording[[2, 0]])
    np.save(tmp_path / "b.npy", X.T)
    for name, options, message in [
        ("a.npy", {}, "Pass sfreq"),
        ("b.npy", {"sfreq": 100}, "put the axes in that order"),
        ("a.nc", {"sfreq": 50}, "contradicts"),
        ("a.nc", {"unit": "uV"}, "states its units"),
    ]:
        with pytest.raises(ValueError, match=message):
            eegx.open_recording(tmp_path / name, **options)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("extension", ["vhdr", "edf", "set"])
def test_joins_and_bad_spans_survive_mnes_export(tmp_path, extension):
    parts = [
        mne.io.RawArray(1e-5 * eeg_like(2, 1300), mne.create_info(2, 100, "eeg")) for _ in "ab"
    ]
    parts[0].annotations.append(5, 1, "BAD_blink")
    mne.concatenate_raws(parts).export(tmp_path / f"a.{extension}")
    segments = eegx.segment(eegx.open_recording(tmp_path / f"a.{extension}"), 4)
    assert segments.onset.values.tolist() == [0, 4, 8, 13, 17, 21]
    assert segments.bad_segment.values.tolist() == [False, True, False, False, False, False]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_whole_recording_leaves_out_the_padding_of_its_last_record(tmp_path):
    x = 1e-5 * eeg_like(2, 1010)
    mne.io.RawArray(x, mne.create_info(2, 100, "eeg")).export(tmp_path / "a.edf")
    eegx.extract_files(tmp_path / "a.edf", tmp_path / "a.nc", "std", whole=True)
    assert eegx.open_features(tmp_path / "a.nc")["std"].values[:, 0] == pytest.approx(1e-5, 1e-4)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("opened", ["a.lay", "a.dat"])
def test_persyst_gives_volts_and_labels(tmp_path, opened):
    counts = np.round(100 * eeg_like(2, 1000)).astype("<i2")
    counts.T.tofile(tmp_path / "a.dat")
    layout = """[FileInfo] File=a.dat FileType=Interleaved SamplingRate=200 HeaderLength=0
        Calibration=0.5 WaveformCount=2 DataType=0 [Patient] Sex=m Hand=r BirthDate=01/01/90
        TestDate=2020.01.01 TestTime=10:00:00 [ChannelMap] Fp1-Ref=1 O2-Ref=2 [Comments]
        1.0,2.0,0,65543,spike"""
    (tmp_path / "a.lay").write_text("\n".join(layout.split()) + "\n")
    recording = eegx.open_recording(tmp_path / opened)
    assert recording.channel.values.tolist() == ["Fp1", "O2"]
    assert_allclose(recording, counts * 0.5e-6, rtol=1e-6)
    assert eegx.segment(recording, 1).label.values.tolist() == ["", "spike", "spike", "", ""]
