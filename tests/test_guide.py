"""The recipes of "Which feature?" run, and find what their sections say that they find."""

import shutil

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest

import eegx
from tests.test_docs import ROOT, blocks

PAGE = ROOT / "docs/which-feature.md"
RECIPES = {text.split()[1].removesuffix(".toml"): text for text in blocks(PAGE, "toml")}
CODE = dict(zip(RECIPES, blocks(PAGE, "python"), strict=True))
SITES = ["Fp1", "Fz", "T7", "Cz", "O1", "O2"]
SFREQ = 128
TIME = np.arange(120 * SFREQ) / SFREQ

pytestmark = pytest.mark.slow


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study").mkdir()

    def section(name):
        (tmp_path / "recipe.toml").write_text(RECIPES[name])
        cli("extract", "study", "-o", name, "--recipe", "recipe.toml")
        names = {"eegx": eegx}
        exec(compile(CODE[name], PAGE.name, "exec"), names)
        plt.close("all")
        return names

    return section


def write_study(change=lambda volts: volts, annotations=None):
    """Three simulated subjects, of two minutes each. The simulation has a seizure from 60 s."""
    for seed in range(3):
        volts = eegx.datasets.simulate(120, sfreq=SFREQ, seed=seed).sel(channel=SITES).values
        raw = mne.io.RawArray(change(volts), mne.create_info(SITES, SFREQ, "eeg"), verbose="error")
        raw.set_annotations(annotations).export(f"study/s{seed}.edf", verbose="error")


@pytest.mark.filterwarnings("ignore:flag_artifacts skipped", "ignore:With so few subjects")
def test_resting_state(run, data, tmp_path):
    for file in (data / "eegmat").glob("Subject0[0-3]_?.edf"):
        shutil.copy(file, tmp_path / "study")
    names = run("resting")
    assert names["slopes"].attrs["design"] == "paired"
    assert names["fits"].r_squared.compute().median() > 0.9
    assert 8 < names["clean"].alpha_peak.sel(channel="O1").compute().median() < 12


def test_sleep(run, tmp_path):
    write_study(lambda volts: volts + 1e-4 * np.sin(2 * np.pi * TIME) * (TIME >= 90))
    for seed in range(3):
        (tmp_path / f"study/s{seed}_hypnogram.txt").write_text("W\nN1\nN2\nN3\n")
    slow = run("sleep")["by_stage"].sel(band="slow")
    assert (slow.sel(label="N3") > 10 * slow.sel(label="W")).all()


def test_seizures(run):
    write_study(annotations=mne.Annotations(60, 30, "seizure"))
    assert run("seizures")["scores"].balanced_accuracy > 0.9


def test_anaesthesia(run):
    write_study(lambda volts: np.where(TIME < 20, volts / 30, volts))
    ratio = run("anaesthesia")["cases"].suppression_ratio.compute()
    assert ratio.isel(segment=ratio.onset == 0).values == pytest.approx(2 / 3, abs=0.1)
    assert ratio.isel(segment=ratio.onset == 30).max() < 0.05
