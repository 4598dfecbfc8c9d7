"""Run every notebook from its first cell to its last: ``make notebooks``."""

import os
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parent.glob("*.ipynb")), ids=lambda p: p.stem
)
def test_runs_and_draws(path, tmp_path, monkeypatch):
    notebook = nbformat.read(path, as_version=4)
    if any("EEGX_DATA" in cell.source for cell in notebook.cells):
        if "EEGX_DATA" not in os.environ:
            pytest.skip("needs the real recordings: set EEGX_DATA to their folder")
        monkeypatch.setenv("EEGX_DATA", str(Path(os.environ["EEGX_DATA"]).resolve()))
    NotebookClient(notebook, timeout=1200, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
