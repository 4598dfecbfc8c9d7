"""Each page of the manual runs as typed, in a fresh process."""

import subprocess
import sys

import pytest

from tests.signals import write_edf
from tests.test_docs import PAGES, blocks

pytestmark = pytest.mark.slow

# A page's simulated recordings go through a file, so that they are as lazy as a user's.
THROUGH_A_FILE = """
import uuid
import eegx

def from_a_file(*args, simulate=eegx.datasets.simulate, **kwargs):
    path = f"{uuid.uuid4().hex}.nc"
    simulate(*args, **kwargs).to_netcdf(path)
    return eegx.open_recording(path)

eegx.datasets.simulate = from_a_file
"""
STRICT = """
import warnings
warnings.filterwarnings("error", category=UserWarning, module="__main__")
"""


def code_of(page):
    return "" if "<!-- run by " in page.read_text() else "\n".join(blocks(page, "python"))


def run(code, folder):
    write_edf(folder / "recording.edf")
    guarded = f"if __name__ == '__main__': exec({STRICT + code!r})"
    (folder / "page.py").write_text(guarded)
    command = [sys.executable, "page.py"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.fixture(autouse=True)
def _no_windows(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")


@pytest.mark.parametrize("page", list(filter(code_of, PAGES)), ids=lambda page: page.stem)
def test_a_page_runs_as_typed(page, tmp_path):
    result = run(code_of(page), tmp_path)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "simulate(" in code_of(page)], ids=lambda page: page.stem
)
def test_a_page_runs_on_a_file(page, tmp_path):
    result = run(THROUGH_A_FILE + code_of(page), tmp_path)
    assert result.returncode == 0, result.stderr
