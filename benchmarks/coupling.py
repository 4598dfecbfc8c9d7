"""Measures of coupling beside their peers. The tests and the migration page use these calls too."""

import time

import dask
import lazy_loader
import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

from benchmarks import peers
from benchmarks.report import table
from benchmarks.signals import SFREQ, eeg_like
from eegx import features

tensorpac = lazy_loader.load("tensorpac")

ROUNDS = 3
ALPHA = {"sfreq": SFREQ, "bands": [7, 12]}
METHOD = f"""\
Simulated 1/f noise with an alpha peak at {SFREQ} Hz, on one thread: the least CPU time of {ROUNDS}
rounds, with each side's filtering. The matrices have the five default bands, and `amplitude_dfa`
has alpha.
"""


def windows(x, length=SFREQ):
    """Welch's windows as epochs: (window, channel, time), before their taper."""
    every = np.lib.stride_tricks.sliding_window_view(x, length, axis=-1)
    return every[:, :: length // 2].swapaxes(0, 1)


def debiased_wpli(x, bands=peers.BANDS):
    """Below the diagonal only. Its Hann window is the symmetric one, and eegx's is SciPy's."""
    low, high = np.transpose(bands)
    result = peers.mne_connectivity.spectral_connectivity_epochs(
        windows(x),
        method="wpli2_debiased",
        mode="fourier",
        sfreq=SFREQ,
        fmin=tuple(low),
        fmax=tuple(high - 0.01),
        faverage=True,
        verbose="error",
    )
    return result.get_data("dense")


def orthogonal_envelope_correlation(x):
    result = peers.mne_connectivity.envelope_correlation(peers.band_signals(x), absolute=False)
    return np.moveaxis(result.get_data("dense")[..., 0], 0, -1)


def band_covariance(x):
    return np.stack([np.cov(band.real, ddof=0) for band in peers.band_signals(x)], axis=-1)


def pac(x):
    estimator = tensorpac.Pac(idpac=(2, 0, 0), f_pha=[4, 8], f_amp=[30, 45], verbose=False)
    return estimator.filterfit(SFREQ, x, n_jobs=1, verbose=False)[0, 0]


def amplitude_dfa(x):
    """Of alpha, after Hardstone et al.'s filter: an FIR of two cycles."""
    taps = signal.firwin(2 * SFREQ // 7, [7, 12], fs=SFREQ, pass_zero=False)
    envelopes = np.abs(signal.hilbert(signal.fftconvolve(x, taps[None], "valid", axes=-1)))
    sizes = np.geomspace(2 * SFREQ, 30 * SFREQ, 13).astype(int)
    return np.array([peers.neurokit2.fractal_dfa(row, scale=sizes)[0] for row in envelopes])


def seconds(function, *arguments, **options):
    times = []
    for _ in range(1 + ROUNDS):
        start = time.process_time()
        function(*arguments, **options)
        times.append(time.process_time() - start)
    return min(times[1:])


def measure():
    rate, orthogonal = {"sfreq": SFREQ}, {"sfreq": SFREQ, "orthogonalize": True}
    races = [  # the feature, its options, the peer, its call, signals, seconds
        ("debiased_wpli", rate, "mne-connectivity", debiased_wpli, 64, 30),
        (
            "envelope_correlation",
            orthogonal,
            "mne-connectivity",
            orthogonal_envelope_correlation,
            64,
            30,
        ),
        ("band_covariance", rate, "NumPy and SciPy", band_covariance, 64, 30),
        ("pac", rate, "tensorpac", pac, 1024, 4),
        ("pac", rate, "tensorpac", pac, 64, 60),
        ("amplitude_dfa", ALPHA, "SciPy and NeuroKit2", amplitude_dfa, 16, 300),
    ]
    rows = []
    with threadpool_limits(1), dask.config.set(num_workers=1):
        for name, options, peer, call, n_signals, duration in races:
            x = eeg_like(n_signals, duration * SFREQ)
            ours, theirs = seconds(getattr(features, name), x, **options), seconds(call, x)
            shown = f"`{name}`" + (", orthogonalised" if options is orthogonal else "")
            times = [f"{ours * 1e3:.0f}", f"{theirs * 1e3:.0f}", f"**{theirs / ours:.1f}×**"]
            rows.append([shown, f"{n_signals:,} of {duration} s", peer, *times])
    header = ["Feature", "Signals", "Peer", "eegx, ms", "Peer, ms", "Speed-up"]
    return f"{METHOD}\n{table(header, rows)}"
