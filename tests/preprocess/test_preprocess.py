import json
import tracemalloc

import mne
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import signal

import eegx
from eegx import preprocess
from tests.signals import eeg_like, random_chunks

SFREQ = 200
X = eeg_like(3, 6000)
STEPS = {
    "bandpass": lambda data: preprocess.bandpass(data, 1, 40),
    "notch": lambda data: preprocess.notch(data, [50, 75]),
    "down": lambda data: preprocess.resample(data, 50),
    "fractional": lambda data: preprocess.resample(data, 128),
    "up": lambda data: preprocess.resample(data, 300),
    "detrend": preprocess.detrend,
    "rereference": preprocess.rereference,
}


def recording(x=X):
    return eegx.from_array(x, SFREQ, channels=["Fz", "Cz", "Pz"])


def test_filters_equal_mnes():
    for low, high in [(1, 40), (None, 30), (0.5, None)]:
        expected = mne.filter.filter_data(X, SFREQ, low, high)
        assert_allclose(preprocess.bandpass(recording(), low, high), expected, atol=1e-10)
    assert_allclose(
        STEPS["notch"](recording()), mne.filter.notch_filter(X, SFREQ, [50, 75]), atol=1e-10
    )


@pytest.mark.parametrize(("sfreq", "tolerance"), [(50, 1e-10), (128, 3e-3), (300, 3e-3)])
def test_resampling_equals_mnes_and_an_offset_makes_no_tone(sfreq, tolerance):
    expected = mne.filter.resample(X, sfreq, SFREQ, method="polyphase")
    result = preprocess.resample(recording(), sfreq)
    assert_allclose(result[:, 50:-50], expected[:, 50:-50], atol=tolerance)
    assert result.time[sfreq] == 1
    assert_allclose(preprocess.resample(recording(X + 1e4), sfreq) - 1e4, result, atol=1e-9)


@pytest.mark.parametrize("name", STEPS)
def test_chunked_equals_whole(name, no_compute):
    rng = np.random.default_rng(len(name))
    whole = recording(X + 1e4)
    for chunked in (random_chunks(whole.T, rng), whole.chunk(time=333)):
        with no_compute():
            lazy = STEPS[name](chunked)
        assert lazy.dims == chunked.dims
        assert_allclose(lazy.transpose(*whole.dims), STEPS[name](whole), atol=1e-9, rtol=0)


@pytest.mark.parametrize("name", STEPS)
def test_nothing_crosses_a_gap(name):
    parts = [recording().isel(time=span) for span in (slice(2500), slice(3000, None))]
    gapped = xr.concat(parts, "time", coords="minimal", compat="override").chunk(time=700)
    expected = xr.concat(map(STEPS[name], parts), "time", coords="minimal", compat="override")
    xr.testing.assert_allclose(STEPS[name](gapped), expected, atol=1e-10)


@pytest.mark.parametrize(("name", "seconds"), [("bandpass", 1.66), ("down", 0.25), ("detrend", 0)])
def test_a_nan_spreads_no_further_than_the_filter(name, seconds):
    holed = recording(X.copy())
    holed[0, 3000] = np.nan
    result = STEPS[name](holed.chunk(time=1000)).compute()
    rows, columns = np.nonzero(np.isnan(result.values))
    assert set(rows) == {0}
    assert abs(result.time[columns] - 15).max() <= seconds


def test_detrend_equals_scipys():
    assert_allclose(preprocess.detrend(recording()), signal.detrend(X), atol=1e-12)
    segments = eegx.segment(recording(), 3)
    assert_allclose(preprocess.detrend(segments, 0), segments - segments.mean("time"), atol=1e-12)


@pytest.mark.parametrize("to", ["average", ["Cz"], ["Fz", "Pz"]])
def test_references_equal_mnes(to):
    info = mne.create_info(["Fz", "Cz", "Pz", "Oz", "MEG"], SFREQ, ["eeg"] * 4 + ["mag"])
    raw = mne.io.RawArray(eeg_like(5, 100), info)
    raw.info["bads"] = ["Oz"]
    result = preprocess.rereference(eegx.from_mne(raw), to).drop_sel(channel="Oz")
    assert_allclose(
        result, raw.set_eeg_reference(to, ch_type="eeg").get_data([0, 1, 2, 4]), atol=1e-14
    )


def test_bipolar_pairs():
    pairs = preprocess.rereference(recording(), [("Fz", "Cz"), ("Cz", "Pz")])
    assert pairs.channel.values.tolist() == ["Fz-Cz", "Cz-Pz"]
    assert_allclose(pairs, -np.diff(X, axis=0))
    assert pairs.sensor_y[0] == recording().sensor_y[:2].mean()


