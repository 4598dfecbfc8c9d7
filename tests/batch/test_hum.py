import json

import numpy as np
import pytest

import eegx
from eegx.cli.info import summarise
from eegx.preprocess.hum import check_hum
from eegx.settings import Reading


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
    fitted = json.loads(eegx.open_features(tmp_path / "out").fitted_by_recording)
    assert {name: step["result"] for name, (step,) in fitted.items()} == {"clean": [], "hum": [60]}
    notched = {"preprocess": [{"step": "notch", "freqs": [60]}]}
    assert set(eegx.extract_files(paths, recipe=notched, **options).hum) == {""}


def test_info_shows_faults(tmp_path):
    x = write(tmp_path / "a.npy", 1)
    x[0], x[1] = 0, x[1].clip(-0.3, 0.3)
    np.save(tmp_path / "a.npy", x)
    text = " ".join(summarise(tmp_path / "a.npy", Reading(sfreq=250, unit="V")).split())
    for part in ("at 60 Hz", "Flat ch0 ", "Clipped ch1 ", "too large"):
        assert part in text


@pytest.mark.slow
def test_the_hum_of_a_real_study_survives_a_band_pass_but_not_a_notch(data, tmp_path):
    files = sorted((data / "adhd").rglob("*.mat"))[::8]
    steps = [{"step": "bandpass", "l_freq": 0.5, "h_freq": 45}]
    options = {"output": tmp_path, "features": "std", "sfreq": 128, "workers": 1}
    with pytest.warns(UserWarning, match="50 Hz in"):
        table = eegx.extract_files(files, recipe={"preprocess": steps}, **options)
    assert (table.hum == "50").mean() > 0.5
    steps.append({"step": "notch", "freqs": 50})
    assert set(eegx.extract_files(files, recipe={"preprocess": steps}, **options).hum) == {""}


@pytest.mark.parametrize("small", [1, 2**24])
def test_hum_is_found_in_a_recording_of_several_chunks(small, tmp_path, monkeypatch):
    monkeypatch.setattr("eegx.preprocess.hum.SMALL_RECORDING", small)
    recording = eegx.from_array(write(tmp_path / "a.npy", 1), 250).chunk(time=2000)
    segments = eegx.segment(recording, 4)
    checked = check_hum(segments)
    assert json.loads(checked.fitted) == [{"step": "check_hum", "result": [60]}]
    assert checked.equals(segments)
    assert checked.recipe == segments.recipe
