import datetime
import warnings

import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import eegx
from tests.signals import eeg_like, write_edf


def write(path, *channels, kind=edfio.Edf, signal=edfio.EdfSignal, **fields):
    """Ten seconds of (label, rate, unit) channels."""
    signals = [
        signal(50 * eeg_like(1, 10 * rate, seed)[0], rate, label=label, physical_dimension=unit)
        for seed, (label, rate, unit) in enumerate(channels)
    ]
    kind(signals, **fields).write(path)
    return path


def patch(path, old, new):
    content = path.read_bytes()
    assert old in content
    path.write_bytes(content.replace(old, new, 1))


@pytest.mark.parametrize("chunk", [1, 97, 256, 5000])
@pytest.mark.parametrize("suffix", ["edf", "bdf"])
def test_equals_mne_for_any_chunk(tmp_path, monkeypatch, suffix, chunk):
    kinds = {"kind": edfio.Bdf, "signal": edfio.BdfSignal} if suffix == "bdf" else {}
    path = write(tmp_path / f"a.{suffix}", ("Cz", 20, "uV"), ("Pz", 20, "mV"), **kinds)
    expected = mne.io.read_raw(path).get_data()
    monkeypatch.setattr("eegx.readers.source.time_chunk", lambda *_: chunk)
    assert_array_equal(
        eegx.open_recording(path.rename(path.with_suffix(f".{suffix.upper()}"))), expected
    )


def test_each_channel_is_read_at_its_own_rate(tmp_path):
    channels = [("C3", 100, "uV"), ("Resp", 5, ""), ("C4", 100, "uV"), ("O1", 200, "uV")]
    path = write(tmp_path / "a.edf", *channels)
    with pytest.warns(UserWarning, match="O1 at 200 Hz"):
        assert eegx.open_recording(path).channel.values.tolist() == ["C3", "C4"]
    slow = eegx.open_recording(path, picks="resp")
    assert_allclose(slow[0], edfio.read_edf(path).signals[1].data)
    assert slow.time[5] == 1
    with pytest.raises(ValueError, match="C3 at 100 Hz; Resp at 5 Hz"):
        eegx.open_recording(path, picks=["C3", "Resp"])
    with pytest.raises(ValueError, match=r"Use eegx\.open_recording"):
        eegx.from_mne(mne.io.read_raw(path, verbose="error"), picks="C3")


@pytest.mark.parametrize(
    ("label", "unit", "expected"),
    [
        ("EEG Fp1-REF", "uV", ("Fp1", "eeg", "V", 1e-6)),
        ("Fp1-F7", "UV", ("Fp1-F7", "eeg", "V", 1e-6)),
        ("POL Cz", "nV", ("Cz", "eeg", "V", 1e-9)),
        ("ACC1", "microV", ("ACC1", "eeg", "V", 1e-6)),
        ("O1", "", ("O1", "eeg", "a.u.", 1)),
        ("EEG EKG1-REF", "mV", ("EEG EKG1-REF", "ecg", "V", 1e-3)),
        ("ROC-A1", "uV", ("ROC-A1", "eog", "V", 1e-6)),
        ("SaO2 X9", "uV", ("SaO2 X9", "misc", "V", 1e-6)),
        ("POL DC01", "uV", ("POL DC01", "misc", "V", 1e-6)),
        ("Probe", "mmHg", ("Probe", "misc", "a.u.", 1)),
        ("MEG 1", "fT", ("MEG 1", "mag", "T", 1e-15)),
    ],
)
def test_names_types_and_units(tmp_path, label, unit, expected):
    path = write(tmp_path / "a.edf", (label, 10, unit))
    channel = eegx.open_recording(path, picks="all")[0]
    assert (channel.channel, channel.channel_type, channel.unit) == expected[:3]
    assert_allclose(channel, edfio.read_edf(path).signals[0].data * expected[3])


