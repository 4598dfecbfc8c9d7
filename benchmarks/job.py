"""From a file to a closed archive, as whole processes."""

import tempfile
from pathlib import Path

import edfio
import numpy as np

import eegx
from benchmarks.processes import python
from benchmarks.report import table, verdict

METHOD = """\
One hour of simulated 64-channel EDF at 256 Hz, in 4 s segments, on two cores, with a warm compile
cache. eegx computes the twelve features of `pyeeg` and writes the archive (best of three runs).
The baseline reads with MNE and runs antropy under joblib for the seven of them that antropy has.
"""
# In the order of benchmarks/baseline.py.
SHARED = [
    *("petrosian_fd", "higuchi_fd", "hjorth_mobility", "hjorth_complexity"),
    *("svd_entropy", "approximate_entropy", "dfa"),
]


def write_edf(path, seconds):
    recording = eegx.datasets.simulate(seconds)
    counts = (recording * (32767 / 1e-3)).round().astype(np.int16).values
    ranges = {"physical_range": (-1000, 1000), "digital_range": (-32767, 32767)}
    signals = [
        edfio.EdfSignal.from_digital(row, 256, label=name, physical_dimension="uV", **ranges)
        for row, name in zip(counts, recording.channel.values.tolist(), strict=True)
    ]
    edfio.Edf(signals).write(path)
    return path


def extract(source, output, *flags, repeats=1):
    """`eegx extract`, from nothing each time."""
    runs = []
    for _ in range(repeats):
        if Path(output).is_file():
            Path(output).unlink()
        runs.append(python("-m", "eegx", "extract", source, "-o", output, *flags))
    return min(runs)


def measure():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        hour = write_edf(folder / "hour.edf", 3600)
        ours = extract(hour, folder / "hour.nc", "--workers", 2, repeats=3)
        theirs = python(Path(__file__).with_name("baseline.py"), hour, folder / "baseline.npy")
        values = eegx.open_features(folder / "hour.nc")[SHARED].to_dataarray()
        ratio = values.transpose(..., "variable").values / np.load(folder / "baseline.npy")
    differences = dict(zip(SHARED, np.abs(ratio - 1).max(axis=(0, 1)), strict=True))
    speed = theirs.seconds / ours.seconds
    rows = [
        ["Time", f"{ours.seconds:.1f} s", f"{theirs.seconds:.0f} s", ""],
        ["Speed", f"**{speed:.1f}×**", "1×", verdict("20×", speed >= 20)],
        [
            "Peak memory",
            f"{ours.megabytes:.0f} MB",
            f"{theirs.megabytes:.0f} MB",
            verdict("700 MB", ours.megabytes < 700),
        ],
    ]
    listed = ", ".join(f"`{name}` {value:.0e}" for name, value in differences.items())
    agreement = f"\nThe largest relative differences between the two results: {listed}.\n"
    return METHOD + "\n" + table(["", "eegx", "Baseline", "Target"], rows) + agreement
