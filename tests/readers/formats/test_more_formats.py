"""Workbooks, Parquet, WFDB, EGI, BTi, ANT and evoked FIF; and damaged files and folders."""

import gzip
import struct
import warnings
import zipfile

import h5py
import hdf5storage
import mne
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import wfdb
from numpy.testing import assert_allclose

import eegx
from eegx.batch.discovery import find_recordings, may_be_recording, tally
from eegx.readers.formats import guards, through_mne
from eegx.readers.mne_objects import raw_source
from eegx.recording.annotations import annotations_of
from eegx.recording.time import read_clock
from tests.xdf_files import eeg_stream, write_xdf

X = np.random.default_rng(0).integers(-99, 99, size=(2, 500)).astype(float)
NAMES = ["Cz", "Pz"]
FRAME = pd.DataFrame({"time": np.arange(500) / 100, "Cz (uV)": X[0], "Pz (uV)": X[1]})
PEOPLE = pd.DataFrame({"subject": range(80), "age": 30, "score": 1.5})


def write_wfdb(path):
    layout = {"fmt": ["16"] * 2, "adc_gain": [1] * 2, "baseline": [0] * 2}
    wfdb.wrsamp(path.stem, 100, ["uV"] * 2, NAMES, X.T, write_dir=str(path.parent), **layout)


def write_egi(path):
    header = struct.pack(">i6hi5hih", 4, 2020, 1, 1, 0, 0, 0, 0, 100, 2, 1, 0, 0, 500, 1)
    event = np.arange(500) == 50
    path.write_bytes(header + b"stim" + np.vstack([X, event]).T.astype(">f4").tobytes())


def write_evoked(path):
    info = mne.create_info(NAMES, 100, "eeg")
    averages = [mne.EvokedArray(X * 1e-6, info, -0.1, comment) for comment in ("left", "right")]
    mne.write_evokeds(path, averages)


WRITERS = {
    "a.mat": lambda path: scipy.io.savemat(
        path, {"x": X, "fs": 100, "unit": "uV"}, do_compression=True
    ),
    "b.npz": lambda path: np.savez_compressed(path, x=X, fs=100, unit="uV"),
    "c.xlsx": FRAME.to_excel,
    "d.parquet": FRAME.to_parquet,
    "e.hea": write_wfdb,
    "f.raw": write_egi,
    "g-ave.fif": write_evoked,
    "h.xdf": lambda path: write_xdf(path, eeg_stream(np.arange(500) / 100)),
    "i.mat": lambda path: hdf5storage.savemat(str(path), {"x": X, "fs": 100.0, "unit": "uV"}),
}


def written(folder, name):
    WRITERS[name](folder / name)
    return folder / name


@pytest.mark.parametrize("name", ["c.xlsx", "d.parquet", "e.hea", "f.raw"])
def test_samples_unit_and_rate(tmp_path, name):
    recording = eegx.open_recording(written(tmp_path, name))
    assert_allclose(recording, X * 1e-6)
    assert read_clock(recording).sfreq == 100


def test_the_sheet_with_samples_is_found_under_its_title(tmp_path):
    file = tmp_path / "a.xlsx"
    with pd.ExcelWriter(file) as book:
        PEOPLE.to_excel(book, sheet_name="People")
        FRAME.to_excel(book, sheet_name="Rest", startrow=2, startcol=1, index=False)
        book.sheets["Rest"]["A1"] = "Session of Monday"
    assert_allclose(eegx.open_recording(file).sel(channel=NAMES), X * 1e-6)
    with pd.ExcelWriter(file, mode="a") as book:
        FRAME[:100].to_excel(book, sheet_name="Task", index=False)
        book.sheets["Task"]["B9"] = "lost"
    with pytest.raises(ValueError, match=r"Rest and Task\. Name one with sheet="):
        eegx.open_recording(file)
    with pytest.raises(ValueError, match="row 9 has 'lost'"):
        eegx.open_recording(file, sheet="Task")


def test_parquet_with_an_index_of_dates_and_a_column_of_markers(tmp_path):
    dates = pd.date_range("2020", periods=500, freq="4ms")
    frame = pd.DataFrame(X.T, dates, NAMES).assign(marker=[None] * 250 + ["go"] * 250)
    frame.to_parquet(tmp_path / "a.parquet")
    recording = eegx.open_recording(tmp_path / "a.parquet")
    assert_allclose(recording, X)
    assert [a[:3] for a in annotations_of(recording)] == [(1, 1, "go")]


