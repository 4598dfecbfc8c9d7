import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_the_built_package_is_complete(tmp_path):
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--quiet"]
    subprocess.run([*pip, "--target", tmp_path / "site", ROOT], check=True)
    code = "import eegx; print(eegx.__file__, eegx.features.petrosian_fd([1, 2, 4]))"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    output = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment)
    assert output.decode().split() == [str(tmp_path / "site/eegx/__init__.py"), "1.0"]
    assert shutil.which("eegx", path=tmp_path / "site/bin")
    assert (tmp_path / "site/eegx/py.typed").exists()
    templates = Path("eegx/report/templates")
    packaged = {file.name for file in (tmp_path / "site" / templates).iterdir()}
    assert packaged == {file.name for file in (ROOT / templates).iterdir()}


def test_the_conda_environment_has_the_same_requirements():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    listed = re.findall(r"^  - (\S+>=\S+)", (ROOT / "environment.yml").read_text(), re.MULTILINE)
    wanted = {re.sub(r"\[.*\]", "", requirement).lower() for requirement in declared}
    assert {name.replace("-base", "") for name in listed} == wanted | {"python>=3.11"}


def test_without_the_extras_help_works_and_errors_give_the_command():
    code = """
import pydoc, sys
sys.modules.update(sklearn=None, pywt=None)
import eegx
assert "open_recording" in pydoc.render_doc(eegx)
for use in (lambda: eegx.ml.MRMR, lambda: eegx.features.wavelet_energy(range(512))):
    try:
        use()
    except ImportError as error:
        print(str(error).split()[-1])
"""
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert output.split() == ["'.[ml]'", "'.[wavelet]'"]
