"""One bar for a whole run, in which a file counts by its size."""

import sys
import threading
from pathlib import Path
from typing import Self

from tqdm import tqdm

_LAYOUT = "{desc} {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left"


class Progress:
    def __init__(self, sizes: dict[Path, int], shown: bool | None) -> None:
        self._sizes = sizes
        self._left: dict[Path, float] = dict(self._sizes)
        self._lock = threading.Lock()
        if shown is None:
            shown = sys.stderr.isatty() or "ipykernel" in sys.modules
        total = sum(self._sizes.values())
        self._bar = tqdm(
            desc=self._title(),
            total=total,
            bar_format=_LAYOUT,
            disable=not shown,
            leave=False,
            smoothing=0.05,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def advance(self, file: Path, fraction: float) -> None:
        with self._lock:
            step = int(min(fraction * self._sizes[file], self._left[file]))
            self._left[file] -= step
            self._bar.update(step)

    def finish(self, file: Path) -> None:
        with self._lock:
            step = self._left.pop(file)
            self._bar.set_description_str(self._title(), refresh=False)
            self._bar.update(step)

    def _title(self) -> str:
        return f"{len(self._sizes) - len(self._left)}/{len(self._sizes)} files"
