import re
import subprocess
import sys

import pytest
import xarray as xr

import eegx
from tests.signals import write_edf


@pytest.fixture
def edf(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_edf(tmp_path / "a.edf", annotations=[(0, 8, "rest")])


def test_extract_equals_the_python_calls(cli, edf):
    flags = ["--features", "dfa,rir", "--duration", 2, "--overlap", 1, "--picks", "O1,0"]
    assert cli("extract", edf, "-o", "out", *flags, "--workers", 1).stderr == ""
    segments = eegx.segment(eegx.open_recording(edf, picks=["O1", 0]), 2, overlap=1)
    xr.testing.assert_equal(eegx.open_features("out/a.nc"), eegx.extract(segments, ["dfa", "rir"]))


def test_whole_gives_one_segment(cli, edf):
    cli("extract", edf, "-o", "a.nc", "--whole")
    expected = eegx.features.dfa(eegx.open_recording(edf))
    assert eegx.open_features("a.nc").dfa.values.T.tolist() == [expected.values.tolist()]


@pytest.mark.parametrize(
    ("subject", "opened", "closed"),
    [("S001", 0.1500, 0.3094), ("S002", 0.1254, 0.2512), ("S003", 0.1583, 0.3261)],
)
def test_closing_the_eyes_raises_occipital_alpha(cli, data, tmp_path, subject, opened, closed):
    for run, expected in [("R01", opened), ("R02", closed)]:
        cli("extract", data / f"eegmmidb/{subject}{run}.edf", "-o", tmp_path / f"{run}.nc")
        rir = eegx.open_features(tmp_path / f"{run}.nc").rir
        alpha = rir.sel(band="alpha", channel=["O1", "Oz", "O2"])
        assert float(alpha.mean()) == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("extract absent.edf -o x.nc", "does not exist"),
        ("extract empty.edf -o x.nc", "is empty"),
        ("extract letter.edf -o x.nc", "letter.edf"),
        ("extract a.edf -o x.nc --duration 99", "at most 20 s"),
        ("extract a.edf -o x.nc --features hurts", "Did you mean 'hurst'"),
        ("extract a.edf -o x.nc --picks Fpp1", "Did you mean 'Fp1'"),
        ("extract a.edf -o x.nc --whole --duration 3", "one or the other"),
        ("extract a.edf -o a.edf/x.nc", "Choose another folder"),
        ("extract a.edf", "--output"),
        ("features dfaa", "Did you mean 'dfa'"),
        ("info letter.edf", "letter.edf"),
    ],
)
def test_a_mistake_is_one_line(cli, edf, arguments, message):
    edf.with_name("empty.edf").touch()
    edf.with_name("letter.edf").write_text("Dear colleague,\n" * 99)
    (line,) = cli(*arguments.split(), fails=True).stderr.splitlines()
    assert message in line
    assert not edf.with_name("x.nc").exists()


def test_info_and_features(cli, edf):
    assert "3 at 256 Hz: Fp1, Fp2, O1" in cli("info", edf).stdout
    cli("extract", edf, "-o", "a.nc")
    assert "rest (2)" in cli("info", "a.nc").stdout
    assert "higuchi_fd" in cli("features").stdout
    assert "kmax=10" in cli("features", "higuchi_fd").stdout


@pytest.mark.slow
def test_the_demo_finds_what_was_simulated(cli, tmp_path):
    output = cli("demo", "-o", tmp_path).stdout
    assert "Oz" in output
    assert "at T7" in output or "at FT7" in output
    assert (tmp_path / "simulated.png").read_bytes().startswith(b"\x89PNG")
    page = (tmp_path / "report.html").read_text()
    alpha = page.split("<th>band_power, band alpha")[1].split("<tr")[0]
    assert re.search(r"\d+ of 32: .*O1", alpha)
    assert "4 of 160 segments" in page


def test_importing_and_help_load_nothing_heavy():
    code = "import sys, eegx, eegx.cli; print({'numpy', 'xarray', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
