"""Exports of headsets and tables from public projects."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import eegx
from eegx.notices import collecting
from eegx.recording.annotations import annotations_of

EMOTIV = "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4"
MUSE = "TP9 AF7 AF8 TP10"
DSI = "P3 C3 F3 Fz F4 C4 P4 Cz A1 Fp1 Fp2 T3 T5 O1 O2 F7 F8 A2 T6 T4"


def numbered(template, numbers):
    return [template.format(number) for number in numbers]


@pytest.fixture
def wild(data):
    return lambda name, **options: eegx.open_recording(data / "wild" / name, **options)


@pytest.mark.parametrize(
    ("name", "options", "channels", "sfreq", "n_samples", "place", "value", "unit"),
    [
        ("eye_state.csv", {"sfreq": 128, "unit": "uV"}, EMOTIV, 128, 2176, (0, 0), 4329.23e-6, "V"),
        ("neurosky.csv", {}, "raw_value", 512, 7680, (0, 0), -172, "a.u."),
        ("neurosky.dat", {}, "ch2", 512, 6430, (0, 0), 21, "a.u."),
        ("dsi24.csv", {}, DSI, 300, 1800, (0, 1000), -1.7e-6, "V"),
        ("mind_monitor.csv", {}, MUSE, 256, 640, (0, 0), 836.8865e-6, "V"),
        ("long.csv", {"sfreq": 250}, "chan20 chan25 chan30", 250, 500, (2, 0), -15.091, "a.u."),
        ("bitalino.txt", {}, "A4", 1000, 15000, (0, 0), 510, "a.u."),
        ("enobio.easy", {}, numbered("Ch{}", range(1, 9)), 500, 2500, (0, 0), 24134638e-9, "V"),
        ("enobio.info", {}, numbered("Ch{}", range(1, 9)), 500, 2500, (0, 0), 24134638e-9, "V"),
        (
            "openbci_bursts.txt",
            *({}, numbered("EXG Channel {}", range(8)), 250, 847, (2, 0), 30765.589e-6, "V"),
        ),
        (
            "channels_in_rows.txt",
            *({"unit": "uV"}, numbered("ch{}", range(256)), 250, 77, (0, 0), -14262.1006e-6, "V"),
        ),
    ],
)
def test_one_run(wild, name, options, channels, sfreq, n_samples, place, value, unit):
    with collecting() as said:
        recording = wild(name, **options)
    assert said == []
    names = channels.split() if isinstance(channels, str) else channels
    assert recording.channel.values.tolist() == names
    assert_allclose(recording.time, np.arange(n_samples) / sfreq)
    assert recording.values[place] == pytest.approx(value)
    assert set(recording.unit.values) == {unit}


@pytest.mark.parametrize(
    ("name", "sfreq", "expected"),
    [
        ("eye_state.csv", 128, [(188, 871, "1"), (1336, 1638, "1")]),
        ("neurosky.csv", 512, [(497, 7680, "2")]),
        ("dsi24.csv", 300, [(0, 1, "Start Data Acquisition")]),
        ("mind_monitor.csv", 256, [(n, n, "/muse/elements/blink") for n in (132, 574)]),
        ("openbci_bursts.txt", 250, [(123, 123, "EDGE boundary")]),
    ],
)
def test_annotations(wild, name, sfreq, expected):
    found = annotations_of(wild(name, sfreq=sfreq))
    assert [(round(a.onset * sfreq), round(a.end * sfreq), a.label) for a in found] == expected


def test_inputs_that_name_no_electrode_can_be_picked(wild):
    assert set(wild("dsi24.csv", picks=["CM", "X1", "X2", "X3"]).unit.values) == {"V"}


@pytest.mark.parametrize("options", [{}, {"sfreq": 2}])
def test_band_powers_are_no_recording(wild, options):
    with pytest.raises(ValueError, match=r"table of ready-made features.*Delta"):
        wild("band_table.csv", **options)
    assert wild("band_table.csv", sfreq=2, picks="Delta")[0, 0] == 302000


def test_a_sample_a_second(wild):
    with pytest.warns(UserWarning, match="1 Hz, which is too slow for features"):
        recording = wild("mind_monitor_1hz.csv")
    assert recording.shape == (4, 60)
    assert recording.values[0, 0] == pytest.approx(818.3516e-6)
    onsets = np.array([blink.onset for blink in annotations_of(recording)])
    assert (len(onsets), (onsets < 0).sum()) == (23, 3)
    assert onsets[3] == pytest.approx(3.148)


def test_runs_at_the_devices_rate(wild):
    recording = wild("muse_runs.csv")
    lengths, onsets = [1128, 1104, 1164, 1116], [0, 37.495, 51.325, 65.560]
    times = [onset + np.arange(n) / 256 for onset, n in zip(onsets, lengths, strict=True)]
    assert_allclose(recording.time, np.concatenate(times), atol=1e-6)
    assert recording.sel(channel="TP9").values[0] == pytest.approx(50.293e-6)


def test_a_segment_a_row(wild):
    segments = wild("segment_a_row.csv", sfreq=173.61)
    assert segments.sizes == {"channel": 1, "segment": 30, "time": 178}
    assert segments.values[0, 0, :2].tolist() == [4, 2]
    assert segments.label.values[:5].tolist() == list("31444")
    assert sorted(segments.label.values) == sorted("12345" * 6)
