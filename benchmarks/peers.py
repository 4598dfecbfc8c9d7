"""Each feature beside a peer's call. The tests and the benchmark both read this table."""

from collections.abc import Callable
from dataclasses import dataclass, field

import lazy_loader
import numpy as np
import xarray as xr

import eegx
from benchmarks.signals import SFREQ

# The peers compile when they are imported, which would slow every test run.
antropy, mne_features = lazy_loader.load("antropy"), lazy_loader.load("mne_features")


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
        signals = xr.DataArray(x, dims=("channel", "time"))
        features = eegx.extract(signals, dict.fromkeys(names, self.parameters), sfreq=SFREQ)
        return [features[name].values for name in names]

    def __str__(self):
        return " ".join([self.features, *(f"{k}={v}" for k, v in self.parameters.items())])


def each(function):
    return lambda x: np.array([function(row) for row in x])


COMPARISONS = [
    Comparison(
        "approximate_entropy", "antropy", each(lambda x: antropy.app_entropy(x)), {"m": 2}, 50
    ),
    Comparison(
        "approximate_entropy", "antropy", each(lambda x: antropy.app_entropy(x, 10)), {"m": 10}, 30
    ),
    Comparison("dfa", "antropy", each(lambda x: antropy.detrended_fluctuation(x)), target=25),
    Comparison(
        "svd_entropy",
        "antropy",
        each(lambda x: antropy.svd_entropy(x, 10, 2)),
        {"dimension": 10},
        12,
    ),
    Comparison(
        "fisher_info",
        "mne-features",
        lambda x: mne_features.univariate.compute_svd_fisher_info(x, 2, 20),
    ),
    Comparison("higuchi_fd", "antropy", each(lambda x: antropy.higuchi_fd(x)), target=4),
    Comparison(
        "higuchi_fd",
        "mne-features",
        lambda x: mne_features.univariate.compute_higuchi_fd(x),
        target=4,
        same_definition=False,
    ),
    Comparison(
        "hjorth_mobility, hjorth_complexity",
        "antropy",
        lambda x: antropy.hjorth_params(x),
        target=5,
    ),
    Comparison("petrosian_fd", "antropy", lambda x: antropy.petrosian_fd(x), same_on_ties=False),
    Comparison(
        "hurst",
        "mne-features",
        lambda x: mne_features.univariate.compute_hurst_exp(x),
        target=200,
        same_definition=False,
    ),
]
