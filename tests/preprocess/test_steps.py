"""What every declared step keeps to, and steps of a user's own."""

import json
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import eegx
from eegx.notices import collecting
from eegx.preprocess.steps import STEPS
from eegx.recording.passband import passband_of
from eegx.report.methods import step_in_words
from tests import steps
from tests.signals import random_chunks, write_edf


@pytest.mark.parametrize("case", steps.CASES)
def test_a_step_is_lazy_and_its_chunks_do_not_matter(case, no_compute):
    recording = steps.simulated()
    lazy = random_chunks(recording, np.random.default_rng(0))
    with collecting():
        expected = steps.apply(case, recording)
        with collecting() if STEPS[steps.CASES[case][0]].fit else no_compute():
            actual = steps.apply(case, lazy)
    assert actual.chunks
    xr.testing.assert_allclose(actual, expected, rtol=0, atol=1e-9 * float(abs(expected).max()))


@pytest.mark.parametrize("case", steps.CASES)
def test_a_step_changes_no_input_and_keeps_the_attributes(case):
    recording = steps.simulated().assign_attrs(note="mine")
    before = recording.copy(deep=True)
    with collecting():
        result = steps.apply(case, recording)
    xr.testing.assert_identical(recording, before)
    assert (result.note, result.source) == ("mine", "simulated")
    assert result.recipe != "{}"


@pytest.mark.parametrize("case", steps.CASES)
def test_a_step_has_a_sentence_for_the_methods(case):
    assert not step_in_words(steps.entry_of(case)).startswith("The step ")


@pytest.mark.parametrize("case", [case for case in steps.CASES if case != "envelopes"])
def test_a_step_states_the_frequencies_that_it_removes(case):
    """White noise keeps a good part of its power wherever the pass band says so."""
    recording = steps.simulated()
    noise = recording.copy(data=np.random.default_rng(0).normal(size=recording.shape))
    with collecting():
        result = steps.apply(case, noise)
        if case not in steps.CUTS:
            result = eegx.segment(result, 8)
        band = passband_of(result.isel(band=0) if "band" in result.dims else result)
        power = eegx.features.psd(result).isel(band=0, missing_dims="ignore")
    power = power.mean(set(power.dims) - {"frequency"})
    passing = power.sel(frequency=slice(max(band.low, 4), band.high))
    passing = passing[
        [all(abs(hertz - notch) > 1 for notch in band.notches) for hertz in passing.frequency]
    ]
    assert passing.min() > 1e-3 * power.max()


def clip_step(limit_of=lambda: 1):
    @eegx.step(methods="Samples were clipped at {limit:g} V.")
    def clip(recording, limit=1e-5):
        return recording.clip(-limit * limit_of(), limit * limit_of())

    return clip


def test_a_users_step_is_recorded_told_and_redone_when_it_is_edited(tmp_path):
    def run():
        recipe = {"preprocess": [{"step": "clip"}], "features": "peak_to_peak"}
        outcome = eegx.extract_files(path, tmp_path / "a.nc", recipe=recipe, workers=1)
        return outcome.status.item(), eegx.open_features(tmp_path / "a.nc").load()

    path = write_edf(tmp_path / "a.edf")
    clip_step()
    _, features = run()
    (entry,) = json.loads(features.recipe)["preprocess"]
    assert step_in_words(entry) == "Samples were clipped at 1e-05 V."
    np.testing.assert_allclose(features.peak_to_peak, 2e-5)
    assert run()[0] == "skipped"
    clip_step(lambda: 0.5)
    np.testing.assert_allclose(run()[1].peak_to_peak, 1e-5)


def test_a_users_step_on_bare_arrays_keeps_the_pass_band_and_may_narrow_it():
    @eegx.step(passband=lambda edge: (None, edge))
    def smooth(recording, edge):
        return xr.DataArray(recording.values, {"time": recording.time.values}, recording.dims)

    recording = steps.simulated()
    recording["bad_channel"] = recording.channel == "O1"
    result = smooth(eegx.preprocess.bandpass(recording, 2, 40), 20)
    assert result.bad_channel.sel(channel="O1")
    assert passband_of(result)[:2] == (2, 20)
    assert result.source == "simulated"


def test_each_archive_keeps_what_a_fitted_step_found(tmp_path):
    @eegx.step(
        fit=lambda recording, seconds: recording.sel(time=slice(seconds)).std().compute().item()
    )
    def scale(recording, seconds=2, *, fitted):
        return recording / fitted

    files = [write_edf(tmp_path / f"{seed}.edf", seed=seed) for seed in (0, 1)]
    recipe = {"preprocess": [{"step": "scale"}], "features": "std"}
    eegx.extract_files(files, tmp_path / "out", recipe=recipe, workers=1)
    fitted = json.loads(eegx.open_features(tmp_path / "out").fitted_by_recording)
    expected = [float(eegx.open_recording(file).sel(time=slice(2)).std()) for file in files]
    assert [found[0]["result"] for found in fitted.values()] == pytest.approx(expected)


