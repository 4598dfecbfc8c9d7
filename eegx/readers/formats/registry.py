"""List the formats of recordings, with how each is read and how it is recognised in a folder."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from eegx.files import beside
from eegx.readers.annotations.files import holds_annotations
from eegx.readers.formats import arrays, edf, matlab, named_arrays, sheets, through_mne, wfdb, xdf
from eegx.readers.formats.guards import is_zip
from eegx.readers.formats.text import recordings
from eegx.readers.formats.text.recordings import has_rows_of_numbers, is_text_table
from eegx.readers.netcdf import format_of
from eegx.readers.source import Source
from eegx.readers.tables import PARQUET, WORKBOOKS

MAX_PROBED_BYTES = 2**21


@dataclass(frozen=True)
class Format:
    name: str
    extensions: tuple[str, ...]
    read: Callable[..., Source] = through_mne.read
    is_folder: bool = False
    # Extensions of the files beside a header that belong to it. The first holds the samples.
    companions: tuple[str, ...] = ()
    # Those files, where the header names them and they need not share its name.
    named_companions: Callable[[Path], list[Path]] | None = None
    # Whether a file is only a part of another recording, or a note to it.
    is_accessory: Callable[[Path], bool] = lambda file: False
    # Whether a file that is found in a folder has signals, where the extension does not say.
    has_signals: Callable[[Path], bool] = lambda file: True
    # Whether a file is of this format at a glance, where others may have such a name.
    has_signature: Callable[[Path], bool] | None = None
    # So many programs use the extension that a file is read only if it is named.
    must_be_named: bool = False


def _if_small(has_signals: Callable[[Path], bool]) -> Callable[[Path], bool]:
    """Apply a test that reads the whole file to small files only, so that a search stays fast."""
    return lambda file: file.stat().st_size > MAX_PROBED_BYTES or has_signals(file)


BTI = Format("BTi", (), has_signature=through_mne.has_bti_config)  # known by its name
FORMATS = (
    Format(
        "EDF and BDF",
        (".edf", ".bdf", ".rec"),
        edf.read,
        is_accessory=edf.holds_annotations_only,
    ),
    Format(
        "Text",
        (".txt", ".csv", ".tsv"),
        recordings.read,
        has_signals=has_rows_of_numbers,
        is_accessory=holds_annotations,
    ),
    Format(
        "Enobio",
        (".easy",),
        recordings.read,
        companions=(".info",),
        named_companions=lambda file: [file],
    ),
    Format("NumPy", (".npy",), arrays.read_npy),
    Format("netCDF", (".nc",), arrays.read_netcdf, has_signals=lambda file: not format_of(file)),
    Format(
        "NumPy archive",
        (".npz",),
        named_arrays.read_npz,
        has_signature=is_zip,
        has_signals=_if_small(named_arrays.npz_has_signals),
    ),
    Format(
        "MATLAB",
        (".mat",),
        matlab.read,
        has_signature=matlab.is_matlab,
        has_signals=_if_small(matlab.has_signals),
    ),
    Format(
        "Excel",
        WORKBOOKS,
        sheets.read_workbook,
        has_signature=is_zip,
        has_signals=_if_small(sheets.workbook_has_signals),
    ),
    Format(
        "Parquet",
        PARQUET,
        sheets.read_parquet,
        has_signature=sheets.is_parquet,
        has_signals=sheets.parquet_has_signals,
    ),
    Format("XDF", (".xdf", ".xdfz", ".xdf.gz"), xdf.read, has_signature=xdf.is_xdf),
    Format("GDF", (".gdf",)),
    Format(
        "BrainVision",
        (".vhdr", ".ahdr"),
        companions=(".eeg", ".vmrk"),
        named_companions=through_mne.brainvision_companions,
    ),
    Format("EEGLAB", (".set",), companions=(".fdt",)),
    Format("FIF", (".fif", ".fif.gz"), is_accessory=through_mne.is_fif_accessory),
    Format("CTF", (".ds",), is_folder=True),
    Format("EGI", (".mff",), is_folder=True),
    Format("EGI simple binary", (".raw",), has_signature=through_mne.is_egi),
    BTI,
    Format("MEF", (".mefd",), is_folder=True),
    Format("Neuroscan and ANT", (".cnt",)),
    Format("Nihon Kohden", (".eeg",)),
    Format("KIT", (".sqd", ".con")),
    Format("Persyst", (".lay",), companions=(".dat",)),
    Format(
        "WFDB",
        (".hea",),
        wfdb.read,
        companions=(".dat",),
        named_companions=wfdb.companions,
        is_accessory=wfdb.is_accessory,
    ),
    Format("Eximia", (".nxe",)),
    Format("Curry", (".cdt",)),
    Format("NEDF", (".nedf",)),
    Format("Blackrock", (".ns3",)),
    Format("MNE's others", (".bin", ".dat", ".data", ".hdr", ".asc"), must_be_named=True),
)
# Text goes by many names, so these files are known by their content.
_OTHER_TEXT = Format(
    "Text",
    (".dat", ".data", ".asc", ".ascii", ".eeg", ".raw", ".log", ".tab", ".prn", ""),
    recordings.read,
    has_signals=has_rows_of_numbers,
)
_ANY_TEXT = Format("Text", (), recordings.read, must_be_named=True)
# Recordings that eegx has no reader for, which a user should hear of: NWB and others.
UNREAD = re.compile(r".*\.(nwb|h5|hdf5|mef|trc|e|ns\d|xls)", re.IGNORECASE)

_BY_EXTENSION = {extension: format for format in FORMATS for extension in format.extensions}


def extension_of(file: Path) -> str:
    """Return the extension in lower case, including the one before a ``.gz``."""
    suffixes = file.suffixes[-2:] if file.suffix.lower() == ".gz" else [file.suffix]
    return "".join(suffixes).lower()


def format_for(file: Path) -> Format | None:
    if through_mne.BTI_NAME.fullmatch(file.name) and extension_of(file) not in _BY_EXTENSION:
        return BTI
    extension = extension_of(file)
    format = _BY_EXTENSION.get(extension)
    if extension in _OTHER_TEXT.extensions and is_text_table(file):
        return _OTHER_TEXT
    if format is None and is_text_table(file):
        return _ANY_TEXT
    return format


def is_recording_folder(folder: Path) -> bool:
    format = format_for(folder)
    return format is not None and format.is_folder


def header_extensions(file: Path) -> list[str]:
    """Return the extensions of the headers that `file` could be a companion to."""
    suffix = file.suffix.lower()
    return [name for format in FORMATS if suffix in format.companions for name in format.extensions]


def header_of(file: Path) -> Path:
    """Return the file to open for `file`: its header if it is a companion, or else itself."""
    if file.suffix.lower() in (".meg4", ".res4") and is_recording_folder(file.parent):
        return file.parent
    if file.suffix == ".mat" and (header := beside(file, ".hea")):  # which has its rate and gains
        return header if file in wfdb.companions(header) else file
    headers = (beside(file, extension) for extension in header_extensions(file))
    return next(filter(None, headers), file)


def parts_of(recording: Path) -> list[Path]:
    """List the files of a recording that are known without opening it, its samples first."""
    format = format_for(recording)
    if format is None:
        return [recording]
    if format.is_folder:
        inside = [file for file in sorted(recording.rglob("*")) if file.is_file()]
        largest = max(inside, key=lambda file: file.stat().st_size, default=recording)
        return [largest, recording]
    if format.named_companions:
        return [*format.named_companions(recording), recording]
    if format is BTI:
        return [recording, *through_mne.bti_sidecars(recording)]
    companions = (beside(recording, extension) for extension in format.companions)
    return [*filter(None, companions), recording]
