from datetime import UTC, date, datetime, time

import edfio
import mne
import numpy as np
import pandas as pd
import pytest

import eegx
from eegx.recording.annotations import annotations_of

DATE = datetime(2020, 1, 31, 22, tzinfo=UTC)


def minute(start=None):
    raw = mne.io.RawArray(np.zeros((1, 7000)), mne.create_info(["Cz"], 100, "eeg"))
    return raw.set_meas_date(start).set_annotations(mne.Annotations([21, 41.5], 2, ["a", "b"]))


def onsets(raw, given, folder):
    raw.copy().set_annotations(None).save(folder / "a_raw.fif", overwrite=True)
    recording = eegx.open_recording(folder / "a_raw.fif", annotations=given)
    return [annotation.onset for annotation in annotations_of(recording)]


@pytest.mark.parametrize("name", ["a.csv", "a.txt", "a-annot.fif"])
@pytest.mark.parametrize(
    ("start", "cropped"),
    [(None, 0), (DATE, 0), (DATE, 10), (DATE.replace(microsecond=250_000), 10), (0, 10)],
)
def test_what_mne_saved_comes_back_at_its_time(tmp_path, name, start, cropped):
    raw = minute(start).crop(cropped)
    raw.annotations.save(tmp_path / name)
    expected = [21 - cropped, 41.5 - cropped]
    assert onsets(raw, tmp_path / name, tmp_path) == pytest.approx(expected, abs=1e-6)


def test_undated_annotations_count_from_the_first_sample_of_a_dated_recording(tmp_path):
    minute().annotations.save(tmp_path / "a.csv")
    assert onsets(minute(DATE), tmp_path / "a.csv", tmp_path) == [21, 41.5]


@pytest.mark.parametrize("layout", ["datetime", "timedelta", None])
def test_mnes_data_frames(tmp_path, layout):
    raw = minute(DATE)
    assert onsets(raw, raw.annotations.to_data_frame(layout), tmp_path) == [21, 41.5]


@pytest.mark.parametrize("start", [None, DATE.replace(year=2001)])
def test_dates_that_cannot_be_placed_are_reported(tmp_path, start):
    minute(DATE).annotations.save(tmp_path / "a.csv")
    with pytest.warns(UserWarning, match="first is put at 0 s.* in seconds"):
        assert onsets(minute(start), tmp_path / "a.csv", tmp_path) == [0, 20.5]


@pytest.mark.parametrize(
    "content",
    [
        "onset,duration,description\n30,5,a\n60,5,b\n",
        "\ufeffonset, duration, description\n30.0, 5, a\n60.0, n/a, b\n",
        "onset,duration,description\n00:00:30,00:00:05,a\n00:01:00,,b\n",
        "onset,duration,description\n2020-01-31 23:00:30+01:00,5,a\n2020-01-31T22:01:00.0Z,5,b\n",
    ],
)
def test_a_typed_csv(tmp_path, content):
    (tmp_path / "a.csv").write_text(content, encoding="utf-8")
    assert onsets(minute(DATE), tmp_path / "a.csv", tmp_path) == [30, 60]


@pytest.mark.parametrize("cells", [["30", "00:01:00"], ["30", "soon"], ["2000", "2020-01-31"]])
def test_onsets_of_several_kinds_are_refused(tmp_path, cells):
    with pytest.raises(ValueError, match="onsets must all be"):
        onsets(minute(DATE), pd.DataFrame({"onset": cells}), tmp_path)


def write_dated(path, day, hour, signals=(), annotations=None):
    recording = edfio.Recording(startdate=date(2020, 1, day))
    edfio.Edf(signals, recording=recording, starttime=time(hour), annotations=annotations).write(
        path
    )
    return path


def test_a_hypnogram_keeps_its_date_if_that_lies_within_the_recording(tmp_path):
    signal = edfio.EdfSignal(np.arange(72 * 360.0), 0.1, label="Cz")
    path = write_dated(tmp_path / "a.edf", 10, 12, [signal])

    def first_onset(day, hour, onset=0):
        stages = [edfio.EdfAnnotation(onset, 30, "N2")]
        hypnogram = write_dated(tmp_path / "h.edf", day, hour, annotations=stages)
        return annotations_of(eegx.open_recording(path, annotations=hypnogram))[0].onset

    assert first_onset(11, 22) == 34 * 3600
    assert first_onset(8, 12, onset=50 * 3600) == 2 * 3600
    with pytest.warns(UserWarning, match="more than a day"):
        assert first_onset(20, 22) == 0
