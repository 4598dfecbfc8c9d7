"""Real ``dask`` processes on loopback."""

import os
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import psutil
from distributed import Client


@dataclass
class Cluster:
    client: Client
    scheduler: psutil.Process
    workers: list[psutil.Process]


@contextmanager
def cluster(n_workers, n_threads):
    with ExitStack() as stack:
        address_file = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "scheduler.json"
        common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        common += ["--scheduler-file", address_file]

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *map(str, [*arguments, *common])]
            process = stack.enter_context(psutil.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(os.kill, process.pid, signal.SIGKILL)
            return process

        scheduler = start("scheduler", "--port", 0)
        flags = ["--no-nanny", "--nthreads", n_threads, "--memory-limit", 0]
        workers = [start("worker", *flags) for _ in range(n_workers)]
        client = stack.enter_context(Client(scheduler_file=address_file, set_as_default=False))
        client.wait_for_workers(n_workers, timeout=120)
        yield Cluster(client, scheduler, workers)


def cpu_seconds(process):
    times = process.cpu_times()
    return times.user + times.system
