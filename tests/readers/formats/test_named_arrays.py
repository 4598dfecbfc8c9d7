"""MATLAB files and NumPy's."""

import hdf5storage
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import eegx
from eegx.recording.annotations import annotations_of
from eegx.recording.time import read_clock

X = np.random.default_rng(0).normal(size=(3, 400))
TRIALS = np.random.default_rng(1).normal(size=(3, 5, 60))
NAMES = ["Fz", "Cz", "Pz"]


def cell(*items):
    array = np.empty(len(items), object)
    for at, item in enumerate(items):
        array[at] = item
    return array


def records(**fields):
    return np.array(list(zip(*fields.values(), strict=True)), [(name, object) for name in fields])


def save(path, version, variables):
    (path / "a.mat").unlink(missing_ok=True)  # hdf5storage would add to it
    if version == "npz":
        np.savez_compressed(path := path / "a.npz", **variables)
    elif version == "7":
        scipy.io.savemat(path := path / "a.mat", variables, do_compression=True)
    else:
        hdf5storage.savemat(str(path := path / "a.mat"), variables, store_python_metadata=False)
    return path


@pytest.fixture(params=["npz", "7", "7.3"])
def bag(request, tmp_path):
    def write(**variables):
        if request.param != "npz":
            variables = {k: cell(*v) if isinstance(v, list) else v for k, v in variables.items()}
        return save(tmp_path, request.param, variables)

    return write


@pytest.fixture(params=["7", "7.3"])
def mat(request, tmp_path):
    return lambda **variables: save(tmp_path, request.param, variables)


@pytest.mark.parametrize("samples", [X, X.T])
def test_names_rate_unit_and_labels_are_found(bag, samples):
    codes = np.repeat([0, 2, 0, 1], 100)
    times = np.arange(400) * 10.0
    file = bag(rec=samples, Fs=100.0, ch_names=NAMES, unit="uV", y=codes, t=times)
    recording = eegx.open_recording(file)
    assert recording.channel.values.tolist() == NAMES
    assert_allclose(recording, X * 1e-6)
    assert [a[:3] for a in annotations_of(recording)] == [(1, 1, "2"), (3, 1, "1")]


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (1, 0, 2), (1, 2, 0)])
def test_trials_in_any_order_get_their_own_labels(bag, order):
    file = bag(
        x_train=TRIALS.transpose(order),
        y_train=np.array([0.0, 1, 0, 1, 1]),
        x_test=TRIALS.transpose(order) + 1,
        y_test=np.full(5, 9),
        clab=NAMES,
    )
    with pytest.raises(ValueError, match=r"(?=.*x_train)(?=.*x_test).*variable="):
        eegx.open_recording(file, sfreq=100)
    recording = eegx.open_recording(file, sfreq=100, variable="x_train")
    assert_array_equal(recording, TRIALS)
    assert "".join(recording.label.values) == "01011"


def test_a_doubt_names_the_option_that_settles_it(bag):
    file = bag(data=X[:, :360].reshape(27, 40).repeat(2, 0), fs=100.0)
    with pytest.raises(ValueError, match=r"\['channel', 'time'\] or \['time', 'channel'\].*axes="):
        eegx.open_recording(file)
    assert eegx.open_recording(file, axes="segment,time").shape == (1, 54, 40)
    with pytest.raises(ValueError, match="must name 'time'"):
        eegx.open_recording(file, axes=["rows", "time"])
    with pytest.raises(ValueError, match="Did you mean 'data'"):
        eegx.open_recording(file, variable="dta")


def test_a_label_for_each_row_may_be_of_a_segment(bag):
    with pytest.raises(ValueError, match=r"\['segment', 'time'\]"):
        eegx.open_recording(bag(X=X, y=np.array([1, 2, 1]), fs=100.0))


def test_two_vectors_of_labels_need_a_choice(bag):
    file = bag(X=TRIALS, y=np.ones(5), condition=list("aabba"), chan=NAMES, fs=100.0)
    with pytest.raises(ValueError, match="label_column="):
        eegx.open_recording(file)
    assert "".join(eegx.open_recording(file, label_column="condition").label.values) == "aabba"


def test_a_struct_has_its_own_rate(mat):
    file = mat(rest={"eeg": X, "fs": 100.0}, task={"eeg": X[:2].T, "fs": 200.0})
    recording = eegx.open_recording(file, variable="task")
    assert_array_equal(recording, X[:2])
    assert read_clock(recording).sfreq == 200


def test_pickles_are_not_loaded(tmp_path):
    np.savez(tmp_path / "a.npz", data=X, names=cell(*NAMES))
    with pytest.warns(UserWarning, match="names as a pickle"):
        assert eegx.open_recording(tmp_path / "a.npz", sfreq=100).channel[0] == "ch0"
    np.save(tmp_path / "a.npy", cell({}))
    with pytest.raises(ValueError, match="pickle is never loaded"):
        eegx.open_recording(tmp_path / "a.npy", sfreq=100)


