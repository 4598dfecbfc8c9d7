"""What eegx, pyprep and autoreject mark in eegmmidb recordings with no planted fault.

Usage: python benchmarks/false_alarms.py FILE.edf ...
"""

import sys

import mne
from autoreject import get_rejection_threshold
from pyprep import NoisyChannels

import eegx


def compare(path: str) -> None:
    raw = mne.io.read_raw_edf(path, preload=True)
    mne.datasets.eegbci.standardize(raw)
    raw.set_annotations(None).filter(1, None)
    flagged = eegx.flag_artifacts(eegx.extract(eegx.segment(eegx.from_mne(raw), 2), "quality"))
    noisy = NoisyChannels(raw, random_state=0)
    noisy.find_all_bads(ransac=False)
    epochs = mne.make_fixed_length_epochs(raw, 2, preload=True)
    n_epochs = len(epochs)
    epochs.drop_bad(get_rejection_threshold(epochs, random_state=0, verbose=False))
    print(
        f"{path}: channels: eegx {int(flagged.bad_channel.sum())}, "
        f"pyprep {len(noisy.get_bads())}; of {n_epochs} segments: "
        f"eegx {int(flagged.bad_segment.sum())}, autoreject {n_epochs - len(epochs)}",
        flush=True,
    )


if __name__ == "__main__":
    mne.set_log_level("error")
    for path in sys.argv[1:]:
        compare(path)