def test_repeated_labels_are_both_kept(tmp_path):
    path = write(tmp_path / "a.edf", ("T8-P8", 10, "uV"), ("T8-P8", 10, "uV"))
    assert eegx.open_recording(path).channel.values.tolist() == ["T8-P8-0", "T8-P8-1"]


def test_gaps_keep_true_onsets_and_the_latin_1_annotations_beyond_them(tmp_path):
    room = [edfio.EdfAnnotation(0, 0, "makes room in each record for the lists below")]
    path = write(tmp_path / "a.edf", ("Cz", 10, "uV"), annotations=room)
    patch(path, b"EDF+C", b"EDF+D")
    for old, new in [(7, b"+20\x14\x14"), (8, b"+21\x14\x14"), (9, b"+22\x14\x14")]:
        lists = new + b"\0+20\x152\x14r\xe9veil\x14"
        patch(path, (b"+%d\x14\x14" % old).ljust(len(lists), b"\0"), lists)
    segments = eegx.segment(eegx.open_recording(path), 2)
    assert segments.onset.values.tolist() == [0, 2, 4, 20]
    assert segments.label.values.tolist() == ["", "", "", "réveil"]


def test_a_hypnogram_is_aligned_by_its_start_time(tmp_path):
    recording = write_edf(tmp_path / "a.edf", annotations=[(0, 20, "own"), (1, 1, "BAD")])
    stages = [edfio.EdfAnnotation(0, 4, "W"), edfio.EdfAnnotation(4, 30, "N2")]
    edfio.Edf([], annotations=stages, starttime=datetime.time(0, 0, 8)).write(tmp_path / "h.edf")
    segments = eegx.segment(eegx.open_recording(recording, annotations=tmp_path / "h.edf"), 4)
    assert segments.label.values.tolist() == ["", "", "W", "N2", "N2"]
    assert segments.bad_segment[0]
    with pytest.raises(ValueError, match="annotations only"):
        eegx.open_recording(tmp_path / "h.edf")


