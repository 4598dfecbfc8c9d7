import dask.array as da
import pytest

from eegx.engine.cluster import PickledFunction, run_pickled
from eegx.engine.workers import THIS_THREAD


def test_dasks_private_callback_tuple_still_reports_each_task():
    fractions = []
    (values,) = THIS_THREAD.compute([da.arange(8, chunks=2) + 1], fractions.append)
    assert values.sum() == 36
    assert len(fractions) >= 4
    assert sum(fractions) == pytest.approx(1)


def test_a_worker_of_another_version_opens_no_task():
    pickled = PickledFunction("9.9", b"what only that version can read")
    with pytest.raises(ImportError, match=r"the client has 9\.9"):
        run_pickled(b"", **pickled._asdict())
