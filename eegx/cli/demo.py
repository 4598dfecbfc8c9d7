"""Write the demonstration's simulated recording or study, and show what it finds."""

from itertools import product
from pathlib import Path

import mne
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from eegx import plot
from eegx.archive.drafts import require_replaceable
from eegx.archive.opening import open_features
from eegx.datasets.simulation import ALPHA_HZ, sensor_info, simulate
from eegx.recording.annotations import annotations_of

N_SUBJECTS, STUDY_SECONDS, STUDY_SFREQ, SENSORS = 8, 40, 128, "biosemi32"
PATTERN = "{subject}_{eyes}_raw.fif"
DESCRIPTION = "Simulated by eegx demo"


def paths_in(folder: Path) -> list[Path]:
    subjects = [f"sim{number}" for number in range(1, N_SUBJECTS + 1)]
    names = product(subjects, ["closed", "open"])
    return [folder / PATTERN.format(subject=subject, eyes=eyes) for subject, eyes in names]


def require_room_for_study(folder: Path) -> None:
    for path in paths_in(folder):
        require_replaceable(path, _is_of_the_study, "a simulation")


def write_study(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    info = sensor_info(SENSORS, STUDY_SFREQ).copy()
    info["description"] = DESCRIPTION
    sizes = np.random.default_rng(0).lognormal(0, 0.2, N_SUBJECTS)  # subjects differ
    for number, path in enumerate(paths_in(folder)):
        subject, is_open = divmod(number, 2)
        samples = sizes[subject] * _at_rest(seed=number)
        if is_open:
            _block_alpha(samples, info)
        samples += 1.5 * sizes[subject] * _at_rest(seed=100 + number)[0]  # a common reference
        if number % 5 == 0:  # a movement, for --reject to find
            samples[:, 9 * STUDY_SFREQ : 10 * STUDY_SFREQ] *= 8
        mne.io.RawArray(samples, info, verbose="error").save(path, overwrite=True, verbose="error")


def _at_rest(seed: int) -> np.ndarray:
    """Return the first half of a simulation, which ends where its seizure starts."""
    return simulate(2 * STUDY_SECONDS, sensors=SENSORS, sfreq=STUDY_SFREQ, seed=seed).values[
        :, : STUDY_SECONDS * STUDY_SFREQ
    ]


def _block_alpha(samples: np.ndarray, info: mne.Info) -> None:
    is_posterior = np.char.startswith(info.ch_names, "O") | np.char.startswith(info.ch_names, "P")
    spectra = np.fft.rfft(samples[is_posterior])
    frequency = np.fft.rfftfreq(samples.shape[1], 1 / STUDY_SFREQ)
    spectra *= 1 - 0.5 * np.exp(-0.5 * (frequency - ALPHA_HZ) ** 2)
    samples[is_posterior] = np.fft.irfft(spectra)


def _is_of_the_study(path: Path) -> bool:
    try:
        return bool(mne.io.read_info(path, verbose="error")["description"] == DESCRIPTION)
    except Exception:  # another kind of file can make the reader fail in any way
        return False


SECONDS, SFREQ = 240, 256


def require_room(recording: Path, figure: Path) -> None:
    """Refuse to replace all but an earlier demo, whose figure is known by its recording."""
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
