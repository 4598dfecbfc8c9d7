"""The multitaper and the median spectrum beside MNE's and SciPy's."""

import time
import timeit
from functools import partial

import dask
import numpy as np
from mne.time_frequency import psd_array_multitaper
from scipy import signal
from threadpoolctl import threadpool_limits

import eegx
from benchmarks.report import table
from benchmarks.signals import SFREQ, eeg_like

BATCH_SAMPLES = 2**20
ROUNDS = 5
METHOD = f"""\
One core, after warm-up, on {BATCH_SAMPLES:,} samples of simulated 1/f noise with an alpha peak, at
{SFREQ} Hz. Times are CPU µs a signal, the least of {ROUNDS} rounds. The multitaper window is the
whole signal, as MNE's is. "Differs by" is the largest relative difference in any bin.
"""


def multitaper(seconds, bandwidth):
    parameters = {"method": "multitaper", "bandwidth": bandwidth, "window_duration": seconds}

    def theirs(x):
        options = {"bandwidth": bandwidth, "normalization": "full", "verbose": False}
        return psd_array_multitaper(x, SFREQ, **options)[0]

    return f"Multitaper, bandwidth {bandwidth} Hz", seconds, parameters, "MNE", theirs


def median(seconds):
    def theirs(x):
        return signal.welch(x, SFREQ, nperseg=2 * SFREQ, average="median")[1]

    return "Median of 2 s windows", seconds, {"average": "median"}, "SciPy", theirs


def microseconds(function, x):
    timer = timeit.Timer(lambda: function(x), timer=time.process_time)
    return 1e6 * min(timer.repeat(ROUNDS, 1)) / len(x)


def measure():
    cases = [multitaper(2, 4), multitaper(4, 2), multitaper(30, 1), median(4), median(30)]
    rows = []
    with threadpool_limits(1), dask.config.set(num_workers=1):
        for name, seconds, parameters, peer, theirs in cases:
            x = eeg_like(BATCH_SAMPLES // (seconds * SFREQ), seconds * SFREQ)
            ours = partial(eegx.features.psd, sfreq=SFREQ, **parameters)
            difference = np.abs(ours(x) / theirs(x) - 1).max()
            own, other = microseconds(ours, x), microseconds(theirs, x)
            times = f"{own:.0f} / {other:.0f} = **{other / own:.1f}×**"
            rows.append([name, f"{seconds} s", peer, times, f"{difference:.0e}"])
    return METHOD + "\n" + table(["`psd`", "Signal", "Peer", "eegx / peer", "Differs by"], rows)