def test_steps_reach_the_recipe_in_order():
    segments = eegx.segment(preprocess.rereference(preprocess.bandpass(recording(), 1)), 5)
    recipe = json.loads(eegx.extract(preprocess.detrend(segments), "dfa").recipe)
    assert recipe["preprocess"] == [
        {"step": "bandpass", "l_freq": 1},
        {"step": "rereference", "to": "average"},
    ]
    assert recipe["preprocess_segments"] == [{"step": "detrend", "order": 1}]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda data: preprocess.bandpass(data, 1, 100), "below 100 Hz"),
        (lambda data: preprocess.bandpass(data, 30, 1), "no band"),
        (lambda data: preprocess.notch(data, -1), "freqs=-1"),
        (lambda data: preprocess.rereference(data, "Czz"), "Did you mean 'Cz'"),
        (lambda data: preprocess.rereference(data[:1]), "Too few"),
    ],
)
def test_mistakes_are_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call(recording())


@pytest.mark.parametrize("sfreq", [50, 128, 500])
def test_resampling_keeps_each_joined_stretch_whole_and_labeled(sfreq):
    raws = [mne.io.RawArray(X[:, :2000], mne.create_info(3, SFREQ, "eeg")) for _ in range(4)]
    raws[3].annotations.append(5, 5, "last")
    recording = eegx.from_mne(mne.concatenate_raws(raws))
    segments = eegx.segment(preprocess.resample(recording, sfreq), 5)
    assert segments.label.values.tolist() == [""] * 7 + ["last"]
    assert not segments.bad_segment.any()


@pytest.mark.parametrize("step", ["bandpass", "notch", "down", "fractional"])
@pytest.mark.parametrize("level", [0, 3.1e-3])
def test_a_dead_stretch_stays_exactly_flat(step, level):
    x = X.copy()
    x[0, 1500:4500] = level
    result = STEPS[step](eegx.from_array(x, SFREQ).chunk(time=2900)).sel(time=slice(12, 18))
    assert np.isnan(eegx.features.higuchi_fd(result)).values.tolist() == [True, False, False]


def test_a_flat_signal_has_no_trend():
    assert not preprocess.detrend(eegx.from_array(np.full(777, 0.1), SFREQ)).any()


@pytest.mark.parametrize("sfreq", [50, 128, 500])
def test_triggers_of_one_sample_survive_resampling(sfreq):
    pulses = np.arange(101, 5800, 333)
    codes = np.isin(np.arange(6000), pulses) * 3.0
    recording = eegx.from_array(X, SFREQ).assign_coords(trigger=("time", codes)).chunk(time=767)
    onsets = eegx.epoch(preprocess.resample(recording, sfreq), 3, 0, 0.5).onset
    assert_allclose(onsets, pulses / SFREQ, atol=1 / sfreq, rtol=0)


def peak_megabytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("step", "settings", "message"),
    [
        ("bandpass", {"l_freq": 1e-4}, "filter of 33000 s.* limit .* 3300 s"),
        ("bandpass", {"l_freq": 1e-6, "h_freq": 30}, "l_freq=1e-06 needs"),
        ("bandpass", {"l_freq": 5e-324}, "needs a filter"),
        ("bandpass", {"h_freq": 99.999999}, "h_freq=99.999999 needs"),
        ("notch", {"freqs": 1e-6}, "overlap"),
        ("notch", {"freqs": np.linspace(10, 90, 10_000)}, "overlap"),
        ("resample", {"sfreq": 1e6}, "5000 times as large.* limit is 128"),
        ("resample", {"sfreq": 1e308}, "too far"),
        ("resample", {"sfreq": 1e-6}, "too far"),
        ("embed_seq", {"dimension": 3000}, "limit is 128"),
        ("embed_seq", {"dimension": 10**10}, "from 1 to 10000"),
        ("embed_seq", {"delay": 10**30}, "needs at least"),
    ],
)
def test_what_would_fill_the_memory_is_refused_at_once(step, settings, message):
    minute = eegx.from_array(eeg_like(8, 60 * SFREQ), SFREQ)

    def call():
        with pytest.raises(ValueError, match=message):
            getattr(preprocess, step)(minute, **settings)

    assert peak_megabytes(call) < 20


def test_a_slow_high_pass_runs_on_data_that_is_long_enough():
    day = eegx.from_array(eeg_like(1, 86_400), 1)
    expected = mne.filter.filter_data(day.values, 1, 1e-4, None)
    assert_allclose(preprocess.bandpass(day, 1e-4), expected, atol=1e-9)


def test_a_long_filter_on_many_short_epochs_takes_little_memory():
    epochs = eegx.segment(eegx.from_array(eeg_like(16, 50 * SFREQ), SFREQ), 1)
    results = []
    with pytest.warns(UserWarning, match="distort"):
        assert peak_megabytes(lambda: results.append(preprocess.bandpass(epochs, 0.02))) < 200
    with pytest.warns(UserWarning, match="distort"):
        assert_allclose(results[0][11, 37], preprocess.bandpass(epochs[11, 37], 0.02), atol=1e-12)


