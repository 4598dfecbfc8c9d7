"""Open a recording from a file."""

from pathlib import Path
from typing import Any

import mne
import xarray as xr
from dask.base import tokenize

from eegx.io.files import PathLike, existing
from eegx.io.mne_objects import label
from eegx.recording.channels import Picks
from eegx.recording.provenance import recipe_with


def open_recording(path: PathLike, *, picks: Picks = None, **reader_options: Any) -> xr.DataArray:
    """Open a recording lazily, as (channel, time) in SI units.

    Parameters
    ----------
    path
        A file in any format that ``mne.io.read_raw`` knows.
    picks
        Channel names, types (``"eeg"``, ``"meg"``, ``"all"``, …) or positions. By default the
        brain channels: EEG, MEG, sEEG, ECoG and DBS.
    **reader_options
        Passed to MNE's reader.
    """
    file = existing(path)
    status = file.stat()
    token = tokenize(str(file), status.st_size, status.st_mtime_ns, picks, reader_options)
    recording = label(_read(file, reader_options), picks, token)
    recording.attrs["source"] = file.name
    recording.attrs["recipe"] = recipe_with(
        recording, picks=picks, reader_options=reader_options or None
    )
    return recording


def _read(file: Path, options: dict[str, Any]) -> Any:
    try:
        return mne.io.read_raw(file, verbose="error", **options)
    except Exception as error:  # a damaged file can make a reader fail in any way
        reason = " ".join(str(error).split()) or type(error).__name__
        raise ValueError(f"{file.name} cannot be read as a recording: {reason}") from error
