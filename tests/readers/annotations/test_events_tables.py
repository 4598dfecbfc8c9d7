import csv
import io
import random

import pandas as pd
import pytest

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

EVENTS = [(30, 5.5, "eyes open"), (90, 10, "sz")]
TABLES = {
    "szcore": "onset\tduration\teventType\tconfidence\tchannels\tdateTime\n"
    "30\t5.5\teyes open\t1\tn/a\t2000-01-01 00:00:00\n90\t10\tsz\tn/a\tC3,C4\tn/a\n",
    "tuh": "# version = csv_v1.0.0\n# duration = 600.00 secs\n#\n"
    "channel,start_time,stop_time,label,confidence\nTERM,30,35.5,eyes open,1\nTERM,90,100,sz,1\n",
    "excel": "sep=;\r\nEvents of the night;;\r\n;;\r\nStart (s);End (s);Event\r\n"
    "30;35,5;eyes open\r\n;;\r\n90;100;sz\r\n",
    "milliseconds": "onset_ms,duration_ms,what\n30000,5500,eyes open\n90000,10000,sz\n",
    "samples": "Label|StartSample|EndSample\neyes open|3000|3550\nsz|9000|10000\n",
    "units in cells": "time,length,type\n30 s,5500 ms,eyes open\n1.5 min,10 s,sz\n",
    "spaces": "onset duration label\n30 5.5 eyes open\n90   10 sz\n",
    "aligned": "Start Time  Event      End Time\n30          eyes open  35.5\n90   sz   100\n",
    "units row": "from,to,note\n[ms],[s],\n30000,35.5,eyes open\n90000,100,sz\n",
    "title": "Night one\n30;5,5;eyes open\n90;10;sz\n",
    "minutes": "start,end,label\n0:30,0:35.5,eyes open\n1:30,1:40,sz\n",
    "midnight": "start,end,label\n23:59:30,23:59:35.5,eyes open\n00:00:30,00:00:40,sz\n",
    "twelve hours": "Time,Duration,Event\n11:59:30 PM,5.5,eyes open\n12:00:30 AM,10,sz\n",
    "day first": "start;dur;label\n01.02.2020 23:59:30;5,5;eyes open\n02.02.2020 00:00:30;10;sz\n",
    "month first": "Date,Time,End,Event\n2/1/2020,23:59:30,23:59:35.5,eyes open\n"
    "2/2/2020,00:00:30,00:00:40,sz\n",
    "unix": "timestamp,duration,marker\n1580601570,5.5,eyes open\n1580601630,10,sz\n",
    "eeglab": "number\ttype\tlatency\tduration\turevent\n1\teyes open\t3001\t550\t1\n"
    "2\tsz\t9001\t1000\t2\n",
    "no header": "30\t5.5\teyes open\n90\t10\tsz\n",
}


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_in_each_spelling_and_encoding(read, kind):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be"):
        assert read(TABLES[kind].encode(encoding)) == EVENTS


def test_clock_times_that_fit_both_ways_count_from_the_first_sample(read):
    with pytest.warns(UserWarning, match="would also fit as times of day"):
        assert read("onset,label\n00:00:30,a\n") == [(30, 0, "a")]
    assert read("clock time,label\n00:00:30,a\n") == [(90, 0, "a")]


def test_tuhs_term_based_events(read):
    content = "version = tse_v1.0.0\n\n0.0000 36.5 bckg 1.0000\n36.5 237 cpsz 1.0000\n"
    assert read(content, "a.tse") == [(0, 36.5, "bckg"), (36.5, 200.5, "cpsz")]


def test_the_background_of_one_channel_yields_to_the_seizure_of_another(read):
    content = "channel,start_time,stop_time,label\nC3,0,600,bckg\nC4,0,600,fnsz\n"
    assert [label for *_, label in read(content)] == ["fnsz", "bckg"]


