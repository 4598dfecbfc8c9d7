"""How the commands speak: mistakes and warnings in one line."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import click

from eegx.validation import one_line

MISTAKES = (ValueError, TypeError, OSError, ImportError, MemoryError)


class Commands(click.Group):
    """Reports a user's mistake without a traceback, unless ``EEGX_DEBUG`` is set."""

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            try:
                return super().invoke(ctx)
            except click.UsageError as error:
                error.ctx = None  # leaves out the usage text
                raise
            except BrokenPipeError:
                raise
            except MISTAKES as error:
                if os.environ.get("EEGX_DEBUG"):
                    raise
                raise click.ClickException(one_line(error)) from error


def table(rows: Sequence[Sequence[object]]) -> str:
    """Left-aligned columns."""
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, map(str, row), widths)).rstrip() for row in rows)
    return "\n".join(lines)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    from tqdm import tqdm

    tqdm.write(f"Warning: {one_line(message)}", file=sys.stderr)  # above any progress bar
