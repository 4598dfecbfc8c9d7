import os
from pathlib import Path

import dask
import pytest
from click.testing import CliRunner

from eegx.cli import main


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    if "EEGX_DATA" not in os.environ:
        pytest.skip("needs the real recordings: set EEGX_DATA to their folder")
    return Path(os.environ["EEGX_DATA"]).resolve()


@pytest.fixture
def no_compute():
    """A context in which any Dask computation fails."""

    def refuse(*args, **kwargs):
        raise AssertionError("something was computed while a result was being built")

    return lambda: dask.config.set(scheduler=refuse)


@pytest.fixture(scope="session")
def cluster():
    """A client of two worker processes. Pass it as ``scheduler=``."""
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as workers,
        Client(workers, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def cli():
    """Run a command that should succeed, or with ``fails=True`` one that should not."""

    def run(*arguments, fails=False):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert bool(result.exit_code) == fails, result.output
        return result

    return run
