import numpy as np
import pytest

import eegx
from eegx.report.figures import Picture
from tests.signals import SFREQ, eeg_like

CHANNELS = ["Fz", "C3", "C4", "Pz", "O1"]


@pytest.fixture(scope="session")
def study():
    """Twelve recordings of four segments. Those of odd numbers are three times as large at O1."""
    x = eeg_like(len(CHANNELS), 48 * int(SFREQ)).reshape(len(CHANNELS), 12, -1)
    x[-1, 1::2] *= 3
    recording = eegx.from_array(x.reshape(len(x), -1), SFREQ, channels=CHANNELS, unit="uV")
    features = eegx.extract(eegx.segment(recording, 1), ["std", "psd"]).compute()
    number = np.repeat(np.arange(12), 4)
    return features.assign_coords(
        recording=("segment", [f"r{each:02}" for each in number]), number=("segment", number)
    )


@pytest.fixture
def page_of(cli, tmp_path):
    def write(features, *options):
        eegx.save_features(features, tmp_path / "a.nc")
        cli("report", tmp_path / "a.nc", "-o", tmp_path / "a.html", *options)
        return (tmp_path / "a.html").read_text()

    return write


@pytest.fixture
def no_figures(monkeypatch):
    """They take most of the time."""
    monkeypatch.setattr("eegx.report.figures.picture", lambda *_, **__: Picture("", b""))
