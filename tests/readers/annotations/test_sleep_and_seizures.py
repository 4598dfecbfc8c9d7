import random
from collections import Counter

import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

STAGES = [(0, 30, "W"), (30, 30, "N1"), (60, 30, "N1")]
COMPUMEDICS = """<?xml version="1.0" encoding="utf-8"?>
<CMPStudyConfig><EpochLength>20</EpochLength><ScoredEvents><ScoredEvent><Name>Éveil</Name>
<Start>3.5</Start><Duration>9</Duration></ScoredEvent></ScoredEvents>
<SleepStages><SleepStage>0</SleepStage><SleepStage>5</SleepStage></SleepStages></CMPStudyConfig>"""
SUMMARY = """Data Sampling Rate: 256 Hz

File Name: p_1.edf
Number of Seizures in File: 0

File Name: p_10.edf
File Start Time: 24:10:00
Number of Seizures in File: 2
Seizure 1 Start Time: 4 seconds
Seizure 1 End Time:  8 seconds
Seizure 2 Start Time: 12 seconds
Seizure 2 End Time: 14 seconds
"""


@pytest.mark.parametrize(
    "content",
    [
        "W\nN1\nN1",
        "# a remark\r\nW\r\nN1\r\nN1\r\n\r\n".encode("utf-16"),
        'Sleep Stage\n"W"\n"N1"\n"N1"\n',
        "W N1 N1\n",
        ",stage\n0,W\n1,N1\n2,N1\n",
        "Epoch;Score\n1;W\n2;N1\n3;N1\n",
        "1\tW\n2\tN1\n3\tN1\n",
        "0 W\n30 N1\n60 N1\n",
        "Time,Stage\n23:59:00,W\n23:59:30,N1\n00:00:00,N1\n",
    ],
)
def test_a_hypnogram_in_each_layout(read, content):
    assert read(content, "a.txt", seconds=95) == STAGES


def test_the_length_of_an_epoch_is_given_or_stated_or_fits(read):
    expected = [(0, 20, "0"), (20, 20, "2"), (40, 20, "2")]
    assert read("0\n2\n2\n", seconds=60, epoch_duration=20) == expected
    assert read("# Epoch length: 20 s\n0\n2\n2\n", seconds=60) == expected
    with pytest.raises(ValueError, match=r"20 s for each.*epoch_duration"):
        read("0\n2\n2\n", seconds=60)
    with pytest.warns(UserWarning, match="last 60 s, but the recording lasts 600 s"):
        assert read("0\n2\n2\n", epoch_duration=20) == expected


@pytest.mark.parametrize("content", ["Night one\nW\nN1\nN1\n", "W\n\nN1\nN1\n"])
def test_a_line_that_is_no_epoch_is_named(read, content):
    with pytest.warns(UserWarning, match="no epoch"):
        assert read(content, seconds=90) == STAGES


