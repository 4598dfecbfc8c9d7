import gc
import os
import subprocess
import sys

import pytest

from eegx.batch.loading import loading_libraries

COUNT_THREADS = """
from threadpoolctl import threadpool_info
from eegx.batch.loading import loading_libraries

with loading_libraries():
    import numpy
print(*[blas["num_threads"] for blas in threadpool_info() if blas["internal_api"] == "openblas"])
"""


def test_a_failed_import_leaves_the_process_as_it_was(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)

    def fail():
        with loading_libraries():
            assert not gc.isenabled()
            raise ImportError

    with pytest.raises(ImportError):
        fail()
    assert gc.isenabled()
    assert gc.get_freeze_count() == 0
    assert "OPENBLAS_NUM_THREADS" not in os.environ


def test_a_users_number_of_threads_stands(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "3")
    with loading_libraries():
        assert os.environ["OPENBLAS_NUM_THREADS"] == "3"
    assert os.environ["OPENBLAS_NUM_THREADS"] == "3"


def test_openblas_starts_no_threads(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    counts = subprocess.check_output([sys.executable, "-c", COUNT_THREADS], text=True).split()
    if not counts:
        pytest.skip("This NumPy has another BLAS.")
    assert counts == ["1"]
