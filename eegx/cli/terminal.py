"""How the commands speak: mistakes and warnings in a line, progress only on a terminal."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click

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


def one_line(message: object) -> str:
    return " ".join(str(message).split())


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], object]]:
    """Gives a function to call with each further fraction of the work that is done."""
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left"
    with tqdm(total=1, desc=description, bar_format=layout, disable=None, leave=False) as bar:
        yield lambda fraction: bar.update(min(fraction, 1 - bar.n))


def table(rows: Sequence[Sequence[object]]) -> str:
    """Left-aligned columns."""
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, map(str, row), widths)).rstrip() for row in rows)
    return "\n".join(lines)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    click.echo(f"Warning: {one_line(message)}", err=True)
