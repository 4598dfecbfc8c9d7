"""`fit_spectra` beside specparam."""

import time
import timeit
from functools import partial
from importlib.metadata import version

import dask
from threadpoolctl import threadpool_limits

import eegx
from benchmarks.report import table
from benchmarks.spectra import by_specparam, simulated

N_OURS, N_THEIRS, ROUNDS = 5000, 200, 3
METHOD = f"""\
Simulated spectra of 79 bins from 1 to 40 Hz, in memory and on one thread: the least CPU time of
{ROUNDS} rounds. eegx fits {N_OURS:,} and specparam {version("specparam")} the first {N_THEIRS},
both with up to six peaks. The noise is an SD of log10 power. Compiling takes about 10 s, once.
"""


def ms_each(fit, psd, knee):
    timer = timeit.Timer(partial(fit, psd, knee=knee), timer=time.process_time)
    return 1000 * min(timer.repeat(ROUNDS, 1)) / len(psd)


def row(knee, noise):
    psd = simulated(N_OURS, knee, noise)
    ours, theirs = ms_each(eegx.fit_spectra, psd, knee), ms_each(by_specparam, psd[:N_THEIRS], knee)
    return [
        "Knee" if knee else "Line",
        noise,
        f"{ours:.3f}",
        f"{theirs:.1f}",
        f"{theirs / ours:.0f}×",
    ]


def measure():
    with threadpool_limits(1), dask.config.set(num_workers=1):
        rows = [row(knee, noise) for knee in (False, True) for noise in (0.02, 0.1)]
    header = ["Curve", "Noise", "eegx, ms a spectrum", "specparam, ms", "Speed"]
    return f"{METHOD}\n{table(header, rows)}"
