"""Print the commands' output, with each mistake and warning on one line."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import click

from eegx.validation import one_line, printable

MISTAKES = (ValueError, TypeError, OSError, ImportError, MemoryError)


class Commands(click.Group):
    """A group of commands that shows no traceback for a mistake, unless ``EEGX_DEBUG`` is set."""

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            try:
                return super().invoke(ctx)
            except click.UsageError as error:
                # A new one has no usage text. A shell's glob can put any file's name in it.
                raise click.UsageError(printable(error.format_message())) from None
            except BrokenPipeError:
                raise
            except MISTAKES as error:
                if os.environ.get("EEGX_DEBUG"):
                    raise
                raise click.ClickException(printable(one_line(error))) from error


def say(*lines: str, err: bool = False) -> None:
    """Print lines. Commands print in no other way."""
    click.echo("\n".join(map(printable, lines)), err=err)


def table(rows: Sequence[Sequence[object]]) -> str:
    """Format rows as left-aligned columns."""
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
    return "\n".join(lines)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    from tqdm import tqdm

    with tqdm.external_write_mode(file=sys.stderr):  # above any progress bar
        say(f"Warning: {one_line(message)}", err=True)
