"""What a user waits for before the first result."""

import tempfile

from benchmarks.processes import python
from benchmarks.report import table, verdict

FIRST_RESULT = """
import numpy as np, eegx
eegx.extract(eegx.from_array(np.random.default_rng(0).normal(size=(2, 1024)), 256), "pyeeg")
"""


def measure():
    def cold(code):
        with tempfile.TemporaryDirectory() as cache:
            return python("-c", code, NUMBA_CACHE_DIR=cache).seconds

    xarray = "`import xarray`", python("-c", "import xarray", repeats=3).seconds
    rounds = [(cold(FIRST_RESULT), cold("import antropy")) for _ in range(3)]
    first_result, peer_import = map(min, zip(*rounds, strict=True))
    antropy = "`import antropy`", peer_import
    cases = [
        ("`import eegx`", python("-c", "import eegx", repeats=3).seconds, xarray),
        ("`eegx --help`", python("-m", "eegx", "--help", repeats=3).seconds, xarray),
        ("First `pyeeg` result, compiling", first_result, antropy),
        ("First `pyeeg` result, cached", python("-c", FIRST_RESULT, repeats=3).seconds, antropy),
    ]
    rows = [
        [what, f"{ours:.2f} s", verdict(f"{peer}, {theirs:.2f} s", ours <= theirs)]
        for what, ours, (peer, theirs) in cases
    ]
    return "Whole processes, the best of three.\n\n" + table(["", "Time", "No slower than"], rows)
