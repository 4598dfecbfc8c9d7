"""`contrast` with clusters against MNE's cluster tests."""

import time
import timeit
from functools import partial

import mne
import numpy as np
import xarray as xr
from scipy import sparse, stats
from threadpoolctl import threadpool_limits

import eegx
from benchmarks.report import table
from eegx.stats.neighbours import neighbours_of

N_SUBJECTS = 30
N_PERMUTATIONS = 2000
ROUNDS = 3
METHOD = f"""\
Simulated noise of {N_SUBJECTS} subjects at 64 electrodes, with {N_PERMUTATIONS:,} permutations on
one thread: the least CPU time of {ROUNDS} rounds. MNE {mne.__version__} is given the subjects'
values and the same neighbours and threshold; eegx's time includes finding them.
"""


def ours(data, variable):
    eegx.stats.contrast(data, variable, correction="cluster", n_permutations=N_PERMUTATIONS)


def theirs(samples, adjacency):
    threshold = stats.t.isf(0.025, N_SUBJECTS - len(samples))
    options = {"n_permutations": N_PERMUTATIONS, "adjacency": adjacency, "verbose": "error"}
    if len(samples) == 1:
        mne.stats.permutation_cluster_1samp_test(samples[0], threshold, **options)
    else:
        t = mne.stats.ttest_ind_no_p
        mne.stats.permutation_cluster_test(samples, threshold, stat_fun=t, **options)


def seconds(function, *arguments):
    timer = timeit.Timer(partial(function, *arguments), timer=time.process_time)
    return min(timer.repeat(ROUNDS, 1))


def row(variable, n_frequencies):
    coords = {
        "subject": np.arange(N_SUBJECTS),
        "condition": ["a", "b"],
        "channel": mne.channels.make_standard_montage("biosemi64").ch_names,
        "frequency": np.arange(n_frequencies),
    }
    noise = np.random.default_rng(0).normal(size=[len(labels) for labels in coords.values()])
    data = xr.DataArray(noise, coords)
    adjacency = sparse.coo_array(neighbours_of(data[0, 0]))
    flat = noise.reshape(N_SUBJECTS, 2, -1)
    samples = [flat[:, 0] - flat[:, 1]]
    if variable == "group":
        data = data[:, 0].assign_coords(group=("subject", ["a", "b"] * (N_SUBJECTS // 2)))
        samples = [flat[::2, 0], flat[1::2, 0]]
    own, peer = seconds(ours, data, variable), seconds(theirs, samples, adjacency)
    design = "Two groups" if variable == "group" else "Paired"
    times = [f"{own:.3f}", f"{peer:.2f}", f"{peer / own:.0f}×"]
    return [design, f"64 × {n_frequencies}", *times]


def measure():
    with threadpool_limits(1):
        rows = [row(variable, n) for variable in ("condition", "group") for n in (1, 5, 80)]
    header = ["Design", "Channels × frequencies", "eegx, s", "MNE, s", "Speed"]
    return METHOD + "\n" + table(header, rows)
