"""A time-frequency image and its features, beside tftb's image alone."""

import subprocess
import tempfile
import timeit
import venv
from pathlib import Path

import dask
import numpy as np

import eegx
from benchmarks.report import table, verdict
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
METHOD = """\
One core. eegx makes a 512 × 512 smoothed Wigner-Ville distribution and its 16 features; tftb 0.2.0
makes the distribution alone. Times are ms a signal, the best of 15 rounds.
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


def measure():
    signals = eegx.from_array(eeg_like(32, 512), SFREQ)
    with tempfile.TemporaryDirectory() as folder:
        exchange = Path(folder) / "x.npy"
        np.save(exchange, signals[0])
        theirs = float(subprocess.check_output([peer_python(), "-c", PEER, exchange]))
        image = np.load(exchange).T
    with dask.config.set(num_workers=1):
        ours = min(timeit.repeat(lambda: eegx.extract(signals, "boubchir_tf"), number=1, repeat=15))
    ours /= len(signals)
    difference = np.abs(eegx.tfd(signals[0]).values - image).max() / np.abs(image).max()
    cells = [f"{ours * 1e3:.1f}", f"{theirs * 1e3:.1f}", f"**{theirs / ours:.1f}×**"]
    row = [*cells, verdict("3×", theirs >= 3 * ours), f"{difference:.0e}"]
    return METHOD + "\n" + table(["eegx", "tftb", "Speed", "Target", "Images differ by"], [row])
