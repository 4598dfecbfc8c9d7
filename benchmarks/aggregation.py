"""`aggregate` over a folder of archives, and over ten times as many."""

import tempfile
from pathlib import Path

import eegx
from benchmarks.job import write_edf
from benchmarks.processes import python
from benchmarks.report import table
from benchmarks.studies import copies

COUNTS = (200, 2000)
METHOD = """\
Each archive holds the `psd` of one simulated minute of 64 channels, in segments of 4 s. A whole
process opens the folder, which already has its index, and computes the mean. The table has the
faster of two runs. The means by recording need more memory because the result grows with the study.
"""
SCRIPT = """
import sys, eegx
eegx.aggregate(eegx.open_features(sys.argv[1]).psd, by=sys.argv[2:]).compute()
"""
MEANS = {"Of all segments": [], "By recording": ["recording"]}


def measure():
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        minute = write_edf(folder / "minute.edf", 60)
        for count in COUNTS:
            archives = folder / f"{count} archives"
            eegx.extract_files(copies(minute, folder / f"{count}", count), archives, "psd")
            eegx.open_features(archives).close()
            for mean, by in MEANS.items():
                usage = python("-c", SCRIPT, archives, *by, repeats=2)
                rows.append([mean, f"{count:,}", f"{usage.seconds:.1f}", f"{usage.megabytes:.0f}"])
    return f"{METHOD}\n{table(['Mean', 'Archives', 'Seconds', 'Peak MB'], rows)}"
