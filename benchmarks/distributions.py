"""The time-frequency features of each distribution, beside NumPy's FFT and tftb's image."""

import subprocess
import tempfile
import time
import timeit
import venv
from functools import partial
from pathlib import Path

import dask
import numpy as np

import eegx
from benchmarks.report import table
from benchmarks.signals import SFREQ, eeg_like

ENVIRONMENT = Path(__file__).parents[1] / ".envs" / "tftb"  # tftb 0.2.0 needs NumPy 1
PEER = """
import sys, timeit, numpy as np
from scipy.signal import hilbert
from tftb.processing import PseudoWignerVilleDistribution as Distribution
x = np.load(sys.argv[1])
run = lambda: Distribution(hilbert(x), fwindow=np.hanning(127)).run()[0]
np.save(sys.argv[1], run())
print(min(timeit.repeat(run, number=3, repeat=15)) / 3)
"""
KINDS = ["wvd", "swvd", "cwd", "mbd", "spec"]
N_SIGNALS = 32
ROUNDS = 15
KINDS_METHOD = f"""\
The preset `boubchir_tf` on {N_SIGNALS} simulated signals of 512 samples, in memory, on one core.
Each signal gives a 512 × 512 image and its 16 features. The yardstick is one `numpy.fft.irfft` of a
(512, 257) array, whose result is as large as the image. Times are the least CPU time of {ROUNDS}
alternating rounds.
"""
PEER_METHOD = f"""\
eegx makes the smoothed Wigner-Ville distribution and its 16 features; tftb 0.2.0 makes the
distribution alone. Times are ms a signal, the best of {ROUNDS} rounds.
"""


def peer_python():
    python = ENVIRONMENT / "bin" / "python"
    if not (ENVIRONMENT / "ready").exists():
        venv.create(ENVIRONMENT, with_pip=True)
        subprocess.run(
            [python, "-m", "pip", "install", "-q", "--no-compile", "tftb==0.2.0"], check=True
        )
        (ENVIRONMENT / "ready").touch()
    return python


def cpu_seconds(function, number):
    return timeit.timeit(function, number=number, timer=time.process_time) / number


def beside_numpy(signals):
    spectra = np.fft.rfft(eeg_like(512, 512))
    rows = []
    for kind in KINDS:
        extract = partial(eegx.extract, signals, {"boubchir_tf": {"kind": kind}})
        ours = yardstick = np.inf
        for _ in range(ROUNDS):
            ours = min(ours, cpu_seconds(extract, 1) / N_SIGNALS)
            yardstick = min(yardstick, cpu_seconds(partial(np.fft.irfft, spectra), N_SIGNALS))
        times = [f"{ours * 1e3:.2f}", f"{yardstick * 1e3:.2f}"]
        rows.append([f"`{kind}`", *times, f"**{ours / yardstick:.1f}**"])
    return table(["Kind", "eegx, ms a signal", "`irfft`, ms", "In units of `irfft`"], rows)


def beside_tftb(signals):
    with tempfile.TemporaryDirectory() as folder:
        exchange = Path(folder) / "x.npy"
        np.save(exchange, signals[0])
        theirs = float(subprocess.check_output([peer_python(), "-c", PEER, exchange]))
        image = np.load(exchange).T
    extract = partial(eegx.extract, signals, "boubchir_tf")
    ours = min(timeit.repeat(extract, number=1, repeat=ROUNDS)) / N_SIGNALS
    difference = np.abs(eegx.tfd(signals[0]).values - image).max() / np.abs(image).max()
    cells = [f"{ours * 1e3:.1f}", f"{theirs * 1e3:.1f}", f"**{theirs / ours:.1f}×**"]
    return table(["eegx", "tftb", "Speed", "Images differ by"], [[*cells, f"{difference:.0e}"]])


def measure():
    signals = eegx.from_array(eeg_like(N_SIGNALS, 512), SFREQ)
    with dask.config.set(num_workers=1):
        return "\n".join([KINDS_METHOD, beside_numpy(signals), PEER_METHOD, beside_tftb(signals)])
