"""From a file to a closed archive, as whole processes."""

import tempfile
from pathlib import Path

import edfio
import numpy as np

import eegx
from benchmarks.processes import python
from benchmarks.report import table

METHOD = """\
One hour of simulated 64-channel EDF at 256 Hz, in 4 s segments, on two cores, with a warm compile
cache. eegx computes the twelve features of `pyeeg` and writes the archive (best of three runs).
The baseline reads with MNE and runs antropy under joblib for the seven of them that antropy has.
With filters, both first apply a band-pass from 0.5 to 40 Hz, a notch at 50 Hz and the average
reference.
"""
FILTERS = """
preprocess = [
  { step = "bandpass", l_freq = 0.5, h_freq = 40 },
  { step = "notch", freqs = 50 },
  { step = "rereference", to = "average" },
]
"""
BASELINE = Path(__file__).with_name("baseline.py")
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


def compare(hour, our_flags, their_flags):
    """The cells of a row of the table, and each feature's largest relative difference."""
    archive, array = hour.with_suffix(".nc"), hour.with_suffix(".npy")
    ours = extract(hour, archive, "--workers", 2, *our_flags, repeats=3)
    theirs = python(BASELINE, hour, array, *their_flags)
    with eegx.open_features(archive) as features:
        values = features[SHARED].to_dataarray().transpose(..., "variable").values
    cells = [
        f"{ours.seconds:.1f} s, {ours.megabytes:.0f} MB",
        f"{theirs.seconds:.0f} s, {theirs.megabytes:.0f} MB",
        f"**{theirs.seconds / ours.seconds:.1f}×**",
    ]
    return cells, np.abs(values / np.load(array) - 1).max(axis=(0, 1))


def measure():
    with tempfile.TemporaryDirectory() as name:
        hour = write_edf(Path(name) / "hour.edf", 3600)
        recipe = hour.with_name("filters.toml")
        recipe.write_text(FILTERS)
        plain, plain_differences = compare(hour, [], [])
        filtered, filtered_differences = compare(hour, ["--recipe", recipe], ["--filter"])
    rows = [["Features alone", *plain], ["With filters", *filtered]]
    differences = np.maximum(plain_differences, filtered_differences)
    listed = ", ".join(f"`{name}` {d:.0e}" for name, d in zip(SHARED, differences, strict=True))
    agreement = f"\nThe largest relative differences between the two results: {listed}.\n"
    return METHOD + "\n" + table(["Job", "eegx", "Baseline", "Speed-up"], rows) + agreement
