"""Where the time of the `pyeeg` preset goes."""

import cProfile
import pstats

import dask

import eegx
from benchmarks.report import table

ROUNDS, SHOWN = 7, 8

METHOD = f"""\
The `pyeeg` preset on one thread, on 1,024-sample segments of the simulated EEG, in memory: each
function's own time under cProfile, in the fastest of {ROUNDS} rounds.
"""


def profiled(call):
    with cProfile.Profile() as profile:
        call()
    return pstats.Stats(profile)


def measure():
    segments = eegx.segment(eegx.datasets.simulate(120), 4).compute()
    n_signals = segments.size // segments.sizes["time"]
    with dask.config.set(num_workers=1):
        runs = [profiled(lambda: eegx.extract(segments)) for _ in range(ROUNDS)]
    best = min(runs, key=lambda run: run.total_tt)
    own = sorted(((entry[2], key) for key, entry in best.stats.items()), reverse=True)[:SHOWN]
    parts = [(f"`{name}` in `{file.rpartition('/')[2]}`", time) for time, (file, _, name) in own]
    parts += [("The rest", best.total_tt - sum(time for time, _ in own)), ("All", best.total_tt)]
    rows = [[name, f"{1e6 * t / n_signals:.1f}", f"{t / best.total_tt:.0%}"] for name, t in parts]
    return METHOD + "\n" + table(["Function", "µs a signal", "Share"], rows)
