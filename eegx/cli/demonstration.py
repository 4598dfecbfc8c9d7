"""The recording, figure and findings of ``eegx demo``."""

from pathlib import Path

import mne
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from eegx import plot
from eegx.archive.drafts import require_replaceable
from eegx.archive.opening import open_features
from eegx.datasets.simulation import sensor_info, simulate
from eegx.recording.annotations import annotations_of

SECONDS, SFREQ = 240, 256


def require_room(recording: Path, figure: Path) -> None:
    """Only an earlier demonstration is replaced. Its figure is known by the recording beside it."""
    require_replaceable(recording, _is_simulated, "a simulation")
    require_replaceable(figure, lambda _: recording.exists(), "a figure")


def _is_simulated(path: Path) -> bool:
    expected = simulate(SECONDS, sfreq=SFREQ)[:, :SFREQ].values
    try:
        found = mne.io.read_raw_fif(path, verbose="error").get_data(stop=SFREQ)
    except Exception:  # another kind of file can make the reader fail in any way
        return False
    return found.shape == expected.shape and np.allclose(found, expected, rtol=1e-4, atol=0)


def write_recording(path: Path) -> None:
    recording = simulate(SECONDS, sfreq=SFREQ)
    raw = mne.io.RawArray(recording.values, sensor_info("eeg", SFREQ), verbose="error")
    for annotation in annotations_of(recording):
        raw.annotations.append(annotation.onset, annotation.duration, annotation.label)
    path.parent.mkdir(parents=True, exist_ok=True)
    raw.save(path, overwrite=True, verbose="error")


def findings(archive: Path) -> str:
    features = open_features(archive).load()
    by_label = features.approximate_entropy.groupby("label").mean()
    during, outside = by_label.sel(label="seizure"), by_label.sel(label="")
    focus = (outside - during).idxmax("channel").item()
    strongest = _alpha(features).to_series().nlargest(3).index
    return (
        f"{len(features)} features of {features.sizes['channel']} channels and "
        f"{features.sizes['segment']} segments.\n"
        f"Alpha is strongest at {', '.join(strongest)}.\n"
        f"In the seizure, approximate entropy falls most at {focus}: from "
        f"{outside.sel(channel=focus):.2f} to {during.sel(channel=focus):.2f}."
    )


def draw(archive: Path, path: Path) -> None:
    features = open_features(archive).load()
    figure = Figure(figsize=(12, 3.6), layout="constrained")
    left, middle, right = figure.subplots(1, 3, width_ratios=[1, 1, 2.4])
    entropy = features.approximate_entropy
    plot.topomap(_alpha(features), ax=left).set_title("Alpha")
    plot.topomap(entropy.isel(segment=entropy.label == "seizure"), ax=middle).set_title("Seizure")
    plot.timecourse(entropy, ax=right)
    figure.suptitle("Simulated EEG: posterior alpha, and a left temporal seizure")
    figure.savefig(path, dpi=120)


def _alpha(features: xr.Dataset) -> xr.DataArray:
    return features.rir.sel(band="alpha").mean("segment", keep_attrs=True)
