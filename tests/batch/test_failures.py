"""Real processes, on loopback, that are killed, interrupted or short of disk."""

import os
import resource
import signal
import subprocess
import sys
import threading
import time

import pytest
import xarray as xr
from distributed import Client

import eegx
from eegx.execution import pools as workers
from tests.signals import write_edf

FEATURES = "psi,hjorth_mobility"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for seed in range(16):
        write_edf(folder / f"{seed}.edf", seed=seed)
    return folder


@pytest.fixture(scope="module")
def expected(study, tmp_path_factory):
    output = tmp_path_factory.mktemp("expected")
    eegx.extract_files(study, output, FEATURES.split(","))
    return eegx.open_features(output).load()


@pytest.fixture
def start():
    """Start Python with some arguments; all that was started is ended afterwards."""
    started = []

    def run(*arguments, **options):
        command = [sys.executable, "-m", *map(str, arguments)]
        started.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options))
        return started[-1]

    yield run
    for process in started:
        with process:
            process.kill()


def wait_for(condition):
    for _ in range(12_000):
        if condition():
            return
        time.sleep(0.01)
    raise TimeoutError


def test_killed_and_interrupted_runs_leave_whole_archives_and_resume(
    study, expected, tmp_path, start
):
    command = ["eegx", "extract", study, "-o", tmp_path, "--features", FEATURES]
    for how in (signal.SIGKILL, signal.SIGINT):
        before = set(tmp_path.glob("*.part"))
        # A test runner in the background may hand down an ignored SIGINT.
        process = start(*command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
        wait_for(
            lambda old=before: any(tmp_path.glob("*.nc")) and set(tmp_path.glob("*.part")) - old
        )
        process.send_signal(how)
        assert "Traceback" not in process.communicate()[1]
        assert process.returncode
        assert eegx.open_features(tmp_path).psi.notnull().all()
    assert not list(tmp_path.glob("*.part"))

    for process in [start(*command), start(*command)]:
        assert process.communicate()[1] == ""
    assert len(list(tmp_path.iterdir())) == 16
    xr.testing.assert_equal(eegx.open_features(tmp_path), expected)


def test_a_full_disk_leaves_the_earlier_archive(study, tmp_path, start):
    eegx.extract_files(study / "0.edf", tmp_path, "dfa")
    before = (tmp_path / "0.nc").read_bytes()

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))

    command = ["eegx", "extract", study / "0.edf", "-o", tmp_path, "--features", FEATURES]
    process = start(*command, preexec_fn=limit, env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"})
    (line,) = process.communicate()[1].splitlines()
    assert process.returncode == 1
    assert "disk has room" in line
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_a_cluster_with_an_empty_cache_survives_a_killed_worker(study, expected, tmp_path, start):
    address_file = tmp_path / "scheduler.json"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", address_file]
    quiet = os.environ | {"DASK_LOGGING__DISTRIBUTED": "critical"}
    start("dask", "scheduler", *common, "--port", 0, env=quiet)
    cold = quiet | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    victim, _ = (
        start("dask", "worker", *common, "--no-nanny", "--nthreads", 1, env=cold) for _ in range(2)
    )
    with Client(scheduler_file=address_file, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        address = client.scheduler.address
    killer = threading.Thread(
        target=lambda: (wait_for(lambda: any(tmp_path.glob("*.nc"))), victim.kill())
    )
    killer.start()
    outcomes = eegx.extract_files(study, tmp_path, FEATURES.split(","), scheduler=address)
    killer.join()
    assert set(outcomes.status) == {"written"}
    xr.testing.assert_equal(eegx.open_features(tmp_path), expected)


def test_workers_of_another_version_are_refused(study, tmp_path, cluster, monkeypatch):
    monkeypatch.setattr(workers, "__version__", "9.9")
    with pytest.raises(ImportError, match=r"The worker .* has eegx 0\.\d.*has eegx 9\.9"):
        eegx.extract_files(study, tmp_path, scheduler=cluster)


def test_a_file_that_a_worker_cannot_see_is_named(tmp_path, cluster):
    recording = eegx.open_recording(write_edf(tmp_path / "a.edf"))
    (tmp_path / "a.edf").unlink()
    with pytest.raises(FileNotFoundError, match="every worker must see the file"):
        recording.compute(scheduler=cluster)


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()  # a folder under a file is unwritable even for root
    only_there = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator"}
    environment = os.environ | only_there | {"NUMBA_CACHE_DIR": str(tmp_path / "file/cache")}
    code = "import eegx; print(eegx.features.petrosian_fd([1, 2, 4]))"
    assert subprocess.check_output([sys.executable, "-c", code], env=environment).strip() == b"1.0"
