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
    samples = mne.io.read_raw(sys.argv[1], verbose="error").get_data()
    channels = samples.reshape(len(samples), -1, 1024)
    np.save(sys.argv[2], Parallel(n_jobs=2)(delayed(features_of)(c) for c in channels))