def test_npy_takes_axes(tmp_path):
    np.save(tmp_path / "a.npy", TRIALS.transpose(1, 2, 0))
    axes = ["segment", "time", "channel"]
    assert_array_equal(eegx.open_recording(tmp_path / "a.npy", sfreq=100, axes=axes), TRIALS)


def fieldtrip(trials, names=NAMES, **fields):
    times = [np.arange(trial.shape[1]) / 100 - 0.1 for trial in trials]
    return {"trial": cell(*trials), "time": cell(*times), "label": cell(*names), **fields}


@pytest.mark.parametrize("n_channels", [1, 3])
def test_fieldtrip_raw(mat, n_channels):
    header = {"label": cell("gone", *NAMES), "chanunit": cell("V", "mV", "mV", "mV")}
    file = mat(mine=fieldtrip([X[:n_channels]], NAMES[:n_channels], hdr=header))
    recording = eegx.open_recording(file)
    assert_allclose(recording, X[:n_channels] * 1e-3)
    assert read_clock(recording).sfreq == 100


def test_fieldtrip_epochs(mat):
    spans = np.arange(5.0)[:, None] * 100 + [1, 60]
    info = np.arange(10.0).reshape(5, 2)
    file = mat(data=fieldtrip(list(TRIALS.swapaxes(0, 1)), sampleinfo=spans, trialinfo=info))
    recording = eegx.open_recording(file, label_column=1)
    assert_array_equal(recording, TRIALS)
    assert "".join(recording.label.values) == "13579"
    assert_allclose(recording.onset + recording.time[0], range(5), atol=1e-9)


def test_fieldtrip_trials_of_several_lengths_are_runs(mat):
    trials = [X[:, :100], X[:, 100:]]
    spans = np.array([[1.0, 100], [501, 800]])
    file = mat(data=fieldtrip(trials, sampleinfo=spans, trialinfo=np.array([4.0, 5])))
    recording = eegx.open_recording(file)
    assert read_clock(recording).onsets == (0, 5)
    assert [a[:3] for a in annotations_of(recording)] == [(0, 1, "4"), (5, 3, "5")]
    assert read_clock(eegx.open_recording(mat(data=fieldtrip(trials)))).bounds == (0, 100, 400)


def test_eeglab_struct(mat):
    events = records(type=["go", "boundary", 7.0], latency=[11.0, 200.5, 71.0])
    fields = {"srate": 100.0, "nbchan": 3.0, "chanlocs": records(labels=NAMES), "event": events}
    recording = eegx.open_recording(mat(EEG={"data": X, **fields}))
    assert_allclose(recording.sel(channel=NAMES), X * 1e-6)
    assert read_clock(recording).bounds == (0, 200, 400)
    assert annotations_of(recording)[0][:3] == (0.1, 0, "go")
    epochs = eegx.open_recording(mat(ep={"data": TRIALS.swapaxes(1, 2), "xmin": -0.1, **fields}))
    assert_allclose(epochs, TRIALS * 1e-6)
    assert epochs.label.values.tolist() == ["go", "7", "", "", ""]


@pytest.mark.slow
def test_real_eeglab_structs_read_as_their_set_files(data, tmp_path):
    files = (data / "formats/eeglab").glob("*.set")
    whole = [file for file in files if not file.with_suffix(".fdt").exists()]
    assert whole
    for file in whole:
        (copy := tmp_path / f"{file.stem}.mat").symlink_to(file)
        ours, theirs = eegx.open_recording(copy), eegx.open_recording(file)
        assert_allclose(ours, theirs, rtol=1e-6)
        assert_array_equal(ours.channel, theirs.channel)
        assert_allclose(ours.time, theirs.time, atol=1e-6)


def test_real_fieldtrip(data):
    raw = eegx.open_recording(data / "wild/fieldtrip_raw.mat", unit="uV", picks="all")
    assert (raw.shape, read_clock(raw).sfreq) == ((125, 2001), 400)
    assert {"LEFT_EAR", "HEOG", "NA1"} < set(raw.channel.values)
    assert_allclose(raw.sel(channel="1")[0], 74.188e-6, rtol=1e-5)
    epochs = eegx.open_recording(data / "wild/fieldtrip_epochs.mat", unit="uV", picks="all")
    assert epochs.shape == (125, 3, 8)
    assert epochs.label.values.tolist() == ["7", "7", "109"]
    assert_allclose([epochs.time[0], epochs[0, 0, 0]], [-0.01, 60.593e-6], rtol=1e-5)


def test_real_arrays(data):
    trials = eegx.open_recording(data / "wild/trials.mat", sfreq=100, variable="x_train")
    assert trials.shape == (28, 20, 50)
    assert trials.channel.values[[0, -1]].tolist() == ["F3", "O2"]
    assert trials.label.values[:4].tolist() == ["0", "1", "0", "1"]
    assert_allclose(trials[0, 0, 0], 41.8)
    eyes = eegx.open_recording(data / "wild/arrays.npz", unit="uV", picks="eog")
    assert (eyes.shape, read_clock(eyes).sfreq) == ((2, 5120), 256)
    assert_allclose(eyes.sel(channel="LOC")[0], -4.5177e-6, rtol=1e-5)
