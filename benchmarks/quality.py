"""The preset `quality` against the preset `pyeeg`."""

import time
import timeit

import dask
import numpy as np

import eegx
from benchmarks.report import table

ROUNDS = 5
METHOD = f"""\
64 channels of simulated noise, in 30 segments of 1,024 samples, in memory and on one thread: the
least CPU time of {ROUNDS} rounds.
"""


def measure():
    noise = np.random.default_rng(0).normal(size=(64, 30 * 1024))
    segments = eegx.segment(eegx.from_array(noise, 256), 4).compute()

    def seconds(preset):
        timer = timeit.Timer(lambda: eegx.extract(segments, preset), timer=time.process_time)
        return min(timer.repeat(ROUNDS, 1))

    with dask.config.set(num_workers=1):
        times = {preset: seconds(preset) for preset in ("pyeeg", "quality")}
    rows = [[f"`{p}`", f"{1e3 * t:.0f}", f"{t / times['pyeeg']:.2f}"] for p, t in times.items()]
    return METHOD + "\n" + table(["Preset", "ms", "Against `pyeeg`"], rows)
