"""How much `flag_artifacts` marks in whole real studies, in the folder that EEGX_DATA names."""

import os
from pathlib import Path

import numpy as np

import eegx
from benchmarks.report import table

METHOD = """\
Unfiltered segments of 4 s, with the default thresholds. The power is the variance summed over the
channels; its share is taken in each recording, and then averaged.
"""
STUDIES = {
    "ADHD and controls (Nasrabadi et al. 2020)": ("adhd/*/*.mat", {"sfreq": 128}),
    "PhysioNet's eegmat (Zyma et al. 2019)": ("eegmat/*.edf", {}),
    "PhysioNet's eegmmidb, at rest": ("eegmmidb/*R0[12].edf", {}),
}


def flagged(path, options):
    segments = eegx.segment(eegx.open_recording(path, **options).compute(), 4)
    return eegx.flag_artifacts(eegx.extract(segments, "quality"))


def share_of_power(features):
    power = (features["std"] ** 2).sum("channel")
    return float(power[features.bad_segment].sum() / power.sum())


def measure():
    rows = []
    for name, (pattern, options) in STUDIES.items():
        study = [flagged(path, options) for path in Path(os.environ["EEGX_DATA"]).glob(pattern)]
        shares = [
            np.concatenate([features.bad_channel for features in study]).mean(),
            np.concatenate([features.bad_segment for features in study]).mean(),
            np.mean([share_of_power(features) for features in study]),
        ]
        rows.append([name, len(study), *(f"{share:.1%}" for share in shares)])
    header = ["Study", "Recordings", "Bad channels", "Bad segments", "Power in the bad segments"]
    return METHOD + "\n" + table(header, rows)
