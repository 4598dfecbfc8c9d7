"""Seeded signals and files."""

import edfio
import numpy as np

import eegx
from benchmarks.signals import eeg_like

SFREQ = 256
LONG_SAMPLES = {"amplitude_dfa": 61 * SFREQ}  # for the features that refuse a few seconds


def short_features():
    return [name for name in eegx.list_features().name if name not in LONG_SAMPLES]


def awkward(n):
    """Signals that strain a fast algorithm, by name."""
    x, t = eeg_like(1, n, seed=n)[0], np.arange(n)
    noise = np.random.default_rng(n).normal(size=n)
    return {
        "eeg": x,
        "white": noise,
        "quantised": np.round(4 * x),
        "offset": x + 1e4,
        "tesla": x * 1e-13,
        "drift": x + t * (1e4 / n),
        "walk": noise.cumsum().cumsum(),
        "narrow": np.sin(0.2 * t) + 1e-5 * noise,
        "spike": np.where(t == n // 3, 1e6, x),
        "spike at the edge": noise + 1e6 * (t == 1),
        "flat start": np.where(t < 7, x[0], x),
    }


def random_chunks(array, rng):
    def cut(size):
        edges = np.unique(np.r_[0, rng.integers(0, size, rng.integers(0, 3)), size])
        return tuple(np.diff(edges).tolist())

    return array.chunk({dim: cut(size) for dim, size in array.sizes.items()})


def write_edf(path, labels=("Fp1", "Fp2", "O1"), seconds=20, annotations=(), seed=0, **fields):
    """Write an EDF of EEG-like signals in µV, and return its path."""
    rows = 20 * eeg_like(len(labels), seconds * SFREQ, seed=seed)
    signals = [
        edfio.EdfSignal(row, SFREQ, label=label, physical_dimension="uV")
        for row, label in zip(rows, labels, strict=True)
    ]
    notes = [edfio.EdfAnnotation(*annotation) for annotation in annotations]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(signals, annotations=notes, **fields).write(path)
    return path


def power_law(n_signals, seconds, exponent, peak=(10, 1, 0), seed=0):
    """Gaussian noise. `peak` is a centre and an SD in Hz, and a height in backgrounds."""
    centre, sd, height = peak
    n = seconds * SFREQ
    n_drawn = max(n, 16 * SFREQ)  # so that a short signal has slow waves, and is not periodic
    hertz = np.fft.rfftfreq(n_drawn, 1 / SFREQ)
    bump = height * centre**-exponent * np.exp(-0.5 * ((hertz - centre) / sd) ** 2)
    power = np.maximum(hertz, 0.5) ** -exponent + bump
    white = np.random.default_rng(seed).normal(size=(n_signals, n_drawn))
    return np.fft.irfft(np.fft.rfft(white) * np.sqrt(power))[:, :n]
