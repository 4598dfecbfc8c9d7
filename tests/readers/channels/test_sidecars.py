import json

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import eegx
from eegx.readers import bids

NAME = "sub-1_task-a_eeg.edf"


def positions(data):
    return np.transpose([data.sensor_x, data.sensor_y, data.sensor_z])


@pytest.mark.parametrize(
    ("system", "unit", "row", "expected"),
    [
        ("CapTrak", "mm", "10\t20\t90", [0.01, 0.02, 0.09]),
        ("CTF", "cm", "1\t2\t9", [-0.02, 0.01, 0.09]),
        ("Other", "n/a", "10\t20\t90", [0.01, 0.02, 0.09]),
        ("Other", "mm", "0\t0\t1", [0, 0, 0.095]),
    ],
)
def test_electrodes(edf, tmp_path, system, unit, row, expected):
    path = edf(["Cz", "Pz"], NAME)
    table = f"name\tx\ty\tz\nCz\t{row}\nPz\tn/a\tn/a\tn/a\n"
    (tmp_path / f"sub-1_space-{system}_electrodes.tsv").write_text(table)
    fields = {"EEGCoordinateSystem": system, "EEGCoordinateUnits": unit}
    (tmp_path / f"sub-1_space-{system}_coordsystem.json").write_text(json.dumps(fields))
    assert_allclose(positions(eegx.open_recording(path)), [expected, [np.nan] * 3])
    assert list(bids.sidecars(path)) == ["electrodes", "coordsystem"]


def test_files_that_are_no_sidecars(edf, tmp_path):
    path = edf(["Cz"], NAME)
    for name in ("oldevents.tsv", "badchannels.tsv", "coordsystem.json", "run-2_electrodes.tsv"):
        (tmp_path / f"sub-1_task-a_{name}").touch()
    assert bids.sidecars(path) == {}


def test_units_and_unmatched_rows(edf, tmp_path):
    path = edf([("Cz", ""), ("Pz", "mV")], NAME)
    before = eegx.open_recording(path).values
    table = "name\ttype\tunits\nCZ\tEEG\tµV\nPz\tEEG\tV\nOz\tEEG\tµV\n"
    (tmp_path / "sub-1_task-a_channels.tsv").write_text(table, encoding="latin-1")
    with pytest.warns(UserWarning, match="lists Oz, which the recording lacks"):
        recording = eegx.open_recording(path)
    assert_allclose(recording, before * [[1e-6], [1]])
    assert recording.unit.values.tolist() == ["V", "V"]


def test_status_good_clears_a_mark(tmp_path):
    raw = mne.io.RawArray(np.ones((3, 100)), mne.create_info(["Fz", "Cz", "Pz"], 100, "eeg"))
    raw.info["bads"] = ["Fz", "Cz"]
    raw.save(tmp_path / "sub-1_eeg.fif")
    (tmp_path / "sub-1_channels.tsv").write_text("name\tstatus\nFz\tgood\nCz\tn/a\nPz\tbad\n")
    marks = eegx.open_recording(tmp_path / "sub-1_eeg.fif").bad_channel
    assert marks.values.tolist() == [False, True, True]


def test_real_biosemi(data):
    recording = eegx.open_recording(next(data.glob("wild/bids_biosemi128/*/eeg/*.edf")))
    assert recording.shape == (128, 3584)
    assert np.isfinite(positions(recording)).all()
    assert_allclose(positions(recording)[0], [-0.005, 0.001, 0.120], atol=5e-4)
    assert_allclose(recording[0, 0], 21.73e-6, atol=1e-8)
