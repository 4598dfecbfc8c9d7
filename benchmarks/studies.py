"""Many recordings: what the client, the scheduler and the index cost."""

import shutil
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import netCDF4
import psutil

import eegx
from benchmarks.clusters import cluster, cpu_seconds
from benchmarks.job import extract, write_edf
from benchmarks.report import table
from benchmarks.scaling import repeat_edf, seconds
from eegx.archive import index

METHOD = """\
A short file is one simulated minute of 64-channel EDF at 256 Hz, with the `pyeeg` preset. The
cluster is `dask scheduler` and two `dask worker` processes on one host, warmed up by one run. The
first three rows divide the workers' CPU time by the client's or the scheduler's, whichever is
larger. The client's time is that of `extract_files`, without imports. "netCDF4's time" is what that
library takes to open each archive once and read all its variables. The 10,000 recordings are four
seconds long, with the one feature `std`.
"""
SLEEP_SECONDS = 25


def copies(source, folder, count):
    """Each has its number in the header, so that no two are the same recording."""
    folder.mkdir()
    content = source.read_bytes()
    for number in range(count):
        (folder / f"{number}.edf").write_bytes(content[:8] + b"%-8d" % number + content[16:])
    return folder


def run(source, output, *features, **options):
    shutil.rmtree(output, ignore_errors=True)
    outcomes = eegx.extract_files(source, output, *features, **options)
    assert set(outcomes.status) == {"written"}, set(outcomes.error)


class Load(NamedTuple):
    """Of one run, in seconds."""

    elapsed: float
    client: float
    scheduler: float
    workers: float

    def workers_fed(self, idle=0):
        """`idle` is the share of a core that the scheduler takes with nothing to do."""
        return self.workers / max(self.client, self.scheduler - idle * self.elapsed)

    def __str__(self):
        return (
            f"workers {self.workers:.0f} s, client {self.client:.2f} s, "
            f"scheduler {self.scheduler:.2f} s"
        )


def load_of(on, source, output):
    shutil.rmtree(output, ignore_errors=True)
    processes = [psutil.Process(), on.scheduler, *on.workers]
    before = list(map(cpu_seconds, processes))
    elapsed = seconds(lambda: run(source, output, scheduler=on.client))
    client, scheduler, *workers = (
        cpu_seconds(process) - earlier for process, earlier in zip(processes, before, strict=True)
    )
    return Load(elapsed, client, scheduler, sum(workers))


def feeding(folder, minute):
    short = copies(minute, folder / "240", 240)
    long = repeat_edf(minute, folder / "four hours.edf", 240)
    with cluster(n_workers=2, n_threads=1) as on:
        run([short / "1?.edf", long], folder / "out", scheduler=on.client)
        many, one = (load_of(on, source, folder / "out") for source in (short, long))
        before = cpu_seconds(on.scheduler)
        time.sleep(20)
        idle = (cpu_seconds(on.scheduler) - before) / 20

    def row(what, load):
        return [what, f"{load.workers_fed():.0f} ({load})"]

    return [
        row("Workers that one client and scheduler could keep busy, with 240 short files", many),
        row("The same, with one file of four hours", one),
        [
            f"Both again, without the {idle:.1%} of a core that the scheduler takes when idle",
            f"{many.workers_fed(idle):.0f} and {one.workers_fed(idle):.0f}",
        ],
    ]


def occupancy(folder, study):
    @eegx.feature(dims="other_channel")  # so it is called once for the one segment
    def sleeping(x):
        time.sleep(SLEEP_SECONDS)
        return x[..., :1] * x[:, None, :, 0]

    with cluster(n_workers=2, n_threads=100) as on:
        run(study / "1?.edf", folder / "out", "std", scheduler=on.client)
        took = seconds(
            lambda: run(study, folder / "out", "sleeping", whole=True, scheduler=on.client)
        )
    busy = 400 * SLEEP_SECONDS / (200 * took)
    what = f"200 worker threads on 400 files, with a feature that sleeps for {SLEEP_SECONDS} s"
    return [[what, f"busy for {busy:.0%} of the time"]]


def short_against_long(folder, minute, study):
    one_file = repeat_edf(minute, folder / "400.edf", 400)
    rounds = []
    for _ in range(2):
        shutil.rmtree(folder / "archives", ignore_errors=True)
        rounds.append((extract(one_file, folder / "400.nc"), extract(study, folder / "archives")))
    long, short = (min(usages).seconds for usages in zip(*rounds, strict=True))
    measured = f"{long / short:.2f} of the throughput ({short:.0f} s against {long:.0f} s)"
    what = "400 short files against one file of 400 minutes, as whole processes on two cores"
    return [[what, measured]]


def read_each(archives):
    for path in archives.glob("*.nc"):
        with netCDF4.Dataset(path) as file:
            for variable in file.variables.values():
                variable[...]


def opening(archives):
    plain = seconds(lambda: read_each(archives), 3)
    opened = seconds(lambda: eegx.open_features(archives), 3)
    loaded = seconds(lambda: eegx.open_features(archives).load(), 3)
    (archives / index.NAME).unlink()
    cold = seconds(lambda: eegx.open_features(archives))

    def row(what, took):
        return [what, f"{took / plain:.2f} of netCDF4's time ({took:.2f} s)"]

    return [
        row("Time to open those 400 archives with `open_features`", opened),
        row("Time to open and load them", loaded),
        row("Time to open them when there is no index yet", cold),
    ]


@contextmanager
def watching(processes):
    """Gives a list that ends up with the peak resident memory of each."""

    def watch():
        while not done.wait(0.05):
            now = [process.memory_info().rss for process in processes]
            peaks[:] = map(max, peaks, now)

    peaks, done = [0] * len(processes), threading.Event()
    thread = threading.Thread(target=watch)
    thread.start()
    yield peaks
    done.set()
    thread.join()


def ten_thousand(folder):
    brief = write_edf(folder / "brief.edf", 4)
    flags = ("--features", "std")
    peaks = {}
    for count in (1000, 10_000):
        study, output = copies(brief, folder / f"{count}", count), folder / f"{count} archives"
        with cluster(n_workers=2, n_threads=1) as on, watching(on.workers) as workers:
            client = extract(study, output, *flags, "--scheduler", on.client.scheduler.address)
        peaks[count] = {"client": client.megabytes, "worker": max(workers) / 1e6}
    rerun = extract(study, output, *flags).seconds
    plain = seconds(lambda: read_each(output))
    rows = [
        [
            "Time to rerun `eegx extract` on 10,000 finished recordings, as a whole process",
            f"{rerun / plain:.2f} of netCDF4's time ({rerun:.0f} s)",
        ]
    ]
    for who in ("client", "worker"):
        growth = peaks[10_000][who] / peaks[1000][who]
        measured = f"{growth:.2f}× ({peaks[10_000][who]:.0f} MB)"
        what = f"Peak memory of a {who}: 10,000 recordings against 1,000"
        rows.append([what, measured])
    return rows


def measure():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        minute = write_edf(folder / "minute.edf", 60)
        study = copies(minute, folder / "400", 400)
        rows = feeding(folder, minute)
        rows += occupancy(folder, study)
        rows += short_against_long(folder, minute, study)
        rows += opening(folder / "archives")
        rows += ten_thousand(folder)
    return f"{METHOD}\n{table(['Measure', 'Result'], rows)}"
