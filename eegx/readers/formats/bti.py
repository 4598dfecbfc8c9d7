"""4D Neuroimaging's (BTi) recordings, whose files are named as ``c,rfDC`` is."""

import re
from pathlib import Path
from typing import Any

import mne

from eegx.readers.formats.guards import as_damage

# Continuous or in epochs, then the filter. What 4D's programs export gets an extension.
NAME = re.compile(r"[ce],rf(?!.*\.(m4d|xyz|txt|nc|mat|fif)$).*", re.IGNORECASE)


def sidecars(path: Path) -> list[Path]:
    return [file for name in ("config", "hs_file") if (file := path.with_name(name)).exists()]


def has_config(path: Path) -> bool:
    return path.with_name("config").exists()


def open_raw(path: Path, options: dict[str, Any]) -> Any:
    # In full, or MNE would prefer a file of that name in the working folder.
    config = path.parent / options.get("config_fname", "config")
    if not config.exists():
        raise ValueError(f"its {config.name} is missing. Put it beside it, or pass config_fname")
    shape = path.with_name("hs_file")
    defaults = {"head_shape_fname": shape if shape.exists() else None}
    with as_damage("a BTi recording with its own config"):
        return mne.io.read_raw_bti(path, **defaults | options | {"config_fname": config})
