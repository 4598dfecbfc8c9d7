"""What `eegx extract` leaves unimported, since each of these would slow every run."""

import subprocess
import sys

import pytest

from tests.signals import write_edf

HEAVY = {
    "distributed",
    "matplotlib",
    "mne.channels.montage",
    "mne.source_estimate",
    "numba.np.polynomial",  # which comes only with the whole compiler
    "scipy.signal",
    "scipy.spatial",
    "scipy.stats",
}
EXTRACT = """
import sys
from eegx.cli import main

main(["extract", *sys.argv[1:]], standalone_mode=False)
print(*sys.modules)
"""


def imported_by_extract(*arguments):
    command = [sys.executable, "-c", EXTRACT, *map(str, arguments)]
    return set(subprocess.check_output(command, text=True).splitlines()[-1].split())


# Of many files, each is computed whole by one thread, as in a worker process.
@pytest.mark.parametrize("n_files", [1, 10])
@pytest.mark.slow
def test_extract_imports_nothing_heavy_once_the_cache_is_warm(tmp_path, n_files):
    files = [write_edf(tmp_path / f"{number}.edf", seed=number) for number in range(n_files)]
    imported_by_extract(*files, "-o", tmp_path / "cold", "--workers", 1)
    imported = imported_by_extract(*files, "-o", tmp_path / "warm", "--workers", 1)
    assert len(list((tmp_path / "warm").glob("*.nc"))) == n_files
    assert "eegx.kernels.jit" in imported
    assert imported & HEAVY == set()