def test_a_higher_rate_makes_more_chunks_with_the_same_values(monkeypatch):
    codes = (np.arange(6000) % 7 == 0) * 2.0
    data = recording().assign_coords(trigger=("time", codes))
    whole = preprocess.resample(data, 1100)
    monkeypatch.setattr("eegx.preprocess.resampling.CHUNK_SAMPLES", 6000)
    lazy = preprocess.resample(data.chunk(), 1100)
    assert max(lazy.chunksizes["time"]) <= 2000
    xr.testing.assert_allclose(lazy, whole)


def test_a_rate_that_one_step_cannot_reach_is_said():
    with pytest.warns(UserWarning, match="new rate is 0.01 Hz"):
        preprocess.resample(recording(), 0.007)


@pytest.mark.parametrize("name", STEPS)
def test_a_gap_adds_only_a_few_tasks(name):
    n_runs, length = 100, 1400
    data = recording(eeg_like(3, n_runs * length))
    gapped = data.assign_coords(time=data.time + np.repeat(np.arange(n_runs), length))
    assert len(STEPS[name](gapped.chunk(time=20_000)).data.dask) < 4 * n_runs


def test_long_and_short_runs_are_detrended_alike(monkeypatch):
    monkeypatch.setattr("eegx.preprocess.filters.CHUNK_SAMPLES", 3000)
    runs = np.split(X, [100, 900, 4000, 4100], axis=1)
    delays = np.repeat(np.arange(5), [run.shape[1] for run in runs])
    gapped = recording().assign_coords(time=recording().time + delays).chunk(time=700)
    result = preprocess.detrend(gapped)
    assert max(result.chunksizes["time"]) <= 1000
    assert_allclose(result, np.hstack([signal.detrend(run) for run in runs]), atol=1e-12)


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


WHOLE_NUMBERS = np.random.default_rng(0).integers(30_000, size=X.shape).astype(float)
STORED = {
    "float32": WHOLE_NUMBERS.astype(np.float32),
    "int16": WHOLE_NUMBERS.astype(np.int16),
    "uint16": WHOLE_NUMBERS.astype(np.uint16),
    "big-endian": WHOLE_NUMBERS.astype(">f8"),
    "objects": WHOLE_NUMBERS.astype(object),
    "by column": np.asfortranarray(WHOLE_NUMBERS),
    "strided": np.repeat(WHOLE_NUMBERS, 2, axis=1)[:, ::2],
    "read-only": read_only(WHOLE_NUMBERS),
}


@pytest.mark.parametrize("how", STORED)
@pytest.mark.parametrize("name", STEPS)
def test_how_the_samples_are_stored_changes_nothing(name, how):
    found = STEPS[name](recording().copy(deep=False, data=STORED[how]))
    assert found.dtype == np.float64
    assert_allclose(found, STEPS[name](recording(WHOLE_NUMBERS)), atol=1e-9, rtol=0)


def test_a_reference_keeps_the_chunks_that_it_was_given(monkeypatch):
    monkeypatch.setattr("eegx.preprocess.spatial.CHUNK_SAMPLES", 3000)
    by_channel = recording().chunk(channel=1)
    result = preprocess.rereference(by_channel)
    assert result.chunks == by_channel.chunks
    assert_allclose(result, X - X.mean(axis=0), atol=1e-12)


def test_bad_channels_may_be_marked_by_numbers():
    data = recording().assign_coords(bad_channel=("channel", [0.0, 1.0, np.nan]))
    assert_allclose(preprocess.rereference(data), X - X[[0, 2]].mean(axis=0), atol=1e-12)
    weights = xr.DataArray(
        np.eye(3), dims=("source", "channel"), coords={"channel": data.channel.values}
    )
    assert preprocess.spatial_filter(data, weights).bad_channel.values.tolist() == [
        False,
        True,
        False,
    ]


def test_a_bipolar_pair_reads_marks_that_are_numbers():
    data = recording().assign_coords(bad_channel=("channel", [0.0, 1.0, np.nan]))
    good, bad, unmarked = data.channel.values.tolist()
    pairs = preprocess.rereference(data, [(good, bad), (good, unmarked)])
    assert pairs.bad_channel.values.tolist() == [True, False]


def test_bad_channels_must_be_the_same_in_all_segments():
    segments = eegx.segment(recording(), 1)
    marks = np.zeros((3, segments.sizes["segment"]), bool)
    marks[1] = True
    alike = segments.assign_coords(bad_channel=(("channel", "segment"), marks.copy()))
    assert_allclose(preprocess.rereference(alike), segments - segments[[0, 2]].mean("channel"))
    marks[0, 0] = True
    unlike = segments.assign_coords(bad_channel=(("channel", "segment"), marks))
    with pytest.raises(ValueError, match="differs along 'segment'"):
        preprocess.rereference(unlike)
