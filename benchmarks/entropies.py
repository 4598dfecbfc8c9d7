"""Fuzzy and dispersion entropy beside EntropyHub, on one core."""

import time

import dask
import numpy as np
from scipy.stats import zscore
from threadpoolctl import threadpool_limits

from benchmarks.kernels import LENGTHS
from benchmarks.peers import Comparison, EntropyHub, each
from benchmarks.report import table
from benchmarks.signals import eeg_like

ROUNDS = 3
FUZZY = Comparison(
    "fuzzy_entropy", "EntropyHub", each(lambda x: EntropyHub.FuzzEn(zscore(x))[0][-1])
)
DISPERSION = Comparison(
    "dispersion_entropy", "EntropyHub", each(lambda x: EntropyHub.DispEn(x, c=6, Norm=True)[0])
)
BATCHES = [(FUZZY, 32, 1), (DISPERSION, 512, 16)]  # the signals for eegx, and for the peer

METHOD = f"""\
One core, after warm-up, through the public call, with eegx's default parameters, on simulated 1/f
noise with an alpha peak. Times are µs of CPU time a signal, the least of {ROUNDS} alternating
rounds. "Differs by" is the largest relative difference between the two results.
"""


def cpu_seconds(function, x):
    start = time.process_time()
    function(x)
    return (time.process_time() - start) / len(x)


def measure():
    rows = []
    with threadpool_limits(1), dask.config.set(num_workers=1):
        for comparison, n_ours, n_theirs in BATCHES:
            cells, differences = [], []
            for n in LENGTHS:
                x = 20 * eeg_like(n_ours, n)
                few = x[:n_theirs]
                differences.append(comparison.difference(few))
                rounds = [
                    (cpu_seconds(comparison.ours, x), cpu_seconds(comparison.theirs, few))
                    for _ in range(ROUNDS)
                ]
                ours, theirs = 1e6 * np.min(rounds, axis=0)
                cells.append(f"{ours:,.1f} / {theirs:,.0f} = **{theirs / ours:.0f}×**")
            rows.append([f"`{comparison}`", *cells, f"{max(differences):.0e}"])
    lengths = [f"{n:,} samples: eegx / EntropyHub" for n in LENGTHS]
    return METHOD + "\n" + table(["Feature", *lengths, "Differs by"], rows)
