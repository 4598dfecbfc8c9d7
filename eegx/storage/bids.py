"""What a BIDS name says about a recording, and where its sidecar tables lie."""

import re
from pathlib import Path

ENTITIES = {"sub": "subject", "ses": "session", "task": "task", "run": "run"}
RECORDING_NAME = re.compile(r"sub-[^_]+(_[a-z]+-[^_]+)*_(eeg|meg|ieeg)\..+")


def entities(name: str) -> dict[str, str]:
    return dict(re.findall(r"(?:^|[_/])([a-z]+)-([A-Za-z0-9+]+)(?=[_./]|$)", name))


def sidecars(file: Path) -> dict[str, Path]:
    """The nearest ``channels`` and ``events`` tables that apply, by BIDS's rule of inheritance."""
    if not RECORDING_NAME.fullmatch(file.name):
        return {}
    own = entities(file.name).items()
    roots = [at for at, folder in enumerate(file.parents[:4]) if is_root(folder)]
    found: dict[str, Path] = {}
    for folder in file.parents[: roots[0] + 1 if roots else 1]:
        for kind in ("channels", "events"):
            tables = [t for t in folder.glob(f"*{kind}.tsv") if entities(t.name).items() <= own]
            if tables := [table for table in tables if not table.name.startswith(".")]:
                found.setdefault(kind, max(tables, key=lambda table: len(table.name)))
    return found


def is_root(folder: Path) -> bool:
    return (folder / "dataset_description.json").exists()
