"""Open archives, with what a table says about their subjects."""

import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import xarray as xr

from eegx.archive.opening import open_archives
from eegx.files import PathLike


def open_features(
    path: PathLike | Iterable[PathLike], *, metadata: PathLike | pd.DataFrame | None = None
) -> xr.Dataset:
    """Open an archive lazily, or join a folder or a list of them along ``segment``.

    Joined archives get the coordinates ``recording`` and ``sfreq``, and from BIDS names
    ``subject``, ``session``, ``task`` and ``run``. The fields of `extract_files`'s ``pattern``
    are coordinates too. A channel that a recording lacks is NaN there. Archives made with different
    parameters do not join, and two of one recording give a warning.

    A folder keeps a hidden index of its archives' labels, so that it opens quickly.

    Parameters
    ----------
    path
        An archive, a folder of them, or a list of either.
    metadata
        A table with a row for each subject or recording, such as ``participants.tsv``: a text
        file, an Excel workbook, Parquet or a DataFrame. Its columns become coordinates under their
        own names. ``sub-01`` matches ``01``. Recordings without a row are named in a warning, and
        get NaN or empty text.
    """
    features = open_archives(path)
    if metadata is None:
        return features
    from eegx.metadata.joining import with_metadata  # the readers are slow to import

    name = Path(path).stem if isinstance(path, str | os.PathLike) else ""
    return with_metadata(features, metadata, archive_name=name)
