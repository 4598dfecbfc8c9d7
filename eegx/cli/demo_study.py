"""The simulated study of ``eegx demo``: alpha grows when the eyes are closed."""

from itertools import product
from pathlib import Path

import mne
import numpy as np

from eegx.archive.drafts import require_replaceable
from eegx.datasets.simulation import ALPHA_HZ, sensor_info, simulate

N_SUBJECTS, SECONDS, SFREQ, SENSORS = 8, 40, 128, "biosemi32"
PATTERN = "{subject}_{eyes}_raw.fif"
DESCRIPTION = "Simulated by eegx demo"


def paths_in(folder: Path) -> list[Path]:
    subjects = [f"sim{number}" for number in range(1, N_SUBJECTS + 1)]
    names = product(subjects, ["closed", "open"])
    return [folder / PATTERN.format(subject=subject, eyes=eyes) for subject, eyes in names]


def require_room(folder: Path) -> None:
    for path in paths_in(folder):
        require_replaceable(path, _is_simulated, "a simulation")


def write_study(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    info = sensor_info(SENSORS, SFREQ).copy()
    info["description"] = DESCRIPTION
    sizes = np.random.default_rng(0).lognormal(0, 0.2, N_SUBJECTS)  # subjects differ
    for number, path in enumerate(paths_in(folder)):
        subject, is_open = divmod(number, 2)
        samples = sizes[subject] * _at_rest(seed=number)
        if is_open:
            _block_alpha(samples, info)
        samples += 1.5 * sizes[subject] * _at_rest(seed=100 + number)[0]  # a common reference
        if number % 5 == 0:  # a movement, for --reject to find
            samples[:, 9 * SFREQ : 10 * SFREQ] *= 8
        mne.io.RawArray(samples, info, verbose="error").save(path, overwrite=True, verbose="error")


def _at_rest(seed: int) -> np.ndarray:
    """A simulation's seizure starts half way through."""
    return simulate(2 * SECONDS, sensors=SENSORS, sfreq=SFREQ, seed=seed).values[
        :, : SECONDS * SFREQ
    ]


def _block_alpha(samples: np.ndarray, info: mne.Info) -> None:
    is_posterior = np.char.startswith(info.ch_names, "O") | np.char.startswith(info.ch_names, "P")
    spectra = np.fft.rfft(samples[is_posterior])
    frequency = np.fft.rfftfreq(samples.shape[1], 1 / SFREQ)
    spectra *= 1 - 0.5 * np.exp(-0.5 * (frequency - ALPHA_HZ) ** 2)
    samples[is_posterior] = np.fft.irfft(spectra)


def _is_simulated(path: Path) -> bool:
    try:
        return bool(mne.io.read_info(path, verbose="error")["description"] == DESCRIPTION)
    except Exception:  # another kind of file can make the reader fail in any way
        return False
