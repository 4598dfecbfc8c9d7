import numpy as np
import pytest

import eegx
from eegx import preprocess
from eegx.report.methods import step_in_words
from tests.report.pages import methods_of, tables
from tests.signals import SFREQ, eeg_like

pytestmark = pytest.mark.usefixtures("no_figures")


def test_the_steps_are_told_in_their_order(page_of):
    recording = eegx.from_array(eeg_like(3, 20 * 256), SFREQ, channels=["Fz", "Cz", "Pz"])
    cleaned = preprocess.rereference(preprocess.bandpass(recording, 1), ["Fz", "Cz"])
    segments = preprocess.detrend(eegx.segment(cleaned, 2, overlap=0.5))
    request = {"band_power": {"window_duration": 1}}
    text = methods_of(page_of(eegx.extract(segments, request, bands={"mu": (8, 13)})))
    phrases = [
        "high-pass filtered at 1 Hz",
        "the mean of Fz and Cz",
        "segments of 2 s that overlapped by 0.5 s",
        "linear trend",
        "Band power (window_duration = 1 s)",
        "Welch",
        "mu (8–13 Hz)",
        "No segment was screened",
    ]
    assert sorted(phrases, key=text.index) == phrases
    assert "No frequency filter" not in text


def test_the_spectral_estimator_is_the_one_that_was_used(page_of):
    segments = eegx.segment(eegx.from_array(eeg_like(3, 20 * 256), SFREQ), 4)
    request = {"band_power": {"method": "multitaper", "average": "median"}}
    text = methods_of(page_of(eegx.extract(segments, request)))
    assert all(part in text for part in ("Slepian", "whose median", "bandwidth = 4 Hz"))
    assert "Hann" not in text


def test_a_step_with_an_unknown_setting_is_named():
    assert "bandpass (l_freq = 1, order = 4)" in step_in_words(
        {"step": "bandpass", "l_freq": 1, "order": 4}
    )


def test_nothing_is_claimed_without_a_recipe(study, page_of):
    text = methods_of(page_of(study.drop_attrs(deep=False)))
    assert "record no recipe" in text
    assert "No frequency filter" not in text


def test_recordings_that_differ_are_each_described(cli, tmp_path):
    for name, n_channels, sfreq, hum in [("a", 3, 200, 0), ("b", 4, 250, 5)]:
        x = np.random.default_rng(0).normal(size=(n_channels, 40 * sfreq))
        x += hum * np.sin(2 * np.pi * 50 * np.arange(40 * sfreq) / sfreq)
        x[:, : sfreq // 2] *= 1 + 10 * hum
        np.save(tmp_path / f"{name}.npy", x)
        output = tmp_path / "features" / f"{name}.nc"
        cli(
            "extract",
            tmp_path / f"{name}.npy",
            "-o",
            output,
            "--sfreq",
            sfreq,
            "--features",
            "quality",
        )
    cli("report", tmp_path / "features", "-o", tmp_path / "a.html", "--reject")
    page = (tmp_path / "a.html").read_text()
    [[a, b]] = tables(page, "recording-table")
    assert (a["Duration"], a["Hum"], a["Rejected segments"]) == ("40 s", "none", "none")
    assert (b["Channels"], b["Hum"], b["Rejected segments"][:7]) == ("4", "50 Hz", "1 (10%)")
    assert "(3 to 4 channels, analysed at 200 and 250 Hz)" in methods_of(page)
    assert "1 of 20 segments (5.0%)" in methods_of(page)
    assert "could not be applied" in methods_of(page)
