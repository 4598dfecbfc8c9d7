import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import eegx
from eegx.notices import collecting, warn
from tests.signals import write_edf


def test_a_warning_points_at_the_users_line(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.warns(eegx.EegxWarning, match="truncated") as caught:
        eegx.open_recording(path)
    assert caught[0].filename == __file__
    assert isinstance(caught[0].message, UserWarning)


def test_each_thread_collects_its_own_warnings():
    both_inside = threading.Barrier(2)

    def collect(text):
        with collecting() as collected:
            both_inside.wait()
            warn(text)
            warn(text)
            both_inside.wait()
        return collected

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(collect, "ab")) == [["a"], ["b"]]
