"""Each feature's public call beside its peers', on one core."""

import time

import dask
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.report import table
from benchmarks.signals import eeg_like

LENGTHS = (1024, 4097)
BATCH_SAMPLES = 2**21  # one chunk of a recording
PEER_SECONDS = 0.1  # a slow peer gets as many of the signals as it does in this time
PAIRED_CHANNELS = 64
ROUNDS = 5

METHOD = f"""\
One core, after warm-up, through the public call, on a batch of {BATCH_SAMPLES:,} samples of
simulated 1/f noise with an alpha peak. Times are µs a signal, the best of {ROUNDS} alternating
rounds. "Differs by" is the largest relative difference between the two results. Connectivity is
timed on one segment of {PAIRED_CHANNELS} channels.
"""


def seconds(function, x):
    start = time.perf_counter()
    function(x)
    return (time.perf_counter() - start) / len(x)


def filling(function, x, budget):
    """As many of the signals as take about `budget` seconds."""
    n = 1
    while n < len(x) and n * seconds(function, x[:n]) < budget / 4:
        n *= 4
    return x[:n]


def race(comparison, x):
    """Seconds a signal for each, and the signals that the peer was given."""
    ours, theirs = comparison.ours, comparison.theirs
    ours(x[:2]), theirs(x[:2])
    few = many = x[:PAIRED_CHANNELS]
    if not comparison.pairwise:
        few, many = filling(theirs, x, PEER_SECONDS), filling(ours, x, 3 * PEER_SECONDS)
    return *np.min([(seconds(ours, many), seconds(theirs, few)) for _ in range(ROUNDS)], 0), few


def measure(only=""):
    from benchmarks.peers import COMPARISONS

    rows = []
    with threadpool_limits(1), dask.config.set(num_workers=1):
        for comparison in (c for c in COMPARISONS if only in str(c)):
            cells, difference = [], 0
            for n in LENGTHS:
                x = 20 * eeg_like(BATCH_SAMPLES // n, n)
                ours, theirs, few = race(comparison, x)
                cells.append(f"{ours * 1e6:.1f} / {theirs * 1e6:.1f} = **{theirs / ours:.1f}×**")
                if comparison.same_definition:
                    difference = max(difference, comparison.difference(few))
            agreement = f"{difference:.0e}" if comparison.same_definition else "other definition"
            rows.append([f"`{comparison}`", comparison.peer, *cells, agreement])
    lengths = [f"{n:,} samples: eegx / peer" for n in LENGTHS]
    return METHOD + "\n" + table(["Feature", "Peer", *lengths, "Differs by"], rows)
