"""Finding files, and replacing them safely."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PathLike = str | os.PathLike[str]


def existing(path: PathLike) -> Path:
    """The absolute path of something that is there and is not an empty file."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"Expected the path of a file, not {type(path).__name__}.")
    found = Path(path).expanduser().absolute()
    if not found.exists():
        raise FileNotFoundError(f"{path} does not exist. Check the path.")
    if found.is_file() and found.stat().st_size == 0:
        raise ValueError(f"{path} is empty (0 bytes). Copy or export it again.")
    return found


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a file to write beside `path`, which takes its place only once it is whole."""
    path = path.resolve()  # through a link, replace the file and keep the link
    draft = path.with_name(f".eegx-{uuid.uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
    except OSError as error:
        raise type(error)(
            f"Cannot write in {path.parent}: {error.strerror}. Choose another folder."
        ) from None
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
