"""What spatial steps carry along, leave alone and refuse."""

import json

import mne
import numpy as np
import pandas as pd
import pytest

import eegx
from eegx import preprocess
from eegx.preprocess.interpolation import field_matrix


def marked(recording, rows):
    return recording.assign_coords(
        bad_channel=("channel", np.isin(np.arange(recording.sizes["channel"]), rows))
    )


@pytest.fixture(scope="module")
def eeg():
    return eegx.datasets.simulate(4).compute()


@pytest.fixture(scope="module")
def meg():
    return marked(eegx.datasets.simulate(4, sensors="meg")[::10].compute(), [1, 2])


def test_coils_survive_steps_and_saving_but_do_not_reach_features(meg, tmp_path):
    def steps(recording):
        return eegx.segment(preprocess.resample(preprocess.bandpass(recording, None, 30), 100), 2)

    meg.to_netcdf(tmp_path / "saved.nc")
    later = preprocess.interpolate(steps(eegx.open_recording(tmp_path / "saved.nc")[::-1]))
    expected = steps(preprocess.interpolate(meg))
    np.testing.assert_allclose(later[::-1], expected, atol=1e-6 * float(expected.std()))
    assert "geometry" not in eegx.extract(later, "hjorth").attrs


def test_a_repeated_meg_matrix_is_computed_once(meg):
    field_matrix.cache_clear()
    preprocess.interpolate(meg)
    preprocess.interpolate(meg.isel(time=slice(100)))
    assert field_matrix.cache_info().misses == 1


@pytest.mark.parametrize("fault", [np.nan, np.inf])
def test_a_bad_coil_spoils_no_other(meg, fault):
    result = preprocess.interpolate(meg.where(~meg.bad_channel, fault))
    np.testing.assert_array_equal(result, preprocess.interpolate(meg))
    np.testing.assert_array_equal(result[3:], meg[3:])


def test_a_nan_reaches_only_outputs_that_weigh_it(eeg):
    weights = pd.DataFrame({"O1": [1, 1], "Cz": [0, 1]}, ["without", "with"])
    result = preprocess.spatial_filter(eeg.where(eeg.channel != "Cz"), weights)
    np.testing.assert_array_equal(result[0], eeg.sel(channel="O1"))
    assert result[1].isnull().all()


def test_steps_are_lazy_and_keep_the_order_of_dimensions(eeg, no_compute):
    segments = eegx.segment(marked(eeg, [5]), 1)
    lazy = segments.transpose("time", "channel", "segment")
    lazy = lazy.copy(data=lazy.chunk(channel=1).data)
    with no_compute():
        result = preprocess.csd(preprocess.interpolate(lazy))
    assert result.dims == lazy.dims
    expected = preprocess.csd(preprocess.interpolate(segments))
    np.testing.assert_allclose(result.transpose(*segments.dims), expected, atol=1e-12)


def test_chunks_of_single_channels_are_not_merged_into_the_whole_recording():
    recording = eegx.datasets.simulate(3600).chunk(channel=1, time=-1)
    assert preprocess.csd(recording).data.numblocks[1] > 1


def test_what_cannot_be_interpolated_stays_bad(eeg, meg):
    bad = marked(eeg, [1, 2])
    for recording, cause in [
        (bad.drop_vars("sensor_x"), "no position"),
        (meg.drop_attrs(deep=False), "lacks their coils"),
        (bad.assign_coords(channel_type=("channel", ["seeg"] * 64)), "Only EEG and MEG"),
    ]:
        with pytest.warns(UserWarning, match=cause):
            result = preprocess.interpolate(recording)
        np.testing.assert_array_equal(result, recording)
        assert result.bad_channel.sum() == 2
        assert not result.interpolated.any()


def numbered_pairs(eeg):
    numbered = eeg.assign_coords(channel=[f"E{row}" for row in range(64)])
    return preprocess.rereference(numbered, [(f"E{row}", "E63") for row in range(20)])


def in_millimetres(eeg):
    return eeg.assign_coords({f"sensor_{axis}": eeg[f"sensor_{axis}"] * 1e3 for axis in "xyz"})


@pytest.mark.parametrize(
    ("step", "change", "message"),
    [
        ("interpolate", lambda x: marked(x[:4], [0]), "4 good EEG channels"),
        ("interpolate", lambda x: marked(numbered_pairs(x), [0]), "bipolar"),
        ("interpolate", lambda x: x[0], "'channel' dimension"),
        ("csd", lambda x: x[:3], "there are 3"),
        ("csd", lambda x: marked(x, [0]), "Interpolate them first"),
        ("csd", lambda x: x.drop_vars("sensor_x"), "needs a position"),
        ("csd", lambda x: x[:4].assign_coords(channel=["F3-C3", "a", "b", "c"]), "bipolar"),
        ("csd", in_millimetres, "do not outline a head"),
        ("csd", preprocess.csd, "there are 0"),
    ],
)
def test_unfit_eeg_is_refused(eeg, step, change, message):
    with pytest.raises(ValueError, match=message):
        getattr(preprocess, step)(change(eeg))


def test_unfit_meg_is_refused(meg):
    with pytest.raises(ValueError, match="4 good MEG channels"):
        preprocess.interpolate(meg[:5])
    with pytest.raises(ValueError, match="magnetometers in T"):
        preprocess.interpolate(meg.assign_coords(unit=("channel", ["fT"] * len(meg))))


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (pd.DataFrame({"O1": [1], "EOG": [1]}), "EOG.*which the recording lacks"),
        (pd.DataFrame({"T7": [1], "T3": [1]}), "twice"),
        (pd.DataFrame({"O1": [np.nan]}), "not finite"),
        (mne.preprocessing.ICA(method="infomax"), "not fitted"),
        (mne.beamformer.Beamformer(kind="LCMV", is_free_ori=True), "one orientation"),
        (np.eye(64), "must be a DataFrame"),
    ],
)
def test_unfit_weights_are_refused(eeg, weights, message):
    with pytest.raises((ValueError, TypeError), match=message):
        preprocess.spatial_filter(eeg, weights)


def test_an_ica_that_mixes_in_a_bad_channel_says_so(eeg):
    info = mne.create_info(eeg.channel.values[:6].tolist(), 256, "eeg")
    raw = mne.io.RawArray(eeg.values[:6], info, verbose="error")
    ica = mne.preprocessing.ICA(3, method="infomax", max_iter=2, random_state=0)
    ica.fit(raw, verbose="error").exclude = [0]
    with pytest.warns(UserWarning, match="spreads the bad channels Fp1"):
        cleaned = preprocess.spatial_filter(marked(eeg, [0]), ica)
    assert np.flatnonzero(cleaned.bad_channel).tolist() == list(range(6))


def test_interpolate_and_csd_are_recipe_steps(eeg, tmp_path, cli):
    recording = marked(eeg, [5])
    recording.to_netcdf(tmp_path / "saved.nc")
    recipe = tmp_path / "recipe.toml"
    recipe.write_text('duration = 2\npreprocess = [{ step = "interpolate" }, { step = "csd" }]\n')
    archive = tmp_path / "features.nc"
    cli("extract", tmp_path / "saved.nc", "-o", archive, "--recipe", recipe, "--features", "hjorth")
    features = eegx.open_features(archive)
    density = preprocess.csd(preprocess.interpolate(recording))
    for name, expected in eegx.extract(eegx.segment(density, 2), "hjorth").items():
        np.testing.assert_allclose(features[name].squeeze(), expected, rtol=1e-5)
    assert json.loads(features.recipe)["preprocess"] == [{"step": "interpolate"}, {"step": "csd"}]
