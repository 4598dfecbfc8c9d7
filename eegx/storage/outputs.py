"""An output replaces an earlier one of its kind, and never a file of the user's."""

from collections.abc import Callable
from pathlib import Path


def require_replaceable(path: Path, is_ours: Callable[[Path], bool], kind: str) -> None:
    if not path.exists():
        return
    if path.is_file() and (path.stat().st_size == 0 or is_ours(path)):
        return
    raise FileExistsError(
        f"{path} exists and is not {kind} that eegx wrote; it may be a recording or your own "
        "work. Choose another name, or delete it."
    )
