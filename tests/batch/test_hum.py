import numpy as np
import pytest

import eegx
from eegx.archive.origin import hum_of
from eegx.cli.info import summarise
from eegx.readers.reading import Reading


def write(path, hum):
    x = np.random.default_rng(hum).normal(size=(4, 250 * 40))
    x += hum * np.sin(2 * np.pi * 60 * np.arange(x.shape[1]) / 250)
    np.save(path, x)
    return x


def test_hum_is_reported_kept_and_removed(tmp_path):
    paths = [tmp_path / "clean.npy", tmp_path / "hum.npy"]
    for hum, path in enumerate(paths):
        write(path, hum)
    options = {"output": tmp_path / "out", "features": "std", "sfreq": 250, "workers": 1}
    for status in ("written", "skipped"):
        with pytest.warns(UserWarning, match=r"1 of 2 recordings .*60 Hz in 1"):
            table = eegx.extract_files(paths, **options)
        assert set(table.status) == {status}
        assert table.hum.tolist() == ["", "60"]
    assert hum_of(eegx.open_features(tmp_path / "out")) == {"clean": [], "hum": [60]}
    notched = {"preprocess": [{"step": "notch", "freqs": [60]}]}
    assert set(eegx.extract_files(paths, recipe=notched, **options).hum) == {""}


def test_info_shows_faults(tmp_path):
    x = write(tmp_path / "a.npy", 1)
    x[0], x[1] = 0, x[1].clip(-0.3, 0.3)
    np.save(tmp_path / "a.npy", x)
    text = " ".join(summarise(tmp_path / "a.npy", Reading(sfreq=250, unit="V")).split())
    for part in ("at 60 Hz", "Flat ch0 ", "Clipped ch1 ", "too large"):
        assert part in text
