"""The job as a careful user writes it today: MNE to read, antropy under joblib."""

import sys

import antropy
import mne
import numpy as np
from joblib import Parallel, delayed


def features_of(segments):
    return [
        [
            antropy.petrosian_fd(x),
            antropy.higuchi_fd(x),
            *antropy.hjorth_params(x),
            antropy.svd_entropy(x, order=20, delay=2),
            antropy.app_entropy(x),
            antropy.detrended_fluctuation(x),
        ]
        for x in np.array(segments)
    ]


if __name__ == "__main__":
    source, output, *flags = sys.argv[1:]
    mne.set_log_level("error")
    raw = mne.io.read_raw(source, preload=True)
    if "--filter" in flags:
        raw.filter(0.5, 40).notch_filter(50).set_eeg_reference("average")
    samples = raw.get_data()
    del raw
    channels = samples.reshape(len(samples), -1, 1024)
    np.save(output, Parallel(n_jobs=2)(delayed(features_of)(c) for c in channels))
