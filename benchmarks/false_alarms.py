"""What eegx, pyprep and autoreject mark in real recordings, with and without planted faults.

It needs the extra `cleaning-peers`, and the real recordings in the folder that EEGX_DATA names.
"""

import os
from importlib.metadata import version
from pathlib import Path

import mne
import numpy as np
from autoreject import get_rejection_threshold
from pyprep import NoisyChannels

import eegx
from benchmarks.faults import DURATION, OF_CHANNELS, OF_SIGNALS, SFREQ, found, plant, resting_runs
from benchmarks.report import table

SEEDS = 30
METHOD = f"""\
The six resting runs of subjects 1 to 3 in PhysioNet's eegmmidb (Schalk et al. 2004), in segments of
{DURATION} s. Each of {SEEDS} seeds plants one fault of each kind in one run. The peers get the data
high-passed at 1 Hz. Channels are judged by pyprep {version("pyprep")} without RANSAC, and segments
by the global threshold of autoreject {version("autoreject")}, which is not shown the planted bad
channels. autoreject has found a fault if it drops that segment; eegx must mark the signal.
"""


def high_passed(recording):
    return eegx.preprocess.bandpass(recording, 1, None).compute()


def by_eegx(recording):
    return eegx.flag_artifacts(eegx.extract(eegx.segment(recording, DURATION), "quality"))


def as_raw(recording):
    info = mne.create_info(recording.channel.values.tolist(), SFREQ, "eeg")
    return mne.io.RawArray(recording.values.copy(), info)


def channels_by_pyprep(recording):
    noisy = NoisyChannels(as_raw(recording), random_state=0, ransac=False)
    noisy.find_all_bads()
    return np.isin(recording.channel, noisy.get_bads())


def segments_by_autoreject(recording):
    epochs = mne.make_fixed_length_epochs(as_raw(recording), DURATION, preload=True)
    epochs.drop_bad(get_rejection_threshold(epochs, random_state=0, verbose=False))
    return np.array([bool(reasons) for reasons in epochs.drop_log])


def found_by_peers(recording, places):
    channels = channels_by_pyprep(recording)
    planted = recording.channel.values[[places[kind].channel for kind in OF_CHANNELS]]
    segments = segments_by_autoreject(recording.drop_sel(channel=planted))
    return {
        kind: channels[place.channel] if kind in OF_CHANNELS else segments[place.segment]
        for kind, place in places.items()
    }


def planted_rows(runs):
    trials = []
    for seed in range(SEEDS):
        spoiled, places = plant(runs[seed % len(runs)], seed)
        filtered = high_passed(spoiled)
        ours = [found(by_eegx(recording), places) for recording in (spoiled, filtered)]
        trials.append([*ours, found_by_peers(filtered, places)])
    return [
        [
            f"Found, of {SEEDS}: {kind}",
            *(sum(t[kind] for t in of) for of in zip(*trials, strict=True)),
        ]
        for kind in OF_CHANNELS + OF_SIGNALS
    ]


def unplanted_row(runs, dim, which=""):
    filtered = [high_passed(run) for run in runs]
    peer = {"channel": channels_by_pyprep, "segment": segments_by_autoreject}[dim]
    ours = [[by_eegx(run)[f"bad_{dim}"] for run in each] for each in (runs, filtered)]
    marks = [np.concatenate(each) for each in (*ours, [peer(run) for run in filtered])]
    return [f"Marked with nothing planted, of {marks[0].size} {dim}s{which}", *map(sum, marks)]


def measure():
    mne.set_log_level("error")
    runs = list(resting_runs(Path(os.environ["EEGX_DATA"])).values())
    header = ["", "eegx, unfiltered", "eegx, high-passed", "pyprep or autoreject"]
    rows = [
        *planted_rows(runs),
        unplanted_row(runs, "channel"),
        unplanted_row(runs[1::2], "segment", " with eyes closed"),
        unplanted_row(runs[::2], "segment", " with eyes open"),
    ]
    return METHOD + "\n" + table(header, rows)
