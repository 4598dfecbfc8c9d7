"""Read PhysioNet's WFDB records: a header, and the files of samples that it names."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegx.readers.formats.guards import as_damage
from eegx.readers.formats.through_mne import without_missing_tail
from eegx.readers.source import Source, named_channels
from eegx.recording.channels import default_names
from eegx.recording.clock import Clock
from eegx.types import Floats
from eegx.validation import require

_KIND = "a WFDB record"
DIFFERENCES = "8"  # a format whose samples are sums of all before them


def read(path: Path) -> Source:
    library = _library()
    if _is_list_of_records(path):
        raise ValueError("it only lists the segments of a record. Open their own .hea files")
    record = str(path.with_suffix(""))
    with as_damage(_KIND):
        header = library.rdheader(record)
        files = [path.with_name(name) for name in dict.fromkeys(header.file_name)]
    if missing := [file.name for file in files if not file.exists()]:
        raise ValueError(f"its samples are in {missing[0]}, which is missing. Put it beside it")
    with as_damage(_KIND):
        n_frames = header.sig_len or library.rdrecord(record).sig_len
        per_frame = [count or 1 for count in header.samps_per_frame]
        names = zip(header.sig_name, default_names(header.n_sig), strict=True)
        in_parts = bool(header.sig_len) and DIFFERENCES not in header.fmt
        source = Source(
            named_channels([name or default for name, default in names], header.units),
            [Clock(header.fs * count, (0, n_frames * count)) for count in per_frame],
            partial(_read, record, per_frame, in_parts),
            files=[*files, path],
        )
        if len(set(per_frame)) > 1:  # at several rates, a truncation is an error
            source.read([0], source.clocks[0].n_samples - 1, source.clocks[0].n_samples)
            return source
    return without_missing_tail(source, path)


def companions(header: Path) -> list[Path]:
    """List the files of samples, one of which begins each line after the header's first."""
    names = dict.fromkeys(line.split()[0] for line in _lines(header)[1:])
    return [file for name in names if (file := header.parent / Path(name).name).is_file()]


def is_accessory(header: Path) -> bool:
    """Tell whether a header lists other records, or describes an EDF file that is read itself."""
    if not header.is_file():
        return False
    is_of_edf = any(file.suffix.lower() in (".edf", ".rec") for file in companions(header))
    return is_of_edf or _is_list_of_records(header)


def _is_list_of_records(header: Path) -> bool:
    return any(re.match(r"[\w-]+/\d+\s", line) for line in _lines(header)[:1])


def _lines(header: Path) -> list[str]:
    with header.open(encoding="latin-1") as file:
        lines = map(str.strip, file.read(2**20).splitlines())
    return [line for line in lines if line and not line.startswith("#")]


def _library() -> Any:
    return require("wfdb", extra="formats", purpose="WFDB")


def _read(
    record: str, per_frame: list[int], in_parts: bool, rows: list[int], start: int, stop: int
) -> Floats:
    count = per_frame[rows[0]]
    first, last = (start // count, -(-stop // count)) if in_parts else (0, None)
    part = _library().rdrecord(record, first, last, channels=rows, smooth_frames=False)
    skipped = first * count
    return np.array(part.e_p_signal, np.float64)[:, start - skipped : stop - skipped]
