"""The options of reading, where two of them meet."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import eegx

WRITERS = {
    ".csv": lambda table, path: table.to_csv(path, index=False),
    ".xlsx": lambda table, path: table.to_excel(path, index=False),
    ".parquet": lambda table, path: table.to_parquet(path),
}


@pytest.fixture(params=WRITERS)
def saved(request, tmp_path):
    def save(table):
        path = tmp_path / f"table{request.param}"
        WRITERS[request.param](table, path)
        return path

    return save


def test_a_named_label_column_labels_the_segments(saved):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(400, 2)), columns=["C3", "C4"])
    table["phase"] = np.repeat([0, 3], 200)
    recording = eegx.open_recording(saved(table), sfreq=100, label_column="phase")
    assert recording.channel.values.tolist() == ["C3", "C4"]
    assert eegx.segment(recording, 1).label.values.tolist() == ["0", "0", "3", "3"]


def test_a_row_can_be_a_segment(saved):
    samples = np.random.default_rng(0).normal(size=(40, 64))
    table = pd.DataFrame(samples, columns=[f"X{number}" for number in range(1, 65)])
    table["y"] = [1, 2] * 20
    recording = eegx.open_recording(saved(table), sfreq=64, axes=["segment", "time"])
    assert_allclose(recording.values[0], samples)
    assert recording.label.values.tolist() == ["1", "2"] * 20


def test_given_annotations_name_channels_by_their_new_names(saved):
    path = saved(
        pd.DataFrame(np.random.default_rng(0).normal(size=(400, 2)), columns=["ch1", "ch2"])
    )
    spans = pd.DataFrame(
        {"onset": [1], "duration": [1], "description": ["BAD_pop"], "ch_names": [("C4",)]}
    )
    recording = eegx.open_recording(path, sfreq=100, channels=["C3", "C4"], annotations=spans)
    marks = eegx.segment(recording, 1).artifact
    assert marks.sel(channel="C4").values.tolist() == ["", "BAD_pop", "", ""]
    assert (marks.sel(channel="C3") == "").all()
