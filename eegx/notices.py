"""Warnings to the user.

``warnings.catch_warnings`` changes the whole process, so threads that open recordings side by side
would take each other's warnings. eegx warns through `warn`, which each thread can collect alone.
"""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from eegx.validation import printable

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class EegxWarning(UserWarning):
    """The class of all warnings from eegx.

    Examples
    --------
    To make each of them an error:

    >>> import warnings, eegx
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", eegx.EegxWarning)
    """


def warn(text: str) -> None:
    """Raise an EegxWarning that points at the user's own line, unless it is being collected."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(printable(text), EegxWarning, stacklevel=_depth_of_caller())
    elif text not in collected:
        collected.append(text)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Keep this thread's warnings in a list, each once, and show none."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def _depth_of_caller() -> int:
    """Count the frames from `warn` up to the first one outside eegx."""
    frame = inspect.currentframe()
    depth = 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("eegx", "contextlib"):
        frame = frame.f_back
        depth += 1
    return depth
