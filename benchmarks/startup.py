"""What a user waits for before the first result.

If EEGX_OLD names a checkout of eegx 0.1.0, the short file is timed with that too.
"""

import os
import tempfile
from pathlib import Path

from benchmarks.job import write_edf
from benchmarks.processes import python
from benchmarks.report import table

METHOD = """\
Elapsed times of whole processes, the best of three. For the last two rows it is the best of
{n_rounds}, taken in turns. The short file is one minute of simulated 64-channel EDF at 256 Hz,
with the `pyeeg` preset and a warm compile cache. The libraries are xarray, `dask.array`, numba and
netCDF4, with all that they import, loaded as `eegx extract` loads them.
"""
N_ROUNDS = 9
OURS = Path(__file__).parents[1]
FIRST_RESULT = """
import numpy as np, eegx
eegx.extract(eegx.from_array(np.random.default_rng(0).normal(size=(2, 1024)), 256), "pyeeg")
"""
LIBRARIES = """
import gc
from eegx.batch.loading import loading_libraries
with loading_libraries():
    import xarray, dask.array, numba, netCDF4
gc.freeze()
"""


def first_result_rows():
    def warm(*arguments):
        return python(*arguments, repeats=3).seconds

    def cold(code):
        with tempfile.TemporaryDirectory() as cache:
            return python("-c", code, NUMBA_CACHE_DIR=cache).seconds

    xarray = f"`import xarray`, {warm('-c', 'import xarray'):.2f} s"
    rounds = [(cold(FIRST_RESULT), cold("import antropy")) for _ in range(3)]
    compiling, peer_import = map(min, zip(*rounds, strict=True))
    antropy = f"`import antropy`, {peer_import:.2f} s"
    return [
        ("`import eegx`", warm("-c", "import eegx"), xarray),
        ("`eegx --help`", warm("-m", "eegx", "--help"), xarray),
        ("First `pyeeg` result, compiling", compiling, antropy),
        ("First `pyeeg` result, cached", warm("-c", FIRST_RESULT), antropy),
    ]


def extract_seconds(checkout, file):
    archive = file.with_suffix(".nc")
    archive.unlink(missing_ok=True)
    # With -P, the package comes from PYTHONPATH and not from the working directory.
    command = ["-P", "-m", "eegx", "extract", file, "-o", archive]
    return python(*command, PYTHONPATH=str(checkout)).seconds


def short_file_rows():
    """The first round may compile, and is then not the best."""
    old_checkout = os.environ.get("EEGX_OLD")
    if old_checkout and not Path(old_checkout, "eegx").is_dir():
        raise FileNotFoundError(f"EEGX_OLD={old_checkout} is not a checkout of eegx.")
    ours, old, libraries = [], [], []
    with tempfile.TemporaryDirectory() as folder:
        file = write_edf(Path(folder) / "short.edf", 60)
        for _ in range(N_ROUNDS):
            ours.append(extract_seconds(OURS, file))
            libraries.append(python("-c", LIBRARIES).seconds)
            if old_checkout:
                old.append(extract_seconds(old_checkout, file))
    against_old = f"{min(ours) / min(old):.2f} of eegx 0.1.0's {min(old):.2f} s" if old else ""
    share = f"{min(libraries) / min(ours):.0%} of the row above"
    return [
        ("`eegx extract` of one short file", min(ours), against_old),
        ("Importing its libraries alone", min(libraries), share),
    ]


def measure():
    cases = first_result_rows() + short_file_rows()
    rows = [[what, f"{seconds:.2f} s", comparison] for what, seconds, comparison in cases]
    return METHOD.format(n_rounds=N_ROUNDS) + "\n" + table(["", "Time", "For comparison"], rows)
