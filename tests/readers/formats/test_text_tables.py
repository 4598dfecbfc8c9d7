"""Roles of columns, devices, gaps and layouts, on simulated files."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import eegx
from eegx.batch.discovery import find_recordings, tally
from eegx.readers import tables
from eegx.readers.formats.text.cells import read_table
from eegx.recording.annotations import annotations_of
from tests.signals import eeg_like

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

N = 1000
ROWS = np.arange(N)
X = np.round(50 * eeg_like(8, N), 2)
PAIR = pd.DataFrame({"Fp1": X[0], "O2": X[1]})
MUSE = ["TP9", "AF7", "AF8", "TP10"]
SMOOTH = np.round(np.random.default_rng(0).normal(size=(300, 120)).cumsum(axis=1) * 30, 1)


@pytest.fixture
def read(tmp_path):
    def write_and_open(content, name="a.csv", **options):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / name).write_text(text)
        return eegx.open_recording(tmp_path / name, **options)

    return write_and_open


def bare(values, sep=","):
    return pd.DataFrame(values).to_csv(header=False, index=False, sep=sep)


def names(recording):
    return recording.channel.values.tolist()


def spans(recording, sfreq=100):
    found = annotations_of(recording)
    return [(round(a.onset * sfreq), round(a.end * sfreq), a.label) for a in found]


def gaps(recording, sfreq):
    """How many samples are missing, by the sample that follows them."""
    missing = np.rint(np.diff(recording.time) * sfreq).astype(int) - 1
    return {int(at) + 1: int(missing[at]) for at in np.flatnonzero(missing)}


def arrival(samples, sfreq, burst, seed=0):
    """Samples wait until their burst is full, and then a little longer."""
    delays = np.random.default_rng(seed).uniform(0, 0.008, samples.max() // burst + 1)
    return 1.7e9 + (samples // burst + 1) * burst / sfreq + delays[samples // burst]


@pytest.mark.parametrize("name", ["label", "eyeDetection", "y", "Class", "drowsy"])
def test_a_label_is_no_channel(read, name):
    table = PAIR.assign(**{name: (ROWS // 300 == 1) * 1, "Cz": 0, "ch9": 0})
    recording = read(table.to_csv(index=False) + "Nan,,Nan,NaN,\n" * 3, sfreq=100)
    assert (names(recording), recording.shape[1]) == (["Fp1", "O2", "Cz", "ch9"], N)
    assert spans(recording) == [(300, 600, "1")]
    assert read(table, sfreq=100, picks=name).sum() == 300


def test_a_label_with_no_header(read):
    recording = read(bare(PAIR.assign(label=ROWS // 600)), sfreq=100)
    assert (names(recording), spans(recording)) == (["ch0", "ch1"], [(600, N, "1")])


def test_labels_may_mix_words_and_numbers(read):
    stages = np.array(["1", "2", "3", "R"])[ROWS // 250]
    assert [span[2] for span in spans(read(PAIR.assign(stage=stages), sfreq=100))] == list("123R")


def test_label_column_chooses_and_keeps_zero(read):
    table = PAIR.assign(mood=np.where(ROWS < 500, "calm", "glad"), label=ROWS // 400)
    with pytest.warns(UserWarning, match="mood and label are mixed.*label_column"):
        read(table, sfreq=100)
    expected = [(0, 400, "0"), (400, 800, "1"), (800, N, "2")]
    assert spans(read(table, sfreq=100, label_column="label")) == expected
    assert spans(read(table, sfreq=100, label_column=-1)) == expected
    with pytest.raises(ValueError, match="Did you mean 'mood'"):
        read(table, sfreq=100, label_column="mod")


def test_no_segment_spans_two_subjects(read):
    with pytest.warns(UserWarning, match="'SubjectID' takes several values"):
        recording = read(PAIR.assign(SubjectID=100 + ROWS // 550), sfreq=100)
    assert names(recording) == ["Fp1", "O2"]
    assert_allclose(eegx.segment(recording, 4).onset, [0, 5.5])


def test_time_that_starts_again_joins_trials(read):
    recording = read(PAIR.assign(time=ROWS % 500 / 100))
    assert spans(recording) == [(500, 500, "EDGE boundary")]


def test_positions_count_the_signals_first(read):
    assert names(read(PAIR.assign(t=ROWS / 100)[["t", "Fp1", "O2"]], picks=[0, 2])) == ["Fp1", "t"]


@pytest.mark.parametrize(
    "headings",
    [
        ["Delta", "Theta", "Alpha1"],
        ["Fp1_alpha", "O2_alpha", "O2_beta"],
        ["mean", "fft_1", "std"],
    ],
)
def test_features_are_called_that(read, headings):
    with pytest.raises(ValueError, match="table of ready-made features"):
        read(pd.DataFrame(X[:3].T ** 2, columns=headings).assign(label=1), sfreq=2)


def test_band_powers_beside_samples_leave_it_a_recording(read):
    bands = dict.fromkeys(("delta", "theta", "lowAlpha"), 1000 + ROWS // 500)
    table = pd.DataFrame({"raw_value": X[0], "attention": 50, "meditation": ROWS // 512, **bands})
    recording = read(table.assign(timestamp=arrival(ROWS, 513.5, 20)))
    assert (names(recording), spans(recording)) == (["raw_value"], [])
    assert recording.time[512] == 1


@pytest.mark.parametrize("first_event", [0, 132])
def test_mind_monitor_has_events_among_its_samples(read, first_event):
    table = pd.DataFrame(X[:4].T, columns=[f"RAW_{name}" for name in MUSE])
    table.insert(0, "Alpha_TP9", 0.5)
    table.insert(0, "TimeStamp", pd.to_datetime(arrival(ROWS, 256, 12), unit="s"))
    header, *lines = table.to_csv(index=False).splitlines()
    for row in (574, first_event):
        lines.insert(row, f"{lines[row][:17]}59,,,,,,/muse/elements/blink")
    recording = read("\n".join([f"{header},Elements", *lines]))
    assert names(recording) == MUSE
    assert_allclose(recording, X[:4] * 1e-6)
    assert [span[0] for span in spans(recording, 256)] == [first_event, 574]


def test_a_missing_sample_with_a_label_is_no_event(read):
    table = PAIR.mask(pd.Series(ROWS == 9), axis=0).assign(label="rest")
    assert np.isnan(read(table, sfreq=100).values).any(axis=0).nonzero()[0].tolist() == [9]


def test_a_slow_rate_is_said(read):
    with pytest.warns(UserWarning, match="1 Hz, which is too slow"):
        read(PAIR.assign(time=1.7e9 + ROWS))


@pytest.mark.parametrize(("stamped", "expected"), [(259.9, 256), (252.8, 256), (250, 250)])
def test_a_muse_keeps_its_rate_unless_it_was_resampled(read, stamped, expected):
    table = pd.DataFrame(X[:4].T, columns=MUSE).assign(timestamps=(ROWS / stamped).round(3))
    assert read(table).time[expected] == 1


def test_a_cap_with_a_muses_electrodes_is_no_muse(read):
    recording = read(pd.DataFrame(X[:5].T, columns=[*MUSE, "Cz"]), sfreq=100)
    assert (len(recording), recording.unit[0]) == (5, "a.u.")


def test_emotivpro(read):
    table = pd.DataFrame({"Timestamp": 1.7e9 + ROWS / 128, "EEG.Counter": ROWS % 128})
    table = table.assign(**{"EEG.AF3": X[0], "EEG.T7": X[1], "CQ.AF3": ROWS // 300})
    marks = {"MarkerIndex": 1, "MarkerType": 1, "MarkerValueInt": 22, "POW.AF3.Theta": 1.5}
    table = table.join(pd.DataFrame(marks, index=[64]))
    recording = read("title:a, sampling rate:eeg_128;mot_32\n" + table.to_csv(index=False))
    assert (names(recording), spans(recording, 128)) == (["AF3", "T7"], [(64, 65, "22")])
    assert_allclose(recording, X[:2] * 1e-6)


def test_emotiv_testbench(read):
    title = "title:a, sampling:128, labels:COUNTER INTERPOLATED AF3 T7 GYROX CQ_AF3, chan:6\n"
    recording = read(title + bare(np.c_[ROWS % 129, 0 * ROWS, X[:3].T, ROWS // 300]))
    assert (names(recording), spans(recording), recording.time[128]) == (["AF3", "T7"], [], 1)


def test_unicorn(read):
    table = pd.DataFrame(X.T, columns=[f"EEG {n}" for n in range(1, 9)])
    others = {"Gyroscope X": X[0], "Counter": ROWS + 5 * (ROWS >= 400), "Validation Indicator": 1}
    with pytest.warns(UserWarning, match="Unicorn's 250 Hz"):
        recording = read(table.assign(**others))
    assert_allclose(recording, X * 1e-6)
    assert gaps(recording, 250) == {400: 5}


def test_dsi(read):
    top = "# Sample_Frequency_(Hz) =,300\n# Sensor_Data_Units =,uV\n# Data_Logger =,DSI-Streamer\n"
    table = PAIR.assign(CM=X[2], X1=X[3], ADC_Status=ROWS // 900, ADC_Sequence=ROWS % 256)
    recording = read(top + table.to_csv(index=False))
    assert_allclose(recording, X[:2] * 1e-6)
    assert (recording.time[300], spans(recording)) == (1, [])


def test_opensignals(read):
    described = {"sampling rate": 1000, "sensor": ["ECGBIT", "EEGBITREV"], "label": ["A2", "A4"]}
    header = json.dumps({"00:00": described | {"column": ["nSeq", "O1", "A2", "A4"]}})
    body = bare(np.c_[ROWS % 16, 0 * ROWS, X[:2].T], "\t").replace("\n", "\t\n")
    recording = read(f"# OpenSignals Text File Format\n# {header}\n# EndOfHeader\n{body}")
    assert (names(recording), recording.time[500]) == (["A4"], 0.5)
    assert_allclose(recording, X[1:2])


@pytest.mark.parametrize("indent", [None, 2])
def test_a_json_header(read, indent):
    header = json.dumps({"fs": 100, "unit": "uV", "channels": ["Fp1", "O2"]}, indent=indent)
    recording = read(f"{header}\n{bare(PAIR)}")
    assert (names(recording), recording.time[100]) == (["Fp1", "O2"], 1)
    assert_allclose(recording, X[:2] * 1e-6)


def test_enobio_with_and_without_its_info(read, tmp_path):
    counts = np.rint(X * 1000).astype(int)
    body = bare(np.c_[counts.T, counts[:3].T, 7 * (ROWS == 50), 1577836800000 + 2 * ROWS], "\t")
    recording = read(body, "a.easy")
    assert_allclose(recording, counts * 1e-9)
    assert spans(recording, 500) == [(50, 51, "7")]
    montage = "".join(f"\tChannel {n}: F{n}\n" for n in range(1, 9))
    (tmp_path / "a.info").write_text(f"Number of EEG channels: 8\nEEG units: nV\n{montage}")
    assert names(read(body, "a.easy")) == [f"F{n}" for n in range(1, 9)]
    found = find_recordings([tmp_path])
    assert (found.recordings, found.passed_over) == ([tmp_path / "a.easy"], [])


def test_one_moving_signal_beside_a_clock_and_a_counter(read):
    rows = np.arange(3000)
    counter = (rows + 4 * (rows // 512)) % 100  # it counts each second's other packets too
    values = np.c_[arrival(rows, 513.5, 20), counter, np.tile(X[0], 3), 40 + rows // 512, 0 * rows]
    recording = read(bare(values, " "), "a.dat")
    assert (names(recording), gaps(recording, 512)) == (["ch2"], {})


@pytest.mark.parametrize("burst", [1, 12, 120])
@pytest.mark.parametrize("has_counter", [True, False])
@pytest.mark.parametrize("n_lost", [0, 120, 720])
def test_bursts_make_no_gap_and_lost_packets_do(read, burst, has_counter, n_lost):
    samples = np.delete(np.arange(4000), range(1800, 1800 + n_lost))
    table = pd.DataFrame({"timestamp": arrival(samples, 250, burst), "Cz": np.sin(samples)})
    recording = read(table.assign(counter=samples % 256) if has_counter else table)
    assert recording.time[250] == 1
    assert gaps(recording, 250) == ({1800: pytest.approx(n_lost, abs=2)} if n_lost else {})


@pytest.mark.parametrize("seed", range(10))
def test_a_counter_finds_each_lost_sample(read, seed):
    rng = np.random.default_rng(seed)
    samples = np.delete(np.arange(3000), rng.choice(range(9, 2990), 12))
    stamps = arrival(samples, 250, rng.choice([1, 12, 120]), seed)
    table = pd.DataFrame({"Sample Index": samples % 256, "Cz": np.sin(samples), "time": stamps})
    assert_allclose(read(table).time, samples / 250)


def test_a_lost_packet_shows_in_steady_stamps_and_a_stall_is_none(read):
    samples = np.delete(np.arange(6000), range(1200, 1212))
    stamps = arrival(samples, 256, 12)
    stamps[3000:3200] = stamps[3200]
    recording = read(pd.DataFrame({"time": stamps, "Cz": np.sin(samples)}))
    assert gaps(recording, 256) == {1200: pytest.approx(12, abs=2)}


def test_a_counter_that_restarts_is_a_join(read):
    counter = np.where(ROWS < 123, ROWS + 180, ROWS - 123) % 256
    recording = read(PAIR.assign(counter=counter, time=arrival(ROWS, 250, 12)))
    assert (gaps(recording, 250), spans(recording, 250)) == ({}, [(123, 123, "EDGE boundary")])


def test_channels_in_rows(read):
    timed = read(bare(np.vstack([ROWS / 250, X])))
    assert_allclose(timed, X)
    assert timed.time[250] == 1
    named = read(PAIR.T.to_csv(), sfreq=100)
    assert names(named) == ["Fp1", "O2"]
    assert_allclose(named, X[:2])
    with pytest.raises(ValueError, match=r"axes=\['channel', 'time'\]"):
        read(bare(X), sfreq=100)
    assert_allclose(read(bare(X), sfreq=100, axes=["channel", "time"]), X)
    with pytest.raises(ValueError, match="does not describe a table"):
        read(bare(X), sfreq=100, axes=["row", "time"])


def test_axes_lift_the_limit_on_columns(read):
    long = np.tile(X[:2], 6)
    assert_allclose(read(bare(long), sfreq=100, axes=["channel", "time"]), long)


def test_values_that_run_along_the_rows_are_said(read):
    with pytest.warns(UserWarning, match="as if time ran along its rows.*axes"):
        read(bare(SMOOTH), sfreq=100)
    assert_allclose(read(bare(SMOOTH), sfreq=100, axes=["time", "channel"]), SMOOTH.T)
    assert_allclose(read(bare(SMOOTH[:64].T), sfreq=100), SMOOTH[:64])


@pytest.mark.parametrize("n_segments", [30, 300])
def test_a_segment_a_row(read, n_segments):
    values, labels = SMOOTH[:n_segments], np.arange(n_segments) % 3
    table = pd.DataFrame(values).add_prefix("X").assign(y=labels).add_prefix("s", axis=0)
    for segments in (
        read(table.to_csv(), sfreq=100),
        read(bare(table), sfreq=100, axes=["segment", "time"]),
    ):
        assert_allclose(segments, values[None])
        assert segments.label.values.tolist() == list(map(str, labels))
    assert_allclose(read(bare(values.T), sfreq=100, axes=["time", "segment"]), values[None])


@pytest.mark.parametrize("order", ["channel", "time"])
def test_a_long_table(read, order):
    wide = PAIR.assign(time=ROWS / 100, label=np.where(ROWS < 400, "open", "shut"))
    long = wide.melt(["time", "label"], var_name="channel").sort_values(order, kind="stable")
    recording = read(long)
    assert names(recording) == ["Fp1", "O2"]
    assert_allclose(recording, X[:2])
    assert spans(recording) == [(0, 400, "open"), (400, N, "shut")]
    with pytest.raises(ValueError, match="Fp1 has 997 rows"):
        read(long.drop([5, 6, 7]))


def test_text_under_other_extensions(read, tmp_path):
    searched = ["a.dat", "b.asc", "c.eeg", "d.log", "e"]
    for name in [*searched, "f.001"]:
        assert_allclose(read(PAIR, name, sfreq=100), X[:2])
    (tmp_path / "notes.log").write_text("12:00 The session has started.\n" * 99)
    (tmp_path / "README").write_text("Recorded in 2020 and 2021.\n")
    X.tofile(tmp_path / "binary.dat")
    found = find_recordings([tmp_path])
    assert [file.name for file in found.recordings] == searched
    assert tally(found.passed_over) == {".dat": 1, ".001": 1}


def test_a_search_finds_each_layout(tmp_path):
    PAIR.T.to_csv(tmp_path / "rows.csv")
    PAIR.melt().to_csv(tmp_path / "long.csv", index=False)
    (tmp_path / "subjects.csv").write_text("sub-01,23,1.5\n" * 200)
    assert {file.stem for file in find_recordings([tmp_path]).recordings} == {"rows", "long"}


@pytest.mark.parametrize("seed", range(25))
def test_cells_survive_wherever_the_blocks_end(tmp_path, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    for limit in ("MIN_BLOCK_SIZE", "MAX_BLOCK_SIZE"):
        monkeypatch.setattr(tables, limit, int(rng.integers(200, 900)))
    growing = np.rint(rng.normal(size=150) * np.geomspace(1, 1e10, 150))  # through each type
    holed = np.where(rng.random(150) < 0.1, np.nan, rng.normal(size=150).round(4))
    notes = np.where(rng.random(150) < 0.03, "é a", "")
    table = pd.DataFrame({"a": growing, "b": holed, "note": notes})
    table.to_csv(
        tmp_path / "a.csv",
        index=False,
        sep=rng.choice(list(",;\t")),
        decimal=rng.choice(list(".,")),
        lineterminator=rng.choice(["\n", "\r\n", "\r", "\r\r\n"]),
        encoding=rng.choice(["utf-8", "utf-8-sig", "utf-16"]),
    )
    a, b, note = read_table(tmp_path / "a.csv", None, None, None).columns
    assert_allclose([a, b], [growing, holed], rtol=1e-15)
    assert [cell if isinstance(cell, str) else "" for cell in note] == notes.tolist()


def test_text_takes_at_most_three_times_its_size(read, tmp_path):
    read(PAIR, sfreq=100)  # for what is loaded once
    header, body = pd.DataFrame(X.T).add_prefix("c").to_csv(index=False).split("\n", 1)
    (tmp_path / "a.csv").write_text(f"{header}\n{body * 60}")
    tracemalloc.start()
    eegx.open_recording(tmp_path / "a.csv", sfreq=100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * (tmp_path / "a.csv").stat().st_size


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("n,reading,channel\n1,#DIV/0!,Cz\n" + "2,1.5,Cz\n" * 9, "line 2 has '#DIV/0!'"),
        ("time,Cz\n" + "12:00:00.1,1.5\n" * 9 + "Total,13.5\n", "line 11 has 'Total' among times"),
        ('note,Cz\na,1\n"a,1.5\n' + "b,2.5\n" * 9, "line 3 opens a quotation mark"),
    ],
    ids=["first row", "row of totals", "quotation mark"],
)
def test_a_damaged_row_is_no_header_and_no_sample(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content, sfreq=100)


def test_a_title_above_a_first_column_of_text(read):
    content = "Report,,\n" + PAIR.add_prefix("s", axis=0).to_csv()
    assert names(read(content, sfreq=100)) == ["Fp1", "O2"]


def test_a_dead_channel_with_a_hole_is_no_label(read):
    recording = read(PAIR.assign(left=np.where(ROWS == 9, np.nan, 0)), sfreq=100)
    assert names(recording) == ["Fp1", "O2", "left"]


def test_samples_in_a_column_called_channel_make_no_long_table(read):
    assert names(read(PAIR.assign(channel=X[2].round()), sfreq=100)) == ["Fp1", "O2", "channel"]


def test_arff(read):
    top = "@RELATION EEG\n@ATTRIBUTE AF3 NUMERIC\n@ATTRIBUTE eyeDetection {0,1}\n@DATA\n"
    recording = read(top + bare(np.c_[X[0], ROWS // 600]), "a.arff", sfreq=100)
    assert (names(recording), spans(recording)) == (["AF3"], [(600, N, "1")])


@pytest.mark.parametrize("form", ["%H:%M:%S.%f", "%d/%m/%Y %H:%M:%S.%f", "%Y-%m-%dT%H:%M:%S.%fZ"])
def test_clock_times_go_on_past_midnight(read, form):
    stamps = pd.date_range("2024-01-01 23:59:58", periods=N, freq="4ms").strftime(form)
    assert_allclose(read(PAIR.assign(time=stamps)).time, ROWS / 250)