@pytest.mark.parametrize(
    ("rows", "labels"),
    [
        ("go 1, stop 2, go 1", ["go", "stop", "go"]),
        ("go 1, stop 2, go 3", ["go", "stop", "go"]),
        ("S 1, S 2, S n/a", ["S/1", "S/2", "S"]),
        ("S face, S house, key left, n/a 7", ["S/face", "S/house", "key", "7"]),
        ("boundary a, boundary b", ["boundary", "boundary"]),
    ],
)
def test_bids_labels_keep_a_value_that_says_more(read, rows, labels):
    table = pd.DataFrame(map(str.split, rows.split(", ")), columns=["trial_type", "value"])
    assert [label for *_, label in read(table.assign(onset=1))] == labels


@pytest.mark.parametrize(
    ("content", "message", "expected"),
    [
        ("onset,label\n1,a\nn/a,b\n", "left out: line 3", [(1, 0, "a")]),
        ("onset,label\n1,a\n2,\n", "called 'event': line 3", [(1, 0, "a"), (2, 0, "event")]),
        ("onset,duration\n1,2\n", "called 'event'", [(1, 2, "event")]),
        ("start,end,label\n5,2,a\n", "end before they begin", [(5, 0, "a")]),
        ("latency,type\n3001,a\n", "read as samples", [(30, 0, "a")]),
        ("onset_ms,duration,label\n1000,500,a\n", "read in ms", [(1, 0.5, "a")]),
        ("onset,label\n1,é\n".encode("cp1252"), "save it as UTF-8", [(1, 0, "é")]),
        (
            "time,label\n0,a\n4000,b\n8000,c\n",
            "Most annotations lie outside",
            [(0, 0, "a"), (4000, 0, "b"), (8000, 0, "c")],
        ),
    ],
)
def test_what_is_in_doubt_is_said(read, content, message, expected):
    with pytest.warns(UserWarning, match=message):
        assert read(content) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("onset,hand,side\n1,a,b\n", "could be in hand and side.*'column'"),
        ("onset,label\n1,a\nsoon,b\n", "line 3 has 'soon'"),
        ("onset,label\n#DIV/0!,a\n", "line 2 has '#DIV/0!'"),
        ("stage,duration\nW,90\n", "needs a column such as onset"),
        ("onset,label\n1,5,a\n", "line 2 has 3 cells"),
        ('onset,label\n1,"a\n2,b\n3,c\n', "line 2 opens a quote"),
        ("onset;label\n1.234;a\n56;b\n", "could group thousands"),
        ("onset,label\n00:05,a\n", "hours and minutes, or minutes and seconds"),
        ("onset,label\n03/04/2021 10:00:00,a\n", "day and the month"),
        ("10\t20\ta\n30\t45\tb\n", "an end or a duration"),
        ("when,what\n1,a\n", "none of the headings in 'when,what'"),
        (b"\0\1\2\3\0\0\7\7" * 9, "not a text file"),
    ],
)
def test_what_cannot_be_told_is_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize("seed", range(5))
def test_any_table_that_csv_writes_comes_back(read, seed):
    rng = random.Random(seed)
    words = ["a b", "Müdigkeit", "x,y", 'say "go"', "p;q", "7", "None", "start", "#2", "a\nb"]
    for _ in range(20):
        delimiter = rng.choice("\t;|,")
        decimal = rng.choice(".,")
        events = [
            (rng.randrange(2000) / 4, rng.randrange(80) / 4, rng.choice(words))
            for _ in range(rng.randint(1, 12))
        ]
        names = [rng.choice(["onset", "Start", "Time (s)"]), "Duration", "label"]
        text = io.StringIO()
        writer = csv.DictWriter(text, rng.sample(names, 3), delimiter=delimiter)
        writer.writeheader()
        for onset, duration, label in events:
            times = [f"{time:g}".replace(".", decimal) for time in (onset, duration)]
            writer.writerow(dict(zip(names, [*times, label], strict=True)))
        assert read(text.getvalue().encode(rng.choice(["utf-8", "utf-16"]))) == events


@pytest.mark.parametrize("kind", TABLES)
def test_a_damaged_table_is_read_or_refused_in_our_words(read, raised_by_eegx, kind):
    rng = random.Random(kind)
    for _ in range(15):
        text = list(TABLES[kind])
        for _ in range(3):
            text[rng.randrange(len(text))] = rng.choice(["", *'\n\t,;:."-9e #'])
        with raised_by_eegx():
            assert all(duration >= 0 for _, duration, _ in read("".join(text)))