def test_wfdb_at_two_rates_from_its_file_of_samples(tmp_path):
    signals = "a.dat 16x2 1/uV 16 0 0 0 0 Cz\na.dat 16 1/mV 16 0 0 0 0 ECG\n"
    (tmp_path / "a.hea").write_text(f"a 2 50 250\n{signals}")
    np.c_[X[0].reshape(-1, 2), X[1, :250]].astype("<i2").tofile(tmp_path / "a.dat")
    assert_allclose(eegx.open_recording(tmp_path / "a.dat")[0], X[0] * 1e-6)
    assert_allclose(eegx.open_recording(tmp_path / "a.hea", picks="ecg")[0], X[1, :250] * 1e-3)
    (tmp_path / "a.dat").unlink()
    with pytest.raises(ValueError, match=r"a\.dat, which is missing"):
        eegx.open_recording(tmp_path / "a.hea")


def test_wfdb_is_read_as_far_as_it_goes(tmp_path):
    header = written(tmp_path, "e.hea")
    samples = header.with_suffix(".dat")
    samples.write_bytes(samples.read_bytes()[:1200])
    with pytest.warns(UserWarning, match="truncated"):
        assert_allclose(eegx.open_recording(header), X[:, :300] * 1e-6)


def test_averages_are_segments_and_stand_back_for_recordings(tmp_path):
    file = written(tmp_path, "g-ave.fif")
    recording = eegx.open_recording(file)
    assert recording.label.values.tolist() == ["left", "right"]
    assert_allclose(recording[:, 1], X * 1e-6, rtol=1e-6)
    assert_allclose(recording.time[0], -0.1, rtol=1e-6)
    assert eegx.open_recording(file, condition="right").label.values.tolist() == ["right"]
    mne.io.RawArray(X, mne.create_info(NAMES, 100, "eeg")).save(tmp_path / "g_raw.fif")
    assert find_recordings([tmp_path]).recordings == [tmp_path / "g_raw.fif"]


def test_bti_is_found_in_bids_and_read_with_its_own_config(tmp_path, monkeypatch):
    def read_raw_bti(path, config_fname, head_shape_fname):  # nothing writes this format
        assert (path, config_fname, head_shape_fname) == (file, file.with_name("config"), None)
        return mne.io.RawArray(X, mne.create_info(2, 100, "mag"))

    file = tmp_path / "sub-01/meg/sub-01_task-rest_meg/c,rfhp0.1Hz"
    file.parent.mkdir(parents=True)
    file.write_bytes(bytes(100))
    (tmp_path / "dataset_description.json").write_text("{}")
    with pytest.raises(ValueError, match="config is missing"):
        eegx.open_recording(file)
    file.with_name("config").write_bytes(bytes(100))
    with pytest.raises(ValueError, match="not a BTi recording"):
        eegx.open_recording(file)
    assert find_recordings([tmp_path]).recordings == [file]
    monkeypatch.setattr(mne.io, "read_raw_bti", read_raw_bti)
    assert_allclose(eegx.open_recording(file), X)


def test_a_list_of_runs_moves_samples_and_events(tmp_path):
    raw = mne.io.RawArray(X, mne.create_info(NAMES, 100, "eeg"))
    raw.set_meas_date(1577836800).set_annotations(mne.Annotations([3], [0], ["go"]))
    runs = tmp_path / "a.seg"
    runs.write_text(f"NumberSegments=   2\r\n{43831 + 10 / 86400} 0.5 300\r\n")
    source = through_mne._with_ant_runs(raw_source(raw), tmp_path / "a.cnt")
    assert (source.clocks[0].bounds, source.clocks[0].onsets) == ((0, 200, 500), (0, 10.5))
    assert (source.annotations[0].onset, source.files) == (11.5, [runs])
    for text, fault in [("NumberSegments=2\n1 0 900", "do not fit"), ("Number", "damaged")]:
        runs.write_text(text)
        with pytest.raises(ValueError, match=fault):
            through_mne._with_ant_runs(raw_source(raw), tmp_path / "a.cnt")


