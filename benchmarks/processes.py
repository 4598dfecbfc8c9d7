"""Time and memory of a whole process."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from typing import NamedTuple

import psutil


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def python(*arguments, repeats=1, **environment):
    """The fastest of some runs, with the peak resident memory of it and its children."""
    command = [sys.executable, *map(str, arguments)]
    return min(_run(command, os.environ | environment) for _ in range(repeats))


def _run(command, environment):
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    family, looks = [process], 0
    while process.poll() is None:
        with suppress(psutil.Error):
            if looks % 50 == 0:
                family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        looks += 1
        time.sleep(0.02)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Usage(time.perf_counter() - start, peak / 1e6)
