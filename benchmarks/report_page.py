"""`eegx report` on the ADHD study, against eegx 0.1.0.

EEGX_DATA names the folder of real recordings, and EEGX_OLD a checkout of eegx 0.1.0.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.report import table

CHANNELS = "Fp1,Fp2,F3,F4,C3,C4,P3,P4,O1,O2,F7,F8,T7,T8,P7,P8,Fz,Cz,Pz"
METHOD = """\
The 121 recordings of the ADHD study (Nasrabadi et al. 2020), with the `pyeeg` preset in segments of
4 s. Both versions read the same archives. Times are the CPU time of the whole process, the best of
three, on {n_cores} cores.
"""
OURS = Path(__file__).parents[1]


def cpu_seconds(checkout, *arguments):
    """`python -m` takes the package from the working directory."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-m", "eegx", *map(str, arguments)]
    subprocess.run(command, cwd=checkout, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def measure():
    study = Path(os.environ["EEGX_DATA"]).resolve() / "adhd"
    with tempfile.TemporaryDirectory() as name:
        archives, page = Path(name) / "adhd", Path(name) / "report.html"
        reading = ["--sfreq", 128, "--channels", CHANNELS, "--pattern", "{group}/{subject}.mat"]
        cpu_seconds(OURS, "extract", study, "-o", archives, *reading)

        def report(checkout, *options):
            command = ["report", archives, "-o", page, *options]
            seconds = min(cpu_seconds(checkout, *command) for _ in range(3))
            megabytes = page.stat().st_size / 1e6
            page.unlink()
            return seconds, f"{seconds:.1f} s", f"{megabytes:.1f} MB"

        old, *old_cells = report(os.environ["EEGX_OLD"])
        new, *new_cells = report(OURS)
        _, *compared_cells = report(OURS, "--by", "group")
    rows = [
        ["`eegx report` of 0.1.0", *old_cells, ""],
        ["`eegx report`", *new_cells, f"{new / old:.2f}"],
        ["`eegx report --by group`", *compared_cells, ""],
    ]
    header = ["Command", "CPU time", "Page", "Share of 0.1.0's time"]
    return METHOD.format(n_cores=os.cpu_count()) + "\n" + table(header, rows)