@pytest.mark.parametrize("name", [name for name in WRITERS if "fif" not in name])
def test_damage_is_reported_in_our_own_words(tmp_path, name):
    file = written(tmp_path, name)
    whole, noise = file.read_bytes(), np.random.default_rng(0).bytes(500)
    for content in [whole[:3], whole[:40] + noise, noise, b"<html>Not found</html>"]:
        file.write_bytes(content)
        with (
            warnings.catch_warnings(action="ignore"),
            pytest.raises(ValueError, match=r"is damaged, cut short, or not|no stream|is missing"),
        ):
            eegx.open_recording(file)


def test_what_expands_past_the_limit_is_refused(tmp_path, monkeypatch):
    zeros = np.zeros((2, 2**17))
    scipy.io.savemat(tmp_path / "a.mat", {"s": {"x": zeros}}, do_compression=True)
    np.savez_compressed(tmp_path / "a.npz", x=zeros)
    pd.DataFrame(zeros.T, columns=NAMES).to_parquet(tmp_path / "a.parquet")
    (tmp_path / "a.xdfz").write_bytes(gzip.compress(b"XDF:" + zeros.tobytes()))
    with h5py.File(written(tmp_path, "i.mat"), "a") as file:
        file.create_dataset("unwritten", (10**6, 10**6), float, chunks=True)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with zipfile.ZipFile(tmp_path / "b.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", zeros.tobytes())
    monkeypatch.setattr(guards, "ALWAYS_ALLOWED_BYTES", 2**20)
    for file in tmp_path.iterdir():
        with pytest.raises(ValueError, match="would expand to over 1 MiB"):
            eegx.open_recording(file, sfreq=100)


@pytest.mark.slow
def test_workers_read_them_all(tmp_path, cluster):
    for name in WRITERS:
        recording = eegx.open_recording(written(tmp_path, name))
        assert_allclose(recording.compute(scheduler=cluster), recording.compute())


def test_a_folder_of_them_all(tmp_path, cli):
    (study := tmp_path / "study").mkdir()
    files = [written(study, name) for name in WRITERS]
    PEOPLE.to_excel(study / "people.xlsx")
    scipy.io.savemat(study / "results.mat", {"accuracy": np.ones((40, 5)), "p": 0.01})
    command = ("extract", study, "-o", tmp_path / "out", "--features", "std")
    assert "9 written" in cli(*command).stdout
    cli("table", tmp_path / "out/a.nc", "-o", study / "features.parquet")
    found = find_recordings([study])
    assert found.recordings == files
    assert tally(found.passed_over) == {".xlsx": 1, ".mat": 1, ".parquet": 1}
    assert not any(map(may_be_recording, found.passed_over))
    (-X.T).astype("<i2").tofile(study / "e.dat")
    assert "1 written" in cli(*command).stdout


def test_real_files(data):
    net = eegx.open_recording(data / "wild/egi.raw")
    assert (net.shape, net.channel[-1], read_clock(net).sfreq) == ((256, 77), "E256", 250)
    assert_allclose(net[0, 0], -14262.1e-6, rtol=1e-6)
    assert [(a.onset, a.label) for a in annotations_of(net)] == [(0.076, "TRSP"), (0.228, "XXX1")]

    sheet = eegx.open_recording(data / "wild/sheet.xlsx", sfreq=128)
    assert (sheet.shape, sheet.values[0, 0]) == ((14, 2560), -550)

    stopped = eegx.open_recording(data / "wild/ant_start_stop.cnt")
    assert (len(stopped), read_clock(stopped).bounds) == (63, (0, 3828, 7656, 11087))
    assert_allclose(read_clock(stopped).onsets, [0, 12.536, 25.664], atol=1e-3)
    assert_allclose(stopped[0, 0], -3784.02e-6, rtol=1e-6)


@pytest.mark.slow
def test_the_adhd_study_needs_no_conversion(data, tmp_path, cli):
    recipe = tmp_path / "recipe.toml"
    recipe.write_text('sfreq = 128\nfeatures = ["std"]\n')
    result = cli("extract", data / "adhd", "-o", tmp_path / "out", "--recipe", recipe)
    assert "121 written" in result.stdout
