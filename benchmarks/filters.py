"""Filters and resampling beside MNE's."""

import time

import mne
import numpy as np
from threadpoolctl import threadpool_limits

import eegx
from benchmarks.report import table
from benchmarks.signals import SFREQ, eeg_like
from eegx.preprocess import bandpass, notch, rereference, resample

ROUNDS = 5
METHOD = f"""\
Ten minutes of 64 channels of simulated EEG at {SFREQ} Hz, in memory, on one core. Times are the
least CPU time of {ROUNDS} alternating rounds. MNE works in place, on a copy that is made before the
clock starts, and eegx returns a new array. "Differs by" is the largest difference, in SDs.
"""
CASES = {
    "`bandpass(0.5, 40)`": (
        lambda data: bandpass(data, 0.5, 40),
        lambda raw: raw.filter(0.5, 40),
    ),
    "`resample` to half the rate": (
        lambda data: resample(data, SFREQ / 2),
        lambda raw: raw.resample(SFREQ / 2, method="polyphase"),
    ),
    "`bandpass`, `notch(50)` and the average reference": (
        lambda data: rereference(notch(bandpass(data, 0.5, 40), 50)),
        lambda raw: raw.filter(0.5, 40).notch_filter(50).set_eeg_reference("average"),
    ),
}


def timed(function, argument):
    started = time.process_time()
    result = function(argument)
    return time.process_time() - started, result


def measure():
    samples = eeg_like(64, 600 * SFREQ)
    raw = mne.io.RawArray(samples, mne.create_info(64, SFREQ, "eeg"), verbose="error")
    data = eegx.from_array(samples, SFREQ)
    rows = []
    with threadpool_limits(1), mne.use_log_level("error"):
        for name, (ours, theirs) in CASES.items():
            own = other = np.inf
            for _ in range(ROUNDS):
                seconds, found = timed(ours, data)
                own = min(own, seconds)
                seconds, expected = timed(theirs, raw.copy())
                other = min(other, seconds)
            difference = np.abs(found.values - expected.get_data()).max()
            times = [f"{1e3 * own:.0f}", f"{1e3 * other:.0f}"]
            rows.append([name, *times, f"**{other / own:.1f}×**", f"{difference:.0e}"])
    return METHOD + "\n" + table(["Steps", "eegx, ms", "MNE, ms", "Speed-up", "Differs by"], rows)
