"""Wherever a recording is computed, its archive is that of a run on one thread."""

import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import xarray as xr

import eegx
from eegx.batch import dispatch, pools, task
from eegx.batch.names import ArchiveName
from eegx.batch.recipes import make_recipe
from eegx.engine.workers import THIS_THREAD, ignore_progress
from tests.signals import write_edf

RECIPE = {
    "preprocess": [{"step": "bandpass", "l_freq": 1, "h_freq": 40}, {"step": "rereference"}],
    "features": ["psi", "dfa", "correlation"],
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Short recordings, a truncated one, and one of four chunks."""
    folder = tmp_path_factory.mktemp("study")
    for seed in range(8):
        write_edf(folder / f"{seed}.edf", seed=seed)
    write_edf(folder / "long.edf", seconds=9000)
    cut = write_edf(folder / "cut.edf", seed=9)
    cut.write_bytes(cut.read_bytes()[:-100])
    return folder


@pytest.fixture(scope="module")
def expected(study, tmp_path_factory):
    output = tmp_path_factory.mktemp("expected")
    extract(study, output, workers=1)
    return output


@pytest.fixture
def spread(monkeypatch):
    """The names of the recordings that the client opens itself."""

    def spy(assignment, *rest):
        names.append(assignment.recording.name)
        return task.make_archive(assignment, *rest)

    names = []
    monkeypatch.setattr(dispatch, "make_archive", spy)
    return names


def extract(study, output, **options):
    with pytest.warns(UserWarning, match="cut.edf may be truncated"):
        outcomes = eegx.extract_files(study, output, recipe=RECIPE, **options)
    assert set(outcomes.status) == {"written"}, set(outcomes.error)
    assert outcomes.source[outcomes.warnings != ""].tolist() == [str(study / "cut.edf")]


def assert_same_archives(folder, expected):
    assert sorted(os.listdir(folder)) == sorted(os.listdir(expected))  # noqa: PTH208
    for path in expected.glob("*.nc"):
        xr.testing.assert_identical(xr.load_dataset(folder / path.name), xr.load_dataset(path))


@pytest.mark.parametrize("where", ["threads", "processes", "cluster"])
@pytest.mark.slow
def test_workers_do_short_recordings_and_share_the_long_one(
    study, expected, tmp_path, where, request, monkeypatch, spread
):
    if where == "processes":
        monkeypatch.setattr(pools, "MIN_ITEMS_FOR_PROCESSES", 1)
    if where == "cluster":
        extract(study, tmp_path, scheduler=request.getfixturevalue("cluster"))
    else:
        extract(study, tmp_path, workers=2)
    assert spread == ["long.edf"]
    assert_same_archives(tmp_path, expected)


def test_a_run_on_one_thread_gives_the_values_of_the_functions(study, expected):
    filtered = eegx.preprocess.bandpass(eegx.open_recording(study / "0.edf"), 1, 40)
    segments = eegx.segment(eegx.preprocess.rereference(filtered), 4)
    features = eegx.extract(segments, RECIPE["features"])
    xr.testing.assert_equal(eegx.open_features(expected / "0.nc"), features)


def test_short_recordings_put_no_graph_on_the_scheduler(study, tmp_path, cluster):
    def count_tasks(dask_scheduler):
        return {
            key: prefix.state_counts["memory"]
            for key, prefix in dask_scheduler.task_prefixes.items()
        }

    before = cluster.run_on_scheduler(count_tasks)
    eegx.extract_files(study / "[0-7].edf", tmp_path, "dfa", scheduler=cluster)
    after = cluster.run_on_scheduler(count_tasks)
    assert [kind for kind in after if after[kind] != before.get(kind, 0)] == ["recordings"]


def test_an_output_folder_that_only_the_client_sees(
    study, expected, tmp_path, cluster, monkeypatch, spread
):
    def elsewhere(recipe, pool, probe_file, bar):  # as if each host had a /tmp of its own
        return dispatch.Dispatcher(recipe, pool, probe_file.with_name("absent"), bar)

    monkeypatch.setattr("eegx.batch.study.Dispatcher", elsewhere)
    extract(study, tmp_path, scheduler=cluster)
    assert len(spread) == 10
    assert_same_archives(tmp_path, expected)


def test_files_that_only_the_client_sees(tmp_path, cluster, monkeypatch):
    """Under /proc/self, one path leads each process to its own working folder."""
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text("Cz\n" + "0\n2\n" * 200)
    Path("events.tsv").write_text("onset\tduration\ttrial_type\n0\t4\trest\n")
    options = {"sfreq": 100, "annotations": "events.tsv", "scheduler": cluster}
    outcomes = eegx.extract_files("/proc/self/cwd/a.csv", "out", "mean", **options)
    assert outcomes.status.item() == "written"
    features = eegx.open_features("out/a.nc")
    assert (features["mean"].values.item(), features.label.item()) == (1, "rest")


def test_a_task_that_runs_twice_writes_once_and_loses_no_warning(study, tmp_path):
    name = ArchiveName(tmp_path / "cut.nc", spare=tmp_path / "spare.nc")
    assignment = task.Assignment(study / "cut.edf", name, size=0, seen=())
    recipe = make_recipe(RECIPE, {})
    first, second = (
        task.make_archive(assignment, recipe, THIS_THREAD, ignore_progress) for _ in range(2)
    )
    assert (second.status, second.warnings) == ("written", first.warnings)
    assert "truncated" in second.warnings[0]
    assert second.entry.version == first.entry.version
    assert list(tmp_path.iterdir()) == [name.archive]


def test_a_task_that_runs_twice_at_once_leaves_one_whole_archive(study, expected, tmp_path):
    def meet(fraction):
        if not has_met.is_set():
            both_computing.wait(timeout=60)
            has_met.set()

    def attempt():
        outcomes.append(task.make_archive(assignment, make_recipe(RECIPE, {}), THIS_THREAD, meet))

    both_computing, has_met, outcomes = threading.Barrier(2), threading.Event(), []
    name = ArchiveName(tmp_path / "long.nc", spare=tmp_path / "spare.nc")
    assignment = task.Assignment(study / "long.edf", name, size=0, seen=())
    attempts = [threading.Thread(target=attempt) for _ in range(2)]
    for thread in attempts:
        thread.start()
    for thread in attempts:
        thread.join()
    assert [outcome.status for outcome in outcomes] == ["written"] * 2
    assert list(tmp_path.iterdir()) == [name.archive]
    assert xr.load_dataset(name.archive).identical(xr.load_dataset(expected / "long.nc"))


SCRIPT = """
import os, numpy as np, eegx
print("started")

@eegx.feature
def process(x):
    return np.full(len(x), os.getpid())

outcomes = eegx.extract_files("study", "out", "process", workers=2)
print(set(outcomes.status), os.getpid() in eegx.open_features("out").process.values)
"""


@pytest.mark.slow
def test_a_script_with_no_main_guard_runs_once_and_its_feature_reaches_the_processes(tmp_path):
    first = write_edf(tmp_path / "study/0.edf", seconds=4)
    for number in range(1, pools.MIN_ITEMS_FOR_PROCESSES):
        shutil.copy(first, first.with_stem(str(number)))
    (tmp_path / "script.py").write_text(SCRIPT)
    printed = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True)
    assert printed.splitlines() == ["started", "{'written'} False"]


def test_a_feature_that_cannot_be_pickled_runs_on_threads(study, tmp_path, monkeypatch):
    lock = threading.Lock()

    @eegx.feature
    def guarded(x):
        with lock:
            return x.max(axis=-1)

    monkeypatch.setattr(pools, "MIN_ITEMS_FOR_PROCESSES", 1)
    outcomes = eegx.extract_files(study / "[0-7].edf", tmp_path, "guarded", workers=2)
    assert set(outcomes.status) == {"written"}


def shares(sizes, n_threads, seconds=0.1):
    assignments = [task.Assignment(Path(), ArchiveName(Path()), size, ()) for size in sizes]
    waiting = dispatch.TaskQueue(assignments)
    waiting.note_time(assignments[-1], seconds)
    tasks = []
    while waiting:
        tasks.append(waiting.take(n_threads))
    return tasks


def test_the_largest_go_first_and_short_ones_share_tasks_that_shrink():
    tasks = shares([2e6] * 200 + [5e8] + [2e6] * 200, n_threads=4)
    assert [(a.size, a.is_straggler) for a in tasks[0]] == [(5e8, True)]
    counts = [len(each) for each in tasks[1:]]
    assert counts == sorted(counts, reverse=True)
    assert (sum(counts), counts[0], counts[-1]) == (400, 20, 1)


def test_no_worker_is_left_idle_or_waits_for_the_client():
    assert len(shares([2e6] * 400, n_threads=200)) == 400
    assert len(shares([2e6] * 400, n_threads=2, seconds=25)) == 400
    assert not any(each[0].is_straggler for each in shares([7e8] * 5000, n_threads=10_000))
