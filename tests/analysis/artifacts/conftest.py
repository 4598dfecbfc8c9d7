import pytest

from benchmarks.faults import resting_runs


@pytest.fixture(scope="session")
def runs(data):
    return resting_runs(data)