def test_any_hypnogram_comes_back(read):
    rng = random.Random(0)
    schemes = ["0 1 2 3 4 -1", "W N1 N2 N3 R ?", "Wake REM Light Deep", "0.0 1.0 5.0", "W S1 MT"]
    for _ in range(60):
        stages = rng.choices(rng.choice(schemes).split(), k=rng.randint(30, 60))
        text = rng.choice(["\n", "\r\n", "\r"]).join(rng.choice([[], ["Stage"]]) + stages)
        found = read(text, seconds=30 * len(stages))
        assert found == [(30 * at, 30, stage) for at, stage in enumerate(stages)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_compumedics(read, encoding):
    found = read(COMPUMEDICS.encode(encoding), "a.xml", seconds=40)
    assert found == [(0, 20, "0"), (20, 20, "5"), (3.5, 9, "Éveil")]


def test_nsrr_has_its_stages_first_and_no_label_for_the_whole_night(read):
    rows = [("", "Recording Start Time", 600), ("", "Apnea", 9), ("Stages|Stages", "Wake|0", 60)]
    events = "".join(
        f"<ScoredEvent><EventType>{kind}</EventType><EventConcept>{name}</EventConcept>"
        f"<Start>0</Start><Duration>{duration}</Duration></ScoredEvent>"
        for kind, name, duration in rows
    )
    found = read(f"<PSGAnnotation><ScoredEvents>{events}</ScoredEvents></PSGAnnotation>", "a.xml")
    assert found == [(0, 60, "Wake|0"), (0, 0, "Recording Start Time"), (0, 9, "Apnea")]


def test_xml_that_is_large_or_could_expand_is_refused(read):
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    for content in (f'<!DOCTYPE a [<!ENTITY e0 "x">{entities}]><a>&e9;</a>', b" " * 20_000_001):
        with pytest.raises(ValueError, match="20,000,000 bytes"):
            read(content, "a.xml")


def test_a_summary_gives_the_entry_of_the_recording(read):
    assert read(SUMMARY, recording="p_1.edf") == []
    assert read(SUMMARY, recording="P_10.EDF") == [(4, 4, "seizure"), (12, 2, "seizure")]
    with pytest.raises(ValueError, match=r"does not list q\.edf, only p_1 and p_10"):
        read(SUMMARY, recording="q.edf")
    with pytest.raises(ValueError, match="each of its 2 seizures"):
        read(SUMMARY.rpartition("Seizure 2 Start")[0], recording="p_10.edf")


@pytest.fixture
def marks(tmp_path):
    import wfdb

    samples = np.array([256, 1024, 51200, 51456])
    wfdb.wrann("p", "seizures", samples, list("[][]"), fs=256, write_dir=str(tmp_path))
    return tmp_path / "p.seizures"


def test_wfdb_marks_pair_up_at_their_own_rate(read, marks):
    assert read(marks) == [(1, 3, "seizure"), (200, 1, "seizure")]


def test_a_wfdb_note_that_is_cut_short_is_refused(read, marks):
    content = bytearray(marks.read_bytes())
    content[2] = 8  # the length of the note that states the rate
    with pytest.raises(ValueError, match="no plain WFDB"):
        read(bytes(content), "a.seizures")


def test_damaged_files_are_read_or_refused_in_our_words(read, raised_by_eegx, marks):
    rng = random.Random(0)
    files = {"a.xml": COMPUMEDICS.encode(), "a.txt": SUMMARY.encode()}
    for name, content in (files | {"a.seizures": marks.read_bytes()}).items():
        for _ in range(60):
            damaged = bytearray(content)
            damaged[rng.randrange(len(damaged))] = rng.randrange(256)
            with raised_by_eegx():
                found = read(bytes(damaged), name, recording="p_10.edf")
                assert all(duration >= 0 for _, duration, _ in found)


@pytest.fixture
def wild(data):
    return data / "wild" / "annotations"


def test_real_compumedics(read, wild):
    found = read(wild / "compumedics.xml", seconds=480 * 30)
    stages, events = found[:480], found[480:]
    assert Counter(label for *_, label in stages) == {"0": 352, "1": 10, "2": 73, "3": 45}
    assert next(stage for stage in stages if stage[2] == "1") == (7470, 30, "1")
    assert (len(events), events[0]) == (46, (807, 27, "SpO2 artifact"))


def test_real_hypnogram(read, wild):
    found = read(wild / "hypnogram_integers.txt", seconds=720 * 30)
    counts = Counter(label for *_, label in found)
    assert counts == {"0": 43, "1": 22, "2": 318, "3": 182, "4": 155}
    assert [found[at // 30][2] for at in (0, 300, 330, 510, 540, 870, 900)] == list("0011220")


def test_real_summary(read, wild):
    spans = {6: (417, 532), 13: (1086, 1196), 16: (2317, 2413), 17: (2451, 2571), 22: (2348, 2465)}
    for number in range(1, 40):
        found = read(wild / "chb05-summary.txt", seconds=3600, recording=f"chb05_{number:02}.edf")
        expected = [spans[number]] if number in spans else []
        assert [(onset, onset + duration) for onset, duration, _ in found] == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("szcore.tsv", [(36.89, 200.32, "sz"), (304.56, 121.14, "sz"), (1023.45, 24.14, "sz")]),
        ("tuh.csv_bi", [(0, 1275, "bckg")]),
        ("chb06_04.edf.seizures", [(327, 20, "seizure"), (6211, 20, "seizure")]),
    ],
)
def test_real_seizures(read, wild, name, expected):
    assert read(wild / name, seconds=7200) == expected


def test_real_eeglab_events(read, wild):
    found = read(wild / "eeglab_events.txt")
    assert Counter(label for *_, label in found) == {"target": 50, "response": 50}
    assert found[:2] == [(1, 0, "target"), (2.3047, 0, "response")]
