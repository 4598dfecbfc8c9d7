"""How well features tell the five Bonn sets apart, with all that is learnt kept inside the folds.

It needs the real recordings in the folder that EEGX_DATA names.

The features and the classifiers were fixed before their score was seen. Whoever changes them after
seeing a score has to add to the count of designs in docs/papers.md.
"""

import os
from pathlib import Path

import xarray as xr
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import ExtraTreesClassifier, StackingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold
from sklearn.svm import SVC

import eegx
from benchmarks.report import table

FULL = "The full set"
EDGES = [0.5, 4, 8, 13, 20, 30, 40, 60, 85]
LOW_PASS = 40  # Hz, below the mains
PIECE = 341  # samples: a twelfth of a recording, or about 2 s

# Named one by one, so that a family's new member does not change the design.
OF_ENVELOPES = ["mean", "skewness", "kurtosis", "hjorth_mobility", "dfa"]
OF_PIECES = ["std", "kurtosis", "hjorth_mobility", "permutation_entropy"]
OF_BANDS = [
    "std",
    "iqr",
    "skewness",
    "kurtosis",
    "line_length",
    "teager_energy",
    "hjorth_mobility",
    "hjorth_complexity",
    "svd_entropy",
    "sample_entropy",
    "permutation_entropy",
    "dispersion_entropy",
    "lempel_ziv",
    "katz_fd",
    "higuchi_fd",
]
OF_SIGNALS = [
    *OF_BANDS,
    "pyeeg",
    "peak_to_peak",
    "zero_crossings",
    "decorrelation_time",
    "fuzzy_entropy",
    "multiscale_entropy",
    "lyapunov",
    "relative_band_power",
    "spectral_edge",
    "psd_entropy",
    "aperiodic_exponent",
]


def named(features, prefix):
    return features.rename({name: f"{prefix}_{name}" for name in features.data_vars})


def over_pieces(bank):
    """The median passes over a recording's few spikes, and the SD shows them."""
    starts = range(0, bank.sizes["time"] - PIECE + 1, PIECE)
    each = [eegx.extract(bank.isel(time=slice(at, at + PIECE)), OF_PIECES) for at in starts]
    pieces = xr.concat(each, "piece", coords="minimal", compat="override")
    return [named(pieces.median("piece"), "median"), named(pieces.std("piece"), "sd")]


def full_set(recordings, edges=EDGES):
    """Each row comes from one recording alone, so this can be done before the folds are made."""
    bank = eegx.preprocess.filter_bank(recordings, edges)
    envelopes = eegx.preprocess.filter_bank(recordings, edges, envelope=True)
    spectrum = eegx.extract(recordings, {"psd": {"window_duration": 1}})
    parts = [
        eegx.extract(recordings, OF_SIGNALS, bands=edges),
        spectrum.sel(frequency=slice(edges[0], edges[-1])),
        named(eegx.extract(bank, OF_BANDS), "band"),
        named(eegx.extract(envelopes, OF_ENVELOPES), "envelope"),
        *over_pieces(bank),
        # Slopes show whether a wave rises faster than it falls, which no spectrum does.
        named(eegx.extract(eegx.preprocess.first_order_diff(recordings), OF_BANDS), "slope"),
    ]
    return xr.merge(parts, compat="override", join="exact").compute()


def stack():
    """Weighs its classifiers by folds of its own, within the recordings that it is trained on."""
    classifiers = {
        "svm": SVC(C=10),
        "logistic": LogisticRegression(C=0.1, max_iter=1000),
        "discriminant": LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.1),
        "trees": ExtraTreesClassifier(100, random_state=0),
    }
    return StackingClassifier(
        list(classifiers.items()),
        LogisticRegression(max_iter=1000),
        cv=StratifiedKFold(3, shuffle=True, random_state=0),
    )


def cross_validate(features, n_seeds=5, n_folds=10):
    results = [
        eegx.ml.evaluate(
            features,
            estimator=stack(),
            cv=StratifiedKFold(n_folds, shuffle=True, random_state=seed),
        )
        for seed in range(n_seeds)
    ]
    return xr.concat(results, "seed")


def below_mains(recordings):
    filtered = eegx.preprocess.bandpass(recordings, None, LOW_PASS)
    return full_set(filtered, [edge for edge in EDGES if edge <= LOW_PASS])


def row(name, features, result):
    accuracy = 100 * result.accuracy
    n_columns = sum(feature.size for feature in features.values()) // features.sizes["segment"]
    return [
        name,
        n_columns,
        f"{accuracy.mean().item():.1f} ± {accuracy.std(ddof=1).item():.1f}%",
    ]


def confusion_table(result):
    counts = result.confusion.mean("seed").to_pandas()
    header = ["Set", *(f"Taken for {label}" for label in counts.columns)]
    rows = [[label, *(f"{count:.1f}" for count in row)] for label, row in counts.iterrows()]
    return table(header, rows)


def measure():
    recordings = eegx.datasets.open_bonn(Path(os.environ["EEGX_DATA"]) / "bonn")
    sets = {
        "The `pyeeg` preset": eegx.extract(recordings, "pyeeg").compute(),
        FULL: full_set(recordings),
        f"The full set, after a {LOW_PASS} Hz low-pass": below_mains(recordings),
    }
    results = {name: cross_validate(features) for name, features in sets.items()}
    rows = [row(name, features, results[name]) for name, features in sets.items()]
    return (
        f"{table(['Features', 'Columns', 'Accuracy'], rows)}\n"
        "The full set's answers for the 100 recordings of each set, as a mean over the seeds:\n\n"
        f"{confusion_table(results[FULL])}"
    )
