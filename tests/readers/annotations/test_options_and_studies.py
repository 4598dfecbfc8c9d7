import numpy as np
import pytest

import eegx
from eegx.batch.discovery import find_recordings
from eegx.recording.annotations import annotations_of
from tests.signals import write_edf

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def labels(path, **options):
    recording = eegx.open_recording(path, annotation_options=options)
    return eegx.segment(recording, 4).label.values.tolist()


def test_options_act_on_the_recordings_own_annotations(tmp_path):
    notes = [(4, 0, "1"), (9, 0, "BAD"), (12, 0, "2")]
    path = write_edf(tmp_path / "a.edf", annotations=notes)
    assert labels(path, until_next=True, labels={1: "rest"}) == ["", "rest", "rest", "2", "2"]
    with pytest.warns(UserWarning, match="matches none of the labels"):
        labels(path, labels={3: "rest"})
    with pytest.warns(UserWarning, match="column is not used"):
        labels(path, column="value")


def test_options_act_on_a_bids_table_whose_doubts_do_not_stop_the_recording(tmp_path):
    path = write_edf(tmp_path / "sub-1_task-a_eeg.edf", seconds=8)
    (tmp_path / "sub-1_task-a_events.tsv").write_text("onset\thand\tcue\n0\tL\tx\n4\tR\ty\n")
    assert labels(path, column="hand", until_next=True, labels={"L": "left"}) == ["left", "R"]
    with pytest.warns(UserWarning, match="could be in hand and cue|called 'event'"):
        assert labels(path, until_next=True) == ["event", "event"]
    with pytest.raises(ValueError, match="Did you mean 'hand'"):
        labels(path, column="hands")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"label": {}}, "Did you mean 'labels'"),
        ({"epoch_duration": 0}, "positive"),
        ({"labels": ["wake"]}, "mapping"),
        ({"until_next": "no"}, "True or False"),
    ],
)
def test_wrong_options_are_refused_before_any_work(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        eegx.extract_files("absent", tmp_path / "out", recipe={"annotation_options": options})
    assert not (tmp_path / "out").exists()


def test_one_summary_serves_a_folder(tmp_path, cli):
    summary = tmp_path / "summary.txt"
    summary.write_text(
        "File Name: a.edf\nNumber of Seizures in File: 0\n\nFile Name: b.edf\n"
        "Number of Seizures in File: 1\nSeizure Start Time: 4 seconds\nSeizure End Time: 8 seconds"
    )
    for seed, name in enumerate("ab"):
        write_edf(tmp_path / f"{name}.edf", seconds=8, seed=seed)
    flags = ["--annotations", summary, "--annotation-option", "labels={'seizure': 'ictal'}"]
    cli("extract", tmp_path, "-o", tmp_path / "out", "--features", "dfa", "--workers", 1, *flags)
    with eegx.open_features(tmp_path / "out") as features:
        assert features.label.values.tolist() == ["", "", "", "ictal"]


def test_annotations_in_a_folder_are_no_recordings(tmp_path):
    rng = np.random.default_rng(0)
    rows = list(enumerate(zip(rng.integers(5, size=99), rng.integers(-99, 99, 99), strict=True)))
    annotations = {
        "stages.txt": "{stage}",
        "headed.txt": "Stage\n{stage}",
        "epochs.csv": "epoch,stage\n{n},{stage}",
        "timed.txt": "{late} {stage}",
        "events.csv": "onset,duration,code,extra\n{late},1.5,{stage},{x}",
        "markers.csv": "time,marker\n{late},{x}",
        "eeglab.txt": "Latency\tType\tPosition\n{late}\t{stage}\t1",
        "bare.txt": "{late},1.5,go",
    }
    recordings = {
        "signal.txt": "{x}",
        "dead.txt": "0",
        "value.csv": "time,value\n{n},{x}",
        "staged.csv": "time,Cz,stage\n{n},{x},{stage}",
        "marked.csv": "time,Cz,event,event duration\n{n},{x},0,0",
        "labeled.txt": "{n},{x}.25,a",
    }
    for name, layout in (annotations | recordings).items():
        header, _, row = layout.rpartition("\n")
        lines = [row.format(n=n, late=30 * n, stage=stage, x=x) for n, (stage, x) in rows]
        (tmp_path / name).write_text("\n".join([header, *lines]), encoding="utf-16")
    assert {path.name for path in find_recordings([tmp_path]).recordings} == set(recordings)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_real_bids_labels_keep_their_value(data):
    (path,) = (data / "wild" / "bids_biosemi128").rglob("*_eeg.edf")
    found = annotations_of(eegx.open_recording(path))
    assert len(found) == 9
    assert [(round(a.onset, 3), a.label) for a in found[:2]] == [
        (0.992, "STATUS/e-254"),
        (6.089, "STATUS/house-upright-f2"),
    ]