def test_a_truncated_file_gives_its_whole_records(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    whole = eegx.open_recording(path)
    expected = whole.values
    path.write_bytes(path.read_bytes()[:-2000])
    with pytest.warns(UserWarning, match="truncated.* 18 whole records"):
        assert_array_equal(eegx.open_recording(path), expected[:, : 18 * 256])
    with pytest.raises(OSError, match="has changed since it was opened"):
        whole.compute()


def test_a_damaged_header_is_an_error_or_harmless(tmp_path):
    clean = write_edf(tmp_path / "clean.edf", seconds=3, annotations=[(1, 1, "x")]).read_bytes()
    rng, refused = np.random.default_rng(0), 0
    fields = [0, 184, 236, 244, 252, *range(256 + 4 * 96, 1280, 8)]
    for at in fields:
        junk = [b"99999999", b"-1      ", b"0       ", b"1e300   ", b"nan     ", rng.bytes(8)]
        (tmp_path / "a.edf").write_bytes(clean[:at] + junk[rng.integers(6)] + clean[at + 8 :])
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                assert eegx.open_recording(tmp_path / "a.edf").values.size <= len(clean)
        except ValueError as error:
            refused += 1
            assert "\n" not in str(error)  # noqa: PT017
    assert refused > 10


def test_include_and_exclude_take_whole_labels(tmp_path):
    path = write_edf(tmp_path / "a.edf", ["FC1", "C1", "Cz"])
    assert eegx.open_recording(path, exclude="FC1").channel.values.tolist() == ["C1", "Cz"]
    assert eegx.open_recording(path, include="FC1").channel.values.tolist() == ["FC1"]
    with pytest.raises(ValueError, match="label to include 'FC2'"):
        eegx.open_recording(path, include=["FC1", "FC2"])


@pytest.mark.parametrize("physical_range", ["auto", "channelwise", (-1000, 1000)])
@pytest.mark.parametrize("suffix", ["edf", "bdf"])
def test_triggers_that_mne_exported_keep_their_codes(tmp_path, suffix, physical_range):
    codes = np.repeat([0, 1, 0, 2, 0, 3, 0, 4, 0, 0], 100)
    info = mne.create_info(["Cz", "Status"], 100, ["eeg", "stim"])
    raw = mne.io.RawArray([1e-5 * eeg_like(1, 1000)[0], codes], info)
    raw.export(tmp_path / f"a.{suffix}", physical_range=physical_range)
    recording = eegx.open_recording(tmp_path / f"a.{suffix}")
    assert_array_equal(recording.trigger, codes)
    assert eegx.epoch(recording, [1, 4], 0, 1).onset.values.tolist() == [1, 7]


@pytest.mark.parametrize("physical_range", [(-(2**23), 2**23 - 1), (-262144, 262143), (-1, 1)])
def test_biosemis_status_is_bits_whatever_range_it_states(tmp_path, physical_range):
    stored = np.repeat([0, 202, 0, 0], 100) + 0xFF00 - 2**23 + 2**20
    status = edfio.BdfSignal.from_digital(
        stored.astype(np.int32),
        100,
        label="Status",
        physical_dimension="Boolean",
        physical_range=physical_range,
    )
    signals = [edfio.BdfSignal(eeg_like(1, 400)[0], 100, label="Cz"), status]
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    assert eegx.epoch(eegx.open_recording(tmp_path / "a.bdf"), 202, 0, 1).onset.item() == 1


def with_stamps(path, stamps):
    """An EDF+D at 100 Hz whose records of 1 s have these onsets."""
    room = [edfio.EdfAnnotation(0, 0, "makes room for longer stamps")]
    signal = edfio.EdfSignal(eeg_like(1, 100 * len(stamps))[0], 100, label="Cz")
    content = edfio.Edf([signal], annotations=room).to_bytes().replace(b"EDF+C", b"EDF+D")
    size = (len(content) - 768) // len(stamps)
    records = [
        content[768 + at * size :][:200] + (b"+%.6f\x14\x14" % stamp).ljust(size - 200, b"\0")
        for at, stamp in enumerate(stamps)
    ]
    path.write_bytes(content[:768] + b"".join(records))
    return eegx.open_recording(path)


@pytest.mark.parametrize("lateness", [0.004, 0.0001, -0.004])
@pytest.mark.parametrize("gap", [0, 50])
def test_records_that_drift_steadily_give_the_true_rate(tmp_path, lateness, gap):
    records = np.arange(2000)
    stamps = records * (1 + lateness) + gap * (records >= 1500)
    recording = with_stamps(tmp_path / "a.edf", stamps)
    assert_allclose(recording.time[::100], stamps, atol=1e-5)
    assert eegx.segment(recording, 30).sizes["segment"] >= 65


@pytest.mark.parametrize("most", [0.004, 0.006])
def test_records_that_drift_unevenly_stay_within_half_a_sample(tmp_path, most):
    lateness = np.random.default_rng(0).uniform(0, most, 500)
    stamps = np.r_[0, np.cumsum(1 + lateness)]
    recording = with_stamps(tmp_path / "a.edf", stamps)
    assert_allclose(recording.time[::100], stamps, atol=0.0051)
    assert_allclose(eegx.segment(recording, 1).onset, stamps, atol=0.0051)


def test_stamps_that_only_jitter_change_nothing(tmp_path):
    stamps = np.arange(500) + np.random.default_rng(0).uniform(0, 0.004, 500)
    assert_array_equal(with_stamps(tmp_path / "a.edf", stamps).time, np.arange(50_000) / 100)


def test_stamps_that_run_ahead_unevenly_are_reported(tmp_path):
    stamps = np.cumsum(np.repeat([1, 0.996], 100))
    with pytest.warns(UserWarning, match="ahead of the samples, by up to 0.4 s"):
        with_stamps(tmp_path / "a.edf", stamps)
