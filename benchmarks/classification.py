"""How well relative band power tells children with ADHD from controls, by the kind of fold.

It needs the real recordings in the folder that EEGX_DATA names.
"""

import os
from pathlib import Path

import xarray as xr
from sklearn.model_selection import StratifiedKFold
from sklearn.svm import SVC

import eegx
from benchmarks.report import table

CHANNELS = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T7 T8 P7 P8 Fz Cz Pz"
BELOW_MAINS = {
    "delta": (0.5, 4),
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "gamma": (30, 45),
}
SHUFFLED = {"groups": None, "cv": StratifiedKFold(5, shuffle=True, random_state=0)}


def relative_power(data, bands=None):
    children = []
    for path in sorted(data.glob("adhd/*/*.mat")):
        recording = eegx.open_recording(path, sfreq=128, channels=CHANNELS.split()).load()
        features = eegx.extract(eegx.segment(recording, 4), "relative_band_power", bands=bands)
        children.append(
            features.assign_coords(
                subject=("segment", [path.stem] * features.sizes["segment"]),
                group=("segment", [path.parent.name] * features.sizes["segment"]),
            )
        )
    return xr.concat(children, "segment", coords="minimal", compat="override")


def classify(features, **options):
    return eegx.ml.evaluate(features, "group", estimator=SVC(), **options)


def row(name, features):
    unseen, shuffled = classify(features), classify(features, **SHUFFLED)
    return [
        name,
        f"{unseen.balanced_accuracy.item():.0%}",
        f"{unseen.auc.item():.2f}",
        f"{unseen.vote_balanced_accuracy.item():.0%}",
        f"{shuffled.balanced_accuracy.item():.0%}",
    ]


def measure():
    data = Path(os.environ["EEGX_DATA"])
    header = ["Bands", "Unseen children", "Their AUC", "Their votes", "Shuffled segments"]
    rows = [
        row("Edges at 0.5, 4, 8, 13, 30 and 45 Hz", relative_power(data, BELOW_MAINS)),
        row("The default, whose gamma includes 50 Hz", relative_power(data)),
    ]
    return table(header, rows)
