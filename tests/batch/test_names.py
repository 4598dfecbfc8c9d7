"""No archive is lost to another recording, and no recording gets two."""

import json
import os
import shutil
import threading
import warnings

import mne
import netCDF4
import pytest

import eegx
from eegx.batch import task
from eegx.readers.formats.text import recordings
from tests.signals import eeg_like, write_edf


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_brainvision(path, seed):
    raw = mne.io.RawArray(1e-5 * eeg_like(2, 2048, seed), mne.create_info(["O1", "O2"], 256, "eeg"))
    path.parent.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings(action="ignore"):
        mne.export.export_raw(path, raw, overwrite=True)
    for file in path.parent.glob(f"{path.stem}.*"):
        os.utime(file, (1e9, 1e9))  # as after unzipping
    return path


def run(paths, **options):
    outcomes = eegx.extract_files(paths, "out", "std", **options)
    assert not outcomes.error.any(), outcomes.error.tolist()
    return dict(zip(outcomes.archive.str.removeprefix("out/"), outcomes.status, strict=True))


def joined():
    with warnings.catch_warnings(action="error", category=UserWarning):
        return sorted(set(eegx.open_features("out").recording.values))


def as_written_by_0_1(archive):
    with netCDF4.Dataset(archive, "a") as file:
        origin = json.loads(file.eegx_job)
        file.eegx_job = json.dumps({k: origin[k] for k in ("path", "content", "files", "state")})


@pytest.mark.parametrize("is_old", [False, True])
@pytest.mark.parametrize("is_first_deleted", [False, True])
def test_equal_headers_do_not_make_one_recording(tmp_path, is_old, is_first_deleted):
    first = write_brainvision(tmp_path / "a/rest.vhdr", seed=1)
    second = write_brainvision(tmp_path / "b/rest.vhdr", seed=2)
    second.write_bytes(first.read_bytes())
    os.utime(second, (1e9, 1e9))
    run("a")
    if is_old:
        as_written_by_0_1("out/rest.nc")
    before = (tmp_path / "out/rest.nc").read_bytes()
    if is_first_deleted:
        shutil.rmtree("a")
    assert run("b") == {"rest_vhdr.nc": "written"}
    assert (tmp_path / "out/rest.nc").read_bytes() == before


def test_a_copy_is_another_recording_while_the_first_is_there(tmp_path):
    write_edf(tmp_path / "anna/rest.edf")
    shutil.copytree("anna", "bert")
    run("anna")
    assert run("bert") == {"rest_edf.nc": "written"}
    with pytest.warns(UserWarning, match=r"rest\.nc and rest_edf\.nc hold the same recording"):
        eegx.open_features("out")
    assert b"anna" not in (tmp_path / "out/rest.nc").read_bytes()


@pytest.mark.parametrize("is_old", [False, True])
def test_a_moved_study_keeps_its_archives_even_once_it_changes(tmp_path, is_old):
    for seed, name in enumerate(["anna/rest", "bert/rest", "task"]):
        write_edf(tmp_path / f"study/{name}.edf", seed=seed)
    names = run("study")
    if is_old:
        as_written_by_0_1("out/task.nc")
    (tmp_path / "study").rename("moved")
    assert run("moved") == dict.fromkeys(names, "skipped")
    write_edf(tmp_path / "moved/task.edf", seed=9)
    assert run("moved/task.edf") == {"task.nc": "written"}
    assert joined() == ["anna_rest", "bert_rest", "task"]


@pytest.mark.parametrize("is_old", [False, True])
def test_a_renamed_recording_is_joined_once(tmp_path, is_old):
    write_edf(tmp_path / "study/sub-1.edf")
    run("study")
    if is_old:
        as_written_by_0_1("out/sub-1.nc")
    (tmp_path / "study/sub-1.edf").rename("study/sub-2.edf")
    assert run("study") == {"sub-2.nc": "written"}
    assert joined() == ["sub-2"]
    assert set(eegx.open_features("out").subject.values) == {"2"}


