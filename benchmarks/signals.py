"""Simulated EEG-like signals."""

import numpy as np

SFREQ = 256


def eeg_like(n_signals, n_samples, seed=0):
    """1/f noise with an alpha peak, at 256 Hz, with an SD of 1."""
    frequency = np.fft.rfftfreq(n_samples, 1 / SFREQ)
    power = 1 / np.maximum(frequency, 0.5) + 0.5 * np.exp(-0.5 * (frequency - 10) ** 2)
    white = np.random.default_rng(seed).normal(size=(n_signals, n_samples))
    x = np.fft.irfft(np.fft.rfft(white) * np.sqrt(power), n_samples)
    return x / x.std(axis=-1, keepdims=True)
