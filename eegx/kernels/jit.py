"""The numba settings of every kernel.

Kernels are serial and release the GIL, because Dask owns the parallelism. They compile on first
use, and again after a change to any file of this package, which must hold all that they call.
Kernels spell out ``min`` and ``max``, which are slow to compile.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from eegx.kernels.cache import keep_on_disk

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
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
    """A `kernel` that only other kernels may call."""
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
    keep_on_disk(compiled, function)
    return cast(Function, compiled)
