"""Each feature beside a peer's call. The tests and the benchmark both read this table."""

from collections.abc import Callable
from dataclasses import dataclass, field

import antropy
import numpy as np
from mne_features import univariate

import eegx
from benchmarks.signals import SFREQ


@dataclass(frozen=True)
class Comparison:
    features: str  # names, separated by commas
    peer: str
    theirs: Callable  # of a (signal, time) array
    parameters: dict = field(default_factory=dict)
    target: float = 1  # times the peer's speed
    same_definition: bool = True
    same_on_ties: bool = True
    rtol: float = 1e-7

    def ours(self, x):
        names = self.features.split(", ")
        if len(names) == 1:
            return getattr(eegx.features, self.features)(x, sfreq=SFREQ, **self.parameters)
        features = eegx.extract(eegx.from_array(x, SFREQ), dict.fromkeys(names, self.parameters))
        return [features[name].values for name in names]

    def __str__(self):
        return " ".join([self.features, *(f"{k}={v}" for k, v in self.parameters.items())])


def each(function, **options):
    return lambda x: np.array([function(row, **options) for row in x])


COMPARISONS = [
    Comparison("approximate_entropy", "antropy", each(antropy.app_entropy), {"m": 2}, 50),
    Comparison(
        "approximate_entropy", "antropy", each(antropy.app_entropy, order=10), {"m": 10}, 30
    ),
    Comparison("dfa", "antropy", each(antropy.detrended_fluctuation), target=25),
    Comparison(
        "svd_entropy",
        "antropy",
        each(antropy.svd_entropy, order=10, delay=2),
        {"dimension": 10},
        target=12,
    ),
    Comparison(
        "fisher_info", "mne-features", lambda x: univariate.compute_svd_fisher_info(x, 2, 20)
    ),
    Comparison("higuchi_fd", "antropy", each(antropy.higuchi_fd), target=4),
    Comparison(
        "higuchi_fd", "mne-features", univariate.compute_higuchi_fd, target=4, same_definition=False
    ),
    Comparison("hjorth_mobility, hjorth_complexity", "antropy", antropy.hjorth_params, target=5),
    Comparison("petrosian_fd", "antropy", antropy.petrosian_fd, same_on_ties=False),
    Comparison(
        "hurst", "mne-features", univariate.compute_hurst_exp, target=200, same_definition=False
    ),
]