def test_a_renamed_header_and_a_renamed_folder_are_followed(tmp_path):
    write_brainvision(tmp_path / "study/anna/rest.vhdr", seed=1)
    write_brainvision(tmp_path / "study/bert/rest.vhdr", seed=2)
    run("study")
    (tmp_path / "study/anna").rename("study/anne")
    assert run("study") == {"anne_rest.nc": "written", "bert_rest.nc": "skipped"}
    shutil.rmtree("study/bert")
    write_brainvision(tmp_path / "study/bert/sleep.vhdr", seed=2)
    run("study")
    assert joined() == ["anne_rest", "sleep"]


def test_recordings_that_swap_names_get_their_own_values(tmp_path):
    a, b = (write_edf(tmp_path / f"study/{n}.edf", seed=ord(n)) for n in "ab")
    run("study")
    expected = eegx.open_features("out/a.nc").load()
    a.rename("aside")
    b.rename(a)
    (tmp_path / "aside").rename(b)
    run("study")
    assert joined() == ["a", "b"]
    assert eegx.open_features("out/b.nc").equals(expected.assign_coords(recording="b.edf"))


def test_an_archive_kept_under_another_name_is_left_alone_but_not_joined_silently(tmp_path):
    write_edf(tmp_path / "study/rest.edf")
    run("study")
    kept = (tmp_path / "out/rest.nc").rename("out/rest_before.nc")
    before = kept.read_bytes()
    assert run("study") == {"rest.nc": "written"}
    assert kept.read_bytes() == before
    with pytest.warns(UserWarning, match="hold the same recording"):
        eegx.open_features("out")


def test_two_runs_that_want_one_free_name_both_keep_their_archives(tmp_path, monkeypatch):
    def publish_together(*arguments):
        both_computed.wait(timeout=60)
        return publish(*arguments)

    both_computed, publish = threading.Barrier(2), task.publish_unless_taken
    monkeypatch.setattr(task, "publish_unless_taken", publish_together)
    for seed, name in enumerate("ab"):
        write_edf(tmp_path / f"{name}/rest.edf", seed=seed)
    runs = [threading.Thread(target=run, args=(name,)) for name in "ab"]
    for thread in runs:
        thread.start()
    for thread in runs:
        thread.join()
    assert len(joined()) == 2
    assert set(run(["a", "b"]).values()) == {"skipped"}


def test_edited_markers_make_an_archive_stale(tmp_path):
    header = write_brainvision(tmp_path / "rest.vhdr", seed=1)
    run(header)
    with header.with_suffix(".vmrk").open("a") as markers:
        markers.write("Mk9=Comment,shut,1,1024,0\n")
    assert run(header) == {"rest.nc": "written"}


def test_a_text_file_replaced_while_it_is_parsed_is_done_again(tmp_path, monkeypatch):
    def replace_after_reading(*arguments, **options):
        table = read_table(*arguments, **options)
        source.write_text("Cz\n" + "0\n100\n" * 200)
        return table

    source, read_table = tmp_path / "a.csv", recordings.read_table
    source.write_text("Cz\n" + "0\n2\n" * 200)
    with monkeypatch.context() as patch:
        patch.setattr(recordings, "read_table", replace_after_reading)
        with pytest.warns(UserWarning, match="a.csv: It changed while it was read"):
            run(source, sfreq=100)
    assert run(source, sfreq=100) == {"a.nc": "written"}
    assert eegx.open_features("out/a.nc")["std"].values.item() == pytest.approx(50, rel=0.01)


def test_a_rerun_opens_no_archive(tmp_path, monkeypatch):
    write_edf(tmp_path / "study/a.edf")
    run("study")
    monkeypatch.setattr(netCDF4, "Dataset", None)
    assert run("study") == {"a.nc": "skipped"}
    assert joined() == ["a"]
