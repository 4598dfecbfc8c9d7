"""Simulated features, in which subjects differ far more than a subject's segments do."""

import numpy as np
import xarray as xr

LABELS = np.array(["a", "b", "c"])
N_CHANNELS = 4


def between_subjects(effect, seed=0, *, n_labels=2, noise=0.2, n_segments=(5, 9)):
    """24 subjects with one `group` each, and unequal numbers of segments."""
    rng = np.random.default_rng(seed)
    subject = np.repeat(np.arange(24), rng.integers(*n_segments, 24))
    group = subject % n_labels
    x = rng.normal(size=(24, N_CHANNELS))[subject] + effect * group[:, None]
    x += noise * rng.normal(size=x.shape)
    return _features(x, subject, recording=subject, group=LABELS[group])


def within_subjects(effect, seed=0):
    """12 subjects with a recording in each `condition`. The recordings differ by chance too."""
    rng = np.random.default_rng(seed)
    recording = np.repeat(np.arange(24), rng.integers(5, 9, 24))
    subject, condition = np.divmod(recording, 2)
    x = rng.normal(size=(12, N_CHANNELS))[subject] + rng.normal(size=(24, N_CHANNELS))[recording]
    x += effect * condition[:, None] + 0.2 * rng.normal(size=x.shape)
    return _features(x, subject, recording=recording, condition=LABELS[condition])


def _features(x, subject, **coords):
    coords["subject"] = [f"{number:02}" for number in subject]
    return xr.Dataset(
        {"x": (("segment", "channel"), x)},
        {name: ("segment", values) for name, values in coords.items()},
    )