def test_a_steps_file_is_found_beside_the_recipe_and_outdates_archives(tmp_path):
    @eegx.step(files="gain")
    def amplify(recording, gain):
        return recording * np.loadtxt(gain)

    def run():
        options = {"features": "std", "recipe": tmp_path / "a.toml", "workers": 1}
        return eegx.extract_files(path, tmp_path / "out", **options).status.item()

    path = write_edf(tmp_path / "a.edf")
    (tmp_path / "a.toml").write_text('preprocess = [{step = "amplify", gain = "gain.txt"}]')
    (tmp_path / "gain.txt").write_text("2")
    assert [run(), run()] == ["written", "skipped"]
    (tmp_path / "gain.txt").write_text("2.5")
    assert run() == "written"


def test_mistakes_in_a_step_are_explained():
    def bandpass(recording): ...

    def bare(recording):
        return recording.values

    with pytest.raises(ValueError, match="built-in step"):
        eegx.step(bandpass)
    with pytest.raises(TypeError, match="argument named 'fitted'"):
        eegx.step(fit=len)(bare)
    with pytest.raises(ValueError, match="Unknown setting in methods 'limt'"):
        eegx.step(methods="At {limt}.")(bare)
    with pytest.raises(TypeError, match="must be functions"):
        eegx.step(passband=(1, 20))(bare)
    with pytest.raises(TypeError, match="returned ndarray"):
        eegx.step(bare)(steps.simulated())


CODE = """
import eegx

@eegx.step(methods="Signals were amplified.")
def amplify(recording):
    return recording * GAIN

@eegx.feature
def spread(x):
    return x.std(axis=-1)
"""


@pytest.mark.slow
def test_code_reaches_workers_that_lack_the_file_and_only_by_the_flag(tmp_path, cluster):
    def run(*arguments):
        command = [sys.executable, "-m", "eegx", *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        return done.stdout + done.stderr

    files = [write_edf(tmp_path / f"study/{seed}.edf", seed=seed) for seed in range(3)]
    (tmp_path / "a.toml").write_text('preprocess = [{step = "amplify"}]\nfeatures = "spread"')
    (tmp_path / "mine.py").write_text(CODE.replace("GAIN", "2"))
    extract = ["extract", "study", "-o", "out", "--recipe", "a.toml"]
    assert "--code" in run(*extract)
    extract += ["--code", "mine.py", "--scheduler", cluster.scheduler.address]
    assert run(*extract).startswith("3 written")
    assert run(*extract).startswith("3 skipped")
    expected = 2 * eegx.features.std(eegx.segment(eegx.open_recording(files[0]), 4))
    np.testing.assert_allclose(eegx.open_features(tmp_path / "out/0.nc").spread, expected)
    run("report", "out", "-o", "a.html", "--code", "mine.py")
    assert "Signals were amplified." in (tmp_path / "a.html").read_text()
    (tmp_path / "mine.py").write_text("\nimport no_such_module")
    assert "mine.py, line 2: ModuleNotFoundError" in run(*extract)


def test_a_setting_of_none_is_recorded_unless_it_is_the_default():
    @eegx.step
    def clip(recording, low=None, high=1):
        return recording.clip(low or 0, high)

    recipe = json.loads(clip(steps.simulated(), high=None).recipe)
    assert recipe["preprocess"] == [{"step": "clip", "high": None}]


def test_a_notch_above_the_nyquist_frequency_does_nothing_and_is_still_recorded():
    slow = eegx.preprocess.resample(steps.simulated(), 110)
    notched = eegx.preprocess.notch(slow, [50, 55, 60])
    np.testing.assert_array_equal(notched, eegx.preprocess.notch(slow, 50))
    np.testing.assert_array_equal(eegx.preprocess.notch(slow, 55), slow)
    assert json.loads(notched.recipe)["preprocess"][-1]["freqs"] == [50, 55, 60]


@pytest.mark.parametrize(("tmin", "tmax"), [(0, 7), (1.001, 20.003), (30, None)])
def test_crop_equals_mnes(tmin, tmax):
    recording = steps.simulated()
    expected = eegx.to_mne(recording).crop(tmin, tmax)
    np.testing.assert_array_equal(eegx.preprocess.crop(recording, tmin, tmax), expected.get_data())


def test_crop_names_a_range_that_the_recording_lacks():
    with pytest.raises(ValueError, match="time runs from 0 to 39"):
        eegx.preprocess.crop(steps.simulated(), 50)
    with pytest.warns(eegx.EegxWarning, match="before tmax=60"):
        eegx.preprocess.crop(steps.simulated(), tmax=60)
