"""What the commands write, and what they refuse to write over."""

import csv
import json
from pathlib import Path

import mne
import pandas as pd
import pytest

import eegx
from tests.signals import SFREQ, eeg_like


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name="a.nc", feature="std", label="rest", channel="Cz"):
    recording = eegx.from_array(eeg_like(2, 1024), SFREQ, channels=[channel, "Pz"], unit="uV")
    recording["bad_channel"] = recording.channel == "Pz"
    segments = eegx.segment(recording, 2).assign_coords(label=("segment", [label, "b"]))
    eegx.save_features(eegx.extract(segments, feature), name)
    return name


def write(table, path):
    getattr(table, f"to_{path.suffix[1:]}")(path, index=False)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_table_shows_flags_and_units(cli, suffix):
    read = getattr(pd, f"read_{suffix}")
    cli("table", save(), "-o", f"a.{suffix}")
    wide = read(f"a.{suffix}")
    assert wide.bad_channels[0] == "Pz"
    if suffix == "csv":
        assert json.loads(Path("a.units.json").read_text()) == {"eegx_units": {"std": "V"}}
    else:
        assert wide.attrs["units"] == {"std": "V"}
    cli("table", "a.nc", "-o", f"a.{suffix}", "--layout", "long")
    long = read(f"a.{suffix}")
    assert set(long.channel[long.bad_channel]) == {"Pz"}
    assert set(long.units) == {"V"}


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize("place", ["label", "channel"])
@pytest.mark.parametrize(
    ("text", "written"),
    [("x\r=1+1", "x\r=1+1"), ('x"\n=1,=1', 'x"\n=1,=1'), ("x;=1+1", "x;'=1+1"), ("x; y", "x; y")],
)
def test_text_in_csv_stays_one_cell_of_text(cli, layout, place, text, written):
    cli("table", save(**{place: text}), "-o", "a.csv", "--layout", layout)
    with Path("a.csv").open(newline="") as file:
        rows = list(csv.reader(file))
    assert len(rows) == (3 if layout == "wide" else 5)
    cells = [cell for row in rows for cell in row]
    assert any(cell.endswith(written) for cell in cells)
    assert not any(cell.startswith("=") for cell in cells)


@pytest.mark.parametrize("path", [Path("t.csv"), Path("t.parquet")])
def test_only_a_table_of_eegx_is_replaced(cli, path):
    # As eegx 0.1 wrote it.
    write(eegx.to_table(eegx.open_features(save())).drop(columns="bad_channels"), path)
    cli("table", "a.nc", "-o", path)
    cli("table", save("b.nc", "dfa"), "-o", path)
    annotated = getattr(pd, f"read_{path.suffix[1:]}")(path).assign(score=1)
    assert "dfa_Cz" in annotated

    for columns in (["segment", "score"], ["segment", "value", "units"], annotated.columns):
        write(pd.DataFrame(1, [0], columns), path)
        before = path.read_bytes()
        assert "Choose another name" in cli("table", "b.nc", "-o", path, fails=True).output
        assert path.read_bytes() == before
    path.write_bytes(b"\xff\x00 no table")
    assert "Choose another name" in cli("table", "b.nc", "-o", path, fails=True).output


def test_only_a_report_is_replaced(cli):
    page = Path("index.html")
    page.write_text(own := '<!doctype html>\n<html lang="en">\n<p>My lab')
    assert "Choose another name" in cli("report", save(), "-o", page, fails=True).output
    assert page.read_text() == own
    page.unlink()
    cli("report", "a.nc", "-o", page)
    cli("report", save("b.nc"), "-o", page)
    assert "<h1>b.nc" in page.read_text()


def test_the_demo_replaces_only_an_earlier_one(cli):
    from eegx.cli import demo

    figure, recording = Path("simulated.png"), Path("simulated_raw.fif")
    figure.write_text("mine")
    assert "simulated.png exists" in cli("demo", "-o", ".", fails=True).output
    mne.io.RawArray(eeg_like(64, 512), mne.create_info(64, SFREQ, "eeg")).save(recording)
    assert "simulated_raw.fif exists" in cli("demo", "-o", ".", fails=True).output
    demo.write_recording(recording)
    demo.require_room(recording, figure)
    Path("study").mkdir()
    Path("study/sim2_open_raw.fif").write_text("mine")
    assert "sim2_open_raw.fif exists" in cli("demo", "-o", ".", fails=True).output
