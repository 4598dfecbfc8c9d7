"""Find the recordings among files, patterns and folders."""

import glob
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from eegx.archive.decoding import format_of
from eegx.notices import collecting
from eegx.readers.formats.edf_header import read_header
from eegx.readers.opening import header_of, read_source
from eegx.storage import bids
from eegx.storage.files import PathLike

_FOLDER_FORMATS = (".ds", ".mff", ".mefd")
_TEXT = (".txt", ".csv", ".tsv")
_FORMATS = (
    *".edf .bdf .gdf .vhdr .ahdr .set .fif .fif.gz .cnt .eeg .sqd .con .lay .nxe .cdt".split(),  # noqa: SIM905
    *(".nedf", ".ns3", ".npy", ".nc", *_TEXT, *_FOLDER_FORMATS),
)
_COMPANION = re.compile(
    r".*\.(json|log|pnt|21e|elp|hsp|mrk|amrk|dpa|cef|rs3|toml|md|fdt|vmrk)"
    r"|(.*_)?(events|channels|electrodes|scans|sessions|participants)\.tsv"
    r"|.*[-_](ave|cov|trans|fwd|inv|ica|eve|proj|bem|sol|src|head|fiducials|annot)\.fif(\.gz)?"
    r"|.*_(markers|acq-(calibration|crosstalk)_meg)\..*",
    re.IGNORECASE,
)
_NOT_RAW_DATA = ("derivatives", "sourcedata", "code", "stimuli")
_FEWEST_TEXT_ROWS = 50


def find_recordings(inputs: Iterable[PathLike]) -> list[Path]:
    """Absolute paths, each once. A named file that does not exist is kept, to be reported."""
    paths = [Path(item).expanduser().absolute() for item in inputs]
    found: list[Path] = []
    for path in paths:
        matches = [] if path.exists() else sorted(glob.glob(str(path), recursive=True))  # noqa: PTH207
        if matches or _is_folder(path):
            inside = [file for match in matches or [str(path)] for file in _walk(Path(match))]
            found += [file for file in map(header_of, inside) if _is_recording(file)]
        elif len(paths) == 1 or not _is_companion(header_of(path)):  # as a shell's * brings them
            found.append(header_of(path))
    if not found:
        raise FileNotFoundError(
            f"There is no recording in {', '.join(map(str, paths)) or 'an empty list'}. Check the "
            "path, or name the files one by one."
        )
    return list({file.resolve(): file for file in found}.values())


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not path.name.lower().endswith(_FOLDER_FORMATS)


def _walk(path: Path, in_bids: bool = False, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    if not _is_folder(path):
        if not in_bids or bids.RECORDING_NAME.fullmatch(path.name):
            yield path
    elif (real := path.resolve()) not in above:  # a link may lead back
        is_root = bids.is_root(path)
        for child in sorted(path.iterdir()):
            if not child.name.startswith(".") and not (is_root and child.name in _NOT_RAW_DATA):
                yield from _walk(child, in_bids or is_root, (*above, real))


def _is_recording(file: Path) -> bool:
    name = file.name.lower()
    if not name.endswith(_FORMATS) or _is_companion(file):
        return False
    if name.endswith(".nc"):
        return format_of(file) is None
    return not name.endswith(_TEXT) or _has_rows_of_numbers(file)


def _is_companion(file: Path) -> bool:
    if (
        _COMPANION.fullmatch(file.name)
        or int(re.findall(r"_split-(\d+)_|$", file.name)[0] or 1) > 1
    ):
        return True
    # What cannot be read here is taken for a recording, so that its fault is reported.
    with suppress(ValueError, OSError), collecting():
        if file.suffix.lower() in (".edf", ".bdf"):
            return all(signal.holds_annotations for signal in read_header(file).signals)
        first = file.with_name(re.sub(r"-\d+(\.fif)$", r"\1", file.name))
        if first != file and first.exists():
            parts = read_source(first, None, {"allow_maxshield": True}).files
            return any(map(file.samefile, parts))
    return False


def _has_rows_of_numbers(file: Path) -> bool:
    """Tells a recording from a note or a list of subjects."""
    try:
        with file.open("rb") as stream:
            head = stream.read(2**18).replace(b"\0", b"")
    except OSError:
        return True
    rows = [line for line in head.splitlines() if re.match(rb'[\s",;]*[-+.]?\d', line)]
    text = b"".join(rows)
    return (
        len(rows) >= _FEWEST_TEXT_ROWS and len(re.findall(rb"[A-DF-Za-df-z]", text)) < len(text) / 4
    )
