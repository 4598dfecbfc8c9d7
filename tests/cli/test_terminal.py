"""Names and labels come from other people's files, and must not steer the terminal."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import eegx
from eegx.validation import printable
from tests.signals import SFREQ, eeg_like, write_edf

# Sets the window's title, clears the screen in two ways, and turns the text around.
ESCAPES = "\x1b]0;x\x07\x1b[2J\x9b2J\u202e"


def is_clean(text):
    return all(line.isprintable() for line in text.split("\n"))


def test_only_what_steers_is_removed():
    assert printable(f"a{ESCAPES}b\rc") == "a]0;x[2J2Jb c"
    assert printable("caf\udce9") == r"caf\xe9"
    ordinary = "µV  脳波\u3000Auf\u200clage"
    assert printable(ordinary) == ordinary


def test_no_command_prints_a_files_escapes(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    cut = write_edf(Path(f"in/cut{ESCAPES}.edf"))
    cut.write_bytes(cut.read_bytes()[:-100])
    empty = Path(f"in/empty{ESCAPES}.edf")
    empty.touch()
    Path(f"in/other.{ESCAPES}").touch()
    archive = f"a{ESCAPES}.nc"
    for arguments, fails, expected in [
        (["extract", cut, "-o", archive, "--features", "std"], False, "Warning: cut"),
        (["extract", "in", "-o", f"out{ESCAPES}", "--features", "std"], True, "0 bytes"),
        (["table", archive, "-o", f"a{ESCAPES}.csv"], False, "Wrote a"),
        (["info", cut], False, "cut"),
        (["info", archive], False, "cut"),
        (["info", empty], True, "empty"),
        (["info", cut, empty], True, "extra argument"),
    ]:
        output = cli(*arguments, fails=fails).output
        assert expected in output
        assert is_clean(output), arguments


def test_a_shown_recipe_keeps_its_label(cli, tmp_path):
    recording = eegx.from_array(eeg_like(1, 2048), SFREQ)
    recording.attrs["annotations"] = json.dumps([{"onset": 1, "duration": 0, "label": ESCAPES}])
    eegx.save_features(eegx.extract(eegx.epoch(recording, ESCAPES, 0, 1), "std"), tmp_path / "a.nc")
    output = cli("info", tmp_path / "a.nc").output
    assert is_clean(output)
    assert tomllib.loads(output)["epoch"]["labels"] == [ESCAPES]


def test_warnings_and_errors_in_python_are_clean(tmp_path):
    cut = write_edf(tmp_path / f"cut{ESCAPES}.edf")
    cut.write_bytes(cut.read_bytes()[:-100])
    with pytest.warns(UserWarning, match="truncated") as caught:
        eegx.open_recording(cut)
    assert is_clean(str(caught[0].message))

    cut.write_text("Dear colleague,\n" * 99)
    with pytest.raises(ValueError, match="cannot be read") as raised:
        eegx.open_recording(cut)
    assert is_clean(str(raised.value))

    recording = eegx.from_array(np.eye(2), SFREQ, channels=[f"a{ESCAPES}", "b"])
    with pytest.raises(ValueError, match="Choose from") as raised:
        eegx.preprocess.rereference(recording, "Cz")
    assert is_clean(str(raised.value))
