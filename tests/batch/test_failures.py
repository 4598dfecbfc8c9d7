"""Real processes, on loopback, that are killed, interrupted or short of disk."""

import os
import resource
import signal
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

import pytest
import xarray as xr
from distributed import Client

import eegx
from eegx.batch import pools
from tests.signals import write_edf

pytestmark = pytest.mark.slow

N_FILES = pools.MIN_ITEMS_FOR_PROCESSES + 16
FEATURES = "psi,hjorth_mobility"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for seed in range(N_FILES):
        write_edf(folder / f"{seed}.edf", seed=seed)
    return folder


@pytest.fixture(scope="module")
def expected(study, tmp_path_factory):
    output = tmp_path_factory.mktemp("expected")
    eegx.extract_files(study, output, FEATURES.split(","), workers=1)
    return eegx.open_features(output).load()


@pytest.fixture
def start():
    """Start Python with some arguments; all that was started is ended afterwards."""
    started = []

    def run(*arguments, **options):
        command = [sys.executable, "-m", *map(str, arguments)]
        # A test runner in the background may hand down an ignored SIGINT.
        options.setdefault("preexec_fn", lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, start_new_session=True, **pipes | options))
        return started[-1]

    yield run
    for process in started:
        with process, suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)  # with the workers of its nannies


@dataclass
class Cluster:
    address: str
    scheduler: subprocess.Popen
    workers: list[subprocess.Popen]

    def wait_until_idle(self):
        """Workers finish the tasks that they have begun, even once their client has gone."""

        def is_idle():
            queued = client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
            held = client.run(lambda dask_worker: len(dask_worker.state.tasks))
            return not queued and not any(held.values())

        with Client(self.address, set_as_default=False) as client:
            wait_for(is_idle)


@pytest.fixture
def start_cluster(start, tmp_path_factory):
    """`dask scheduler`, and two `dask worker` of one thread."""

    def run(*flags, **environment):
        address_file = tmp_path_factory.mktemp("cluster") / "scheduler.json"
        common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        common += ["--scheduler-file", address_file]
        quiet = {"env": os.environ | environment, "stderr": subprocess.DEVNULL}
        scheduler = start("dask", "scheduler", *common, "--port", 0, **quiet)
        workers = [start("dask", "worker", *common, "--nthreads", 1, *flags, **quiet) for _ in "ab"]
        with Client(scheduler_file=address_file, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            return Cluster(client.scheduler.address, scheduler, workers)

    return run


def wait_for(condition):
    for _ in range(12_000):
        if condition():
            return
        time.sleep(0.01)
    raise TimeoutError


def command(study, output, *flags):
    return ["eegx", "extract", study, "-o", output, "--features", FEATURES, *flags]


def archives(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.nc")}


def assert_finished(folder, expected):
    assert not list(folder.glob("*.part"))
    xr.testing.assert_equal(eegx.open_features(folder)[list(expected)], expected)


@pytest.mark.parametrize("where", ["here", "on a cluster"])
def test_a_killed_or_interrupted_client_loses_nothing_and_two_runs_at_once_finish(
    study, expected, tmp_path, start, start_cluster, where
):
    cluster = start_cluster() if where == "on a cluster" else None
    flags = ["--scheduler", cluster.address] if cluster else ["--workers", 2]
    finished = {}
    for how in (signal.SIGKILL, signal.SIGINT):
        process = start(*command(study, tmp_path, *flags))
        wait_for(lambda old=finished: len(list(tmp_path.glob("*.nc"))) > len(old))
        process.send_signal(how)
        assert "Traceback" not in process.communicate()[1]  # and its processes have ended
        assert process.returncode
        if cluster:
            cluster.wait_until_idle()  # or a late archive would pass for the next run's first
        assert eegx.open_features(tmp_path).psi.notnull().all()
        finished = archives(tmp_path) | finished
    assert len(finished) < N_FILES

    for process in [start(*command(study, tmp_path, *flags)) for _ in range(2)]:
        assert process.communicate()[1] == ""
    assert finished.items() <= archives(tmp_path).items()
    assert_finished(tmp_path, expected)


def test_a_full_disk_leaves_the_earlier_archive(study, tmp_path, start):
    eegx.extract_files(study / "0.edf", tmp_path, "dfa")
    before = (tmp_path / "0.nc").read_bytes()

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))

    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    process = start(*command(study / "0.edf", tmp_path), preexec_fn=limit, env=environment)
    (line,) = process.communicate()[1].splitlines()
    assert process.returncode == 1
    assert "disk has room" in line
    assert archives(tmp_path) == {"0.nc": before}
    assert not list(tmp_path.glob("*.part"))


