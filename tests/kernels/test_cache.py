import inspect
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core import caching

import eegx
from eegx.kernels import jit as cache
from eegx.kernels import logarithm

CALLER = """
from eegx.kernels.jit import kernel
from eegx.kernels.logarithm import log

@kernel
def call(x):
    return log(x)
"""
RUN = "from eegx.kernels.caller import call; print(call(8.0), len(call.stats.cache_hits))"


@pytest.fixture
def kernels(tmp_path):
    """The kernels of an installation in `tmp_path`, with one more that calls into another file."""
    folder = tmp_path / "eegx/kernels"
    shutil.copytree(Path(cache.__file__).parent, folder, ignore=lambda *_: ["__pycache__"])
    (tmp_path / "eegx/__init__.py").touch()
    (folder / "caller.py").write_text(CALLER)
    return folder


def run(kernels, code=RUN, cache_dir=""):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache_dir)}
    command = [sys.executable, "-B", "-c", code]
    output = subprocess.check_output(command, cwd=kernels.parents[1], env=environment)
    return [float(word) for word in output.split()]


def edit_unnoticeably(file, old, new):
    before = file.stat()
    file.write_text(file.read_text("utf-8").replace(old, new), "utf-8")
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert file.stat().st_size == before.st_size


@pytest.mark.parametrize("elsewhere", [False, True])
@pytest.mark.slow
def test_a_change_in_a_callees_file_recompiles(kernels, tmp_path, elsewhere):
    cache_dir = tmp_path / "cache" if elsewhere else ""
    ln_8, _ = run(kernels, cache_dir=cache_dir)
    assert run(kernels, cache_dir=cache_dir) == [ln_8, 1]
    before = set((cache_dir or kernels).rglob("*.nb[ic]"))

    edit_unnoticeably(kernels / "logarithm.py", "math.log(2)", "math.log(4)")
    assert run(kernels, cache_dir=cache_dir) == [pytest.approx(2 * ln_8), 0]
    after = set((cache_dir or kernels).rglob("*.nb[ic]"))
    assert len(after) == len(before) > 0
    assert not after & before


def test_a_cache_under_numbas_own_names_is_not_used(kernels):
    run(kernels, RUN.replace("; ", "; call.enable_caching(); "))
    assert list(kernels.rglob("caller.*.nbc"))
    _, n_hits = run(kernels)
    assert n_hits == 0


def test_a_kernel_compiles_after_another_was_loaded(kernels):
    ln_8, _ = run(kernels)
    compile_next = "; import numba, numpy; print(numba.njit(lambda: numpy.ones(3).sum())())"
    assert run(kernels, RUN + compile_next) == [ln_8, 1, 3]


def test_every_file_is_in_the_digest(kernels, monkeypatch):
    monkeypatch.setattr(cache, "files", lambda package: kernels)
    sources = list(kernels.rglob("*.py"))
    digests = {cache._digest_of_sources()}
    for file in sources:
        file.write_bytes(file.read_bytes() + b"\n")
        digests.add(cache._digest_of_sources())
    assert len(digests) == len(sources) + 1


def test_kernels_rest_on_no_source_that_the_digest_leaves_out():
    for file in Path(eegx.__file__).parent.rglob("*.py"):
        lines = file.read_text("utf-8").splitlines()
        if file.parent.name == "kernels":
            imports = [line for line in lines if line.startswith(("from eegx", "import eegx"))]
            assert all("eegx.kernels" in line or "eegx.types" in line for line in imports), file
        else:
            assert not {"@kernel", "@summing_kernel", "@helper"} & set(lines), file


def test_numba_still_has_the_private_names():
    advice = f"numba {numba.__version__} has changed its cache. Adapt eegx/kernels/jit.py."
    plain = numba.njit(logarithm.log.py_func, cache=True)
    assert isinstance(getattr(plain, "_cache", None), caching.FunctionCache), advice
    for name in ("_impl_class", "_impl", "cache_path", "save_overload"):
        assert hasattr(plain._cache, name), advice
    for name in ("load_overload", "_load_overload", "_guard_against_spurious_io_errors"):
        assert hasattr(plain._cache, name), advice
    assert list(inspect.signature(cache.rtsys.initialize).parameters) == ["ctx"], advice
    assert cache.SOURCE_DIGEST in logarithm.log._cache._impl.filename_base, advice
