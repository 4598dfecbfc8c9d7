"""Compile kernels with numba, and cache them until the source of any kernel changes.

numba looks only at the file that defines a kernel, yet compiles into it the kernels, constants and
settings of other files. So each cache file has a digest of this whole package in its name. In the
name, because numba writes its index before the code: a process that starts meanwhile would find a
fresh index beside old code.

numba has no public way to do this. Its private names are used here and nowhere else.

Kernels are serial and release the GIL, because Dask owns the parallelism. They compile on first
use, and again after a change to any file of this package, which must hold all that they call.
Kernels spell out ``min`` and ``max``, which are slow to compile.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.runtime import rtsys


def _digest_of_sources() -> str:
    digest = hashlib.sha256()
    for file in sorted(files("eegx.kernels").iterdir(), key=lambda file: file.name):
        if file.name.endswith(".py") and file.is_file():
            digest.update(file.name.encode())
            digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


# Taken on import, so that it describes the code that runs even if the files are replaced later.
SOURCE_DIGEST = _digest_of_sources()


def _keep_on_disk(compiled: Any, function: Any) -> None:
    """Give `compiled`, which numba made of `function`, a cache if any folder is writable."""
    with suppress(RuntimeError):  # none is
        compiled._cache = _Cache(function)


def cache_folder() -> Path | None:
    """Return the folder of the compiled kernels, or None if no folder is writable."""
    with suppress(RuntimeError):  # none is
        return Path(_Cache(cache_folder).cache_path)
    return None


class _Naming(CompileResultCacheImpl):
    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"{super().get_filename_base(fullname, abiflags)}.{SOURCE_DIGEST}"


class _Cache(FunctionCache):
    _impl_class = _Naming

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load compiled code, setting up only numba's runtime and not its whole compiler.

        numba still sets up the compiler before it compiles anything.
        """
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        super().save_overload(signature, compiled)
        self._remove_outdated()

    def _remove_outdated(self) -> None:
        """Remove the files of earlier sources, which every upgrade would otherwise leave behind."""
        kernel_name = self._impl.filename_base.partition("-")[0]
        for file in Path(self.cache_path).glob(f"{kernel_name}-*.nb[ic]"):
            if SOURCE_DIGEST not in file.name:
                with suppress(OSError):  # another process was first, or it is another user's
                    file.unlink()


Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` with floating-point operations in the order written."""
    return _compile(function, fastmath=False)


def summing_kernel(function: Function) -> Function:
    """Compile `function`, letting sums be reordered so that they vectorise.

    Full ``fastmath`` would also assume that there is no NaN.
    """
    return _compile(function, fastmath={"reassoc", "contract"})


def helper(function: Function) -> Function:
    """Compile a `kernel` that only other kernels may call."""
    return _compile(function, fastmath=False, from_python=False)


def _compile(function: Function, fastmath: bool | set[str], from_python: bool = True) -> Function:
    options = {
        "nogil": True,
        "fastmath": fastmath,
        "error_model": "numpy",  # 0/0 is NaN, not an exception
        # Wrappers take time to compile.
        "no_cfunc_wrapper": True,
        "no_cpython_wrapper": not from_python,
    }
    compiled = numba.njit(function, **options)
    _keep_on_disk(compiled, function)
    return cast(Function, compiled)