def test_a_worker_is_killed_while_it_holds_a_task(study, expected, tmp_path, start_cluster):
    holder, output = tmp_path / "holder", tmp_path / "out"

    @eegx.feature
    def stalls_once(x):
        if len(list(output.glob("*.nc"))) > 10:
            with suppress(FileExistsError):
                holder.symlink_to(str(os.getpid()))
                time.sleep(600)
        return x[:, 0]

    cluster = start_cluster("--no-nanny", NUMBA_CACHE_DIR=str(tmp_path / "empty cache"))
    features = [*FEATURES.split(","), "stalls_once"]
    with ThreadPoolExecutor() as thread:
        run = thread.submit(eegx.extract_files, study, output, features, scheduler=cluster.address)
        wait_for(holder.is_symlink)
        (victim,) = (
            worker for worker in cluster.workers if holder.readlink().name == str(worker.pid)
        )
        victim.kill()
        assert set(run.result().status) == {"written"}
    assert_finished(output, expected)


@pytest.mark.parametrize("where", ["here", "on a cluster"])
def test_a_file_that_kills_every_worker_fails_alone(
    study, expected, tmp_path, start_cluster, where
):
    poison = eegx.open_recording(study / "33.edf")[0, :8].values

    @eegx.feature
    def deadly(x):
        if (x[0, :8] == poison).all():
            os._exit(1)
        return x[:, 0]

    options = {"workers": 2}
    if where == "on a cluster":
        cluster = start_cluster(DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES="1")
        options = {"scheduler": cluster.address}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The scheduler has no worker")
        outcomes = eegx.extract_files(study, tmp_path, [*FEATURES.split(","), "deadly"], **options)
    failed = outcomes[outcomes.status != "written"]
    assert failed.source.tolist() == [str(study / "33.edf")]
    assert "Its worker died each time" in failed.error.item()
    assert_finished(tmp_path, expected.isel(segment=expected.recording != "33"))


@pytest.fixture
def run_under_way(study, tmp_path, start, start_cluster):
    """A cluster, and a client that has both short recordings and a long one to do."""
    cluster = start_cluster("--no-nanny")
    long = write_edf(tmp_path / "long.edf", seconds=12_000)
    client = start(*command(study, tmp_path / "out", long, "--scheduler", cluster.address))
    wait_for(lambda: any(tmp_path.glob("out/*.nc")))
    return cluster, client


def test_without_workers_the_client_says_that_it_waits_and_can_be_stopped(run_under_way, tmp_path):
    cluster, client = run_under_way
    for worker in cluster.workers:
        worker.kill()
    assert "no worker. Waiting" in client.stderr.readline()
    client.send_signal(signal.SIGINT)
    assert client.communicate(timeout=60)[1].strip() == "Aborted!"
    assert eegx.open_features(tmp_path / "out").psi.notnull().all()


def test_a_dead_scheduler_gives_one_line_and_what_was_finished(run_under_way, tmp_path):
    cluster, client = run_under_way
    cluster.scheduler.kill()
    summary, errors = client.communicate(timeout=120)
    (line,) = errors.splitlines()
    assert "scheduler has stopped" in line
    assert "failed" in summary
    assert client.returncode == 1
    assert eegx.open_features(tmp_path / "out").psi.notnull().all()


def test_workers_of_another_version_are_refused(study, tmp_path, cluster, monkeypatch):
    monkeypatch.setattr("eegx.engine.cluster.__version__", "9.9")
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
