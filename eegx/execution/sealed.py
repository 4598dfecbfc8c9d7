"""Tasks as bytes, for other processes.

A function is pickled once for a whole run. A scheduler passes the bytes on without importing what
is in them, and a worker looks at the version before it opens them.
"""

import pickle
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import cloudpickle

from eegx._version import __version__
from eegx.execution.workers import ignore_progress


class Sealed(NamedTuple):
    version: str
    function: bytes

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "Sealed":
        return cls(__version__, cloudpickle.dumps(function))


def run_sealed(item: bytes, version: str, function: bytes) -> Any:
    if version != __version__:
        raise ImportError(
            f"A worker has eegx {__version__}, and the client has {version}. "
            "Start both from one environment."
        )
    return _unseal(function)(pickle.loads(item), ignore_progress)


_unseal = lru_cache(maxsize=4)(pickle.loads)
