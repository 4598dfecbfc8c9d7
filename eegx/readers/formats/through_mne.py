"""Recognise and read the formats that MNE reads, and mend what it gets wrong in them."""

import inspect
import re
import tempfile
import warnings
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
import xarray as xr

from eegx.files import beside
from eegx.notices import collecting, warn
from eegx.readers import mne_private
from eegx.readers.formats.edf import BLOCK, decode
from eegx.readers.formats.guards import as_damage, begins_with
from eegx.readers.mne_objects import (
    compensation_grade_of,
    describe_channels,
    epochs_source,
    geometry_from,
    log_level,
    notes_on,
    passbands_of,
    raw_source,
)
from eegx.readers.source import Source, epoch_coordinates, loaded_source, with_runs
from eegx.recording import units
from eegx.recording.annotations import BOUNDARY, Annotation
from eegx.recording.channels import infer_type
from eegx.recording.clock import Clock
from eegx.types import Floats
from eegx.validation import integer, some_of, unknown_name

DAY = 86_400  # seconds
DAYS_BEFORE_1970 = 25_569  # ANT's dates count days as a spreadsheet's do


def _with_ant_runs(source: Source, path: Path) -> Source:
    file = beside(path, ".seg")
    if file is None:
        return source
    source.files.append(file)
    remedy = "Copy it again, or remove it to read the runs as one"
    try:
        # After their number, a line for each run but the first: date, fraction of a second, length.
        heading, _, body = file.read_text("latin-1").strip().partition("\n")
        n_runs = int(heading.partition("=")[2])
        days, fractions, counts = np.array(body.split(), float).reshape(n_runs - 1, 3).T
        later = [int(count) for count in counts]
    except (ValueError, OverflowError):
        raise ValueError(f"its list of runs, {file.name}, is damaged. {remedy}") from None
    lengths = [source.clocks[0].n_samples - sum(later), *later]
    if min(lengths) <= 0:
        raise ValueError(f"the runs in {file.name} do not fit its samples. {remedy}")
    starts = np.round((days - DAYS_BEFORE_1970) * DAY) + fractions
    onsets = np.r_[0, starts - (np.nan if source.start is None else source.start)]
    if later and onsets[1] > DAY:  # only one of the two files has had its date hidden
        onsets[:] = np.nan
    return with_runs(source, lengths, onsets)


_COMPANIONS = ("DataFile", "MarkerFile")
_KNOWN_TO_MNE = ("V", "mV", "µV", "uV", "nV")


def brainvision_companions(path: Path) -> list[Path]:
    """List those of a header's files of samples and of markers that exist."""
    fields = _fields(decode(path.read_bytes()))
    named = [path.parent / fields[key] for key in _COMPANIONS if fields.get(key)]
    return [file for file in named if file.is_file()]


def _check_brainvision(path: Path) -> None:
    text = decode(path.read_bytes())
    fields = _fields(text)
    for key in _COMPANIONS:
        if fields.get(key) and not (path.parent / fields[key]).exists():
            raise ValueError(
                f"its companion {fields[key]} is missing. Put it in the same folder or, if it was "
                f"renamed, correct the line {key}= in the header"
            )
    claimed, described = fields.get("NumberOfChannels", ""), len(re.findall(r"\nCh\d+=", text))
    if not claimed.isdigit() or int(claimed) > described:
        raise ValueError(f"its header is damaged: NumberOfChannels is {claimed!r}")


def _brainvision_channels(info: Any, path: Path) -> xr.Coordinates:
    """Describe the channels. MNE neither scales those in ``?V`` or ``[uV]`` nor calls them EEG."""
    text = decode(path.read_bytes()).partition("[Coordinates]")[0]
    spellings = dict(re.findall(r"^Ch\d+=([^,\n]*),[^,\n]*,[^,\n]*,([^,\r\n]*)", text, re.M))
    types = info.get_channel_types()
    stated = describe_channels(info)["unit"].values.tolist()
    for row, label in enumerate(info["ch_names"]):
        spelling = spellings.get(label, "").strip()
        unit = units.recognise(spelling)
        if types[row] == "misc" and unit.endswith("V") and spelling not in _KNOWN_TO_MNE:
            types[row], stated[row] = "eeg", unit
        if types[row] == "eeg":
            types[row] = infer_type(label)
    return describe_channels(info, types, stated)


def _fields(text: str) -> dict[str, str]:
    return dict(re.findall(r"^(DataFile|MarkerFile|NumberOfChannels)=(.*?)\s*$", text, re.M))


# Continuous or in epochs, then the filter. What 4D's programs export gets an extension.
BTI_NAME = re.compile(r"[ce],rf(?!.*\.(m4d|xyz|txt|nc|mat|fif)$).*", re.IGNORECASE)


def bti_sidecars(path: Path) -> list[Path]:
    return [file for name in ("config", "hs_file") if (file := path.with_name(name)).exists()]


def has_bti_config(path: Path) -> bool:
    return path.with_name("config").exists()


def _open_bti(path: Path, options: dict[str, Any]) -> Any:
    # In full, or MNE would prefer a file of that name in the working folder.
    config = path.parent / options.get("config_fname", "config")
    if not config.exists():
        raise ValueError(f"its {config.name} is missing. Put it beside it, or pass config_fname")
    shape = path.with_name("hs_file")
    defaults = {"head_shape_fname": shape if shape.exists() else None}
    with as_damage("a BTi recording with its own config"):
        return mne.io.read_raw_bti(path, **defaults | options | {"config_fname": config})


CTF_HEADER_BYTES, CTF_SAMPLE_BYTES = 8, 4


def _with_ctf_gaps(source: Source, raw: Any) -> Source:
    """Give trials their true onsets by the system clock, or else mark where they join."""
    joined = source.clocks[0]
    length = mne_private.ctf_files(raw)[0].trial_length
    firsts = np.arange(0, joined.n_samples, length)
    onsets = np.array(_trial_onsets(raw, length)[: len(firsts)])
    lateness = np.diff(onsets) * joined.sfreq - length
    if len(onsets) < len(firsts) or (lateness < -0.5).any():
        joins = [Annotation(time, 0, BOUNDARY) for time in joined.times(firsts[1:]).tolist()]
        return replace(source, annotations=source.annotations + joins)

    starts = np.r_[True, lateness > 0.5]
    bounds = (*firsts[starts].tolist(), joined.n_samples)
    clock = Clock(joined.sfreq, bounds, tuple((onsets[starts] - onsets[0]).tolist()))
    times = clock.times(np.array([max(0, a.onset) * clock.sfreq for a in source.annotations]))
    moved = [
        annotation._replace(onset=time)
        for annotation, time in zip(source.annotations, times.tolist(), strict=True)
    ]
    return replace(source, clocks=[clock] * len(source.clocks), annotations=moved)


def _trial_onsets(raw: Any, length: int) -> list[float]:
    """Read each trial's onset straight from the file, since MNE would read the trial whole."""
    rows = [row for row, name in enumerate(raw.ch_names) if name.startswith("SCLK01")]
    if not rows:
        return []
    ticks = []
    for path, part in zip(raw.filenames, mne_private.ctf_files(raw), strict=True):
        with path.open("rb") as file:
            for trial in range(part.n_samples // length):
                # A trial holds all the samples of one channel, and then those of the next.
                n_before = length * (trial * len(raw.ch_names) + rows[0])
                file.seek(CTF_HEADER_BYTES + CTF_SAMPLE_BYTES * n_before)
                ticks.append(int.from_bytes(file.read(CTF_SAMPLE_BYTES), "big"))
    return [tick * mne_private.calibration(raw, rows[0]) for tick in ticks]


# An EGI file begins with its version. The odd ones are cut into segments.
_EGI_CONTINUOUS = [version.to_bytes(4, "big") for version in (2, 4, 6)]
_EGI_SEGMENTED = [version.to_bytes(4, "big") for version in (3, 5, 7)]


def is_egi(path: Path) -> bool:
    return begins_with(path, *_EGI_CONTINUOUS, *_EGI_SEGMENTED)


def _open_egi(path: Path, options: dict[str, Any]) -> Any:
    if begins_with(path, *_EGI_SEGMENTED):
        raise ValueError("it is a segmented EGI file. Export it from Net Station as continuous")
    with as_damage("EGI's simple binary format"):
        return mne.io.read_raw_egi(path, **options)


def _read_evoked(
    path: Path, grade: int | None, condition: str | None = None, **options: Any
) -> Source:
    with as_damage("a FIF file of raw data, epochs or averages"):
        stored = mne.read_evokeds(path, **{"proj": False} | options)
    averages = [each for each in stored if each.kind == "average"]  # and no standard errors
    if not averages:
        raise ValueError("it holds no raw data, epochs or averages")
    if condition is not None:
        names = [each.comment for each in averages]
        averages = [each for each in averages if each.comment == str(condition)]
        if not averages:
            raise ValueError(unknown_name("condition", condition, names))
    if grade is not None and compensation_grade_of(averages[0].info) not in (None, grade):
        raise ValueError("compensation_grade cannot be changed in averages. Leave it out")
    first, labels = averages[0], [each.comment or "" for each in averages]
    if not all(np.array_equal(each.times, first.times) for each in averages):
        raise ValueError(f"{some_of(labels)} differ in their times. Name one with condition=")
    clock = Clock(first.info["sfreq"], (0, len(first.times)), (float(first.times[0]),))
    samples = np.stack([each.data for each in averages], axis=1)
    source = loaded_source(samples, describe_channels(first.info), clock)
    source.geometry = geometry_from(first.info)
    source.epochs = epoch_coordinates(len(averages), labels)
    source.has_stated_types = True
    source.passbands = passbands_of(first.info)
    counts = some_of(each.nave for each in averages)
    source.notes = [f"Averages of {counts} epochs", *notes_on(first)]
    return source


_UNIT_CODES = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}  # of GDF 2
_BYTES_BEFORE_UNIT = 96  # each signal's label and transducer


def _check_gdf(path: Path, options: dict[str, Any]) -> None:
    if options.keys() & {"exclude", "include"}:
        raise ValueError("with exclude or include, MNE reads the wrong channels. Use picks")
    with path.open("rb") as file:
        head = file.read(BLOCK)
    if not head.startswith(b"GDF"):
        raise ValueError("it does not begin as a GDF file does")
    if not 0 < BLOCK * _n_signals(head) < path.stat().st_size:
        raise ValueError(f"its header is damaged: it claims {_n_signals(head)} signals")


def _mend_gdf(source: Source, raw: Any, path: Path) -> Source:
    in_header = _stated_units(path)
    stated = [in_header[signal] for signal in mne_private.gdf_signal_numbers(raw)]
    # Where MNE has scaled to volts, volts they are.
    is_scaled = mne_private.gdf_is_scaled(raw)
    stated = ["V" if scaled else unit for unit, scaled in zip(stated, is_scaled, strict=True)]
    types = [infer_type(*channel) for channel in zip(raw.ch_names, stated, strict=True)]

    fastest = source.clocks[0]
    slower = mne_private.slowdowns(raw).tolist()
    raws = {factor: mne_private.without_resampling(raw, factor) for factor in set(slower)}
    return replace(
        source,
        channels=describe_channels(raw.info, types, list(map(units.recognise, stated))),
        clocks=[Clock(fastest.sfreq / f, (0, round(fastest.n_samples / f))) for f in slower],
        read=partial(_read_gdf_samples, [raws[factor] for factor in slower]),
    )


def _is_version_1(head: bytes) -> bool:
    return head[4:5] == b"1"  # as in "GDF 1.25"


def _n_signals(head: bytes) -> int:
    field = head[252:256] if _is_version_1(head) else head[252:254]
    return int.from_bytes(field, "little")


def _stated_units(path: Path) -> list[str]:
    """Read a GDF's units: eight bytes of text in version 1, and six and a code in version 2."""
    with path.open("rb") as file:
        head = file.read(BLOCK)
        count = _n_signals(head)
        file.seek(BLOCK + _BYTES_BEFORE_UNIT * count)
        block = file.read(8 * count)
    width = 8 if _is_version_1(head) else 6
    texts = [decode(block[at : at + width]).strip(" \0") for at in range(0, width * count, width)]
    codes = np.frombuffer(block[width * count :], "<u2").tolist() or [0] * count
    return [_UNIT_CODES.get(code, text) for code, text in zip(codes, texts, strict=True)]


def _read_gdf_samples(raws: list[Any], rows: list[int], start: int, stop: int) -> Floats:
    return raws[rows[0]].get_data(rows, start, stop)


_FIF = (".fif", ".fif.gz")
# MNE's other warnings concern names and header fields that eegx does not use.
_WORTH_REPEATING = re.compile(r"not match the file|Invalid tag|distorted|outside (the )?data range")
_REMEDIES = {
    "data_format": "Pass data_format='int16' or data_format='int32'",
    "pymatreader": "In eegx's source folder, run: pip install '.[formats]'",
}


class _NoEpochs(Exception):
    """A FIF file has neither raw data nor epochs."""


def read(path: Path, compensation_grade: int | None = None, **options: Any) -> Source:
    name = path.name.lower()
    if name.endswith(".gdf"):
        _check_gdf(path, options)
    elif name.endswith(".vhdr"):
        _check_brainvision(path)
    with _filtered_warnings(path), _in_lower_case(path) as alias:
        try:
            instance, reopen = _open(alias, options)
        except _NoEpochs:
            return _read_evoked(alias, compensation_grade, **options)
        if compensation_grade is not None:
            _compensate(instance, compensation_grade)
        is_raw = isinstance(instance, mne.io.BaseRaw)
        if is_raw and alias != path:
            _detach_from_links(instance, path)
        source = raw_source(instance) if is_raw else epochs_source(instance, reopen)
        if not is_raw:
            source.files += map(Path, mne_private.files_of_epochs(instance))
        source = _mended(source, instance, path)
    if is_raw and not instance.preload and not name.endswith(".gdf"):
        source = without_missing_tail(source, path)
    if name.endswith(".cnt"):
        source = _with_ant_runs(source, path)
    elif BTI_NAME.fullmatch(name):
        source.files += bti_sidecars(path)
    if path.is_file() and path not in source.files:
        source.files.append(path)
    return source


def _compensate(instance: Any, grade: int) -> None:
    """Set CTF's gradient compensation. Other MEG systems have none, and stay as they are."""
    integer(0, 3).check("compensation_grade", grade)
    if compensation_grade_of(instance.info) in (None, grade):
        return
    if not isinstance(instance, mne.io.BaseRaw):
        raise ValueError("compensation_grade cannot be changed in epochs. Leave it out")
    instance.apply_gradient_compensation(grade)


def _detach_from_links(raw: Any, path: Path) -> None:
    """Point a Raw at its real files, since the links of `_in_lower_case` are soon removed."""
    is_eeglab = path.suffix.lower() == ".set"
    if is_eeglab and Path(raw.filenames[0]).resolve() == path.resolve():
        raw.load_data()  # its reader looks at the extension again for each read
    raw.filenames = [file and Path(file).resolve() for file in raw.filenames]


def _mended(source: Source, instance: Any, path: Path) -> Source:
    """Add the units, types and gaps that MNE's reader of this format misses."""
    name = path.name.lower()
    if name.endswith(".gdf"):
        return _mend_gdf(source, instance, path)
    if name.endswith(".ds"):
        return _with_ctf_gaps(source, instance)
    if name.endswith(_FIF):
        return replace(source, has_stated_types=True)
    if name.endswith(".vhdr"):
        return replace(source, channels=_brainvision_channels(instance.info, path))
    types = _inferred_types(instance.info)
    return replace(source, channels=describe_channels(instance.info, types))


def _open(path: Path, options: dict[str, Any]) -> tuple[Any, Any]:
    """Return a Raw or Epochs and, for lazy Epochs, a function that opens them again."""
    name = path.name.lower()
    if name.endswith(".raw"):
        return _open_egi(path, _checked(options, mne.io.read_raw_egi)), None
    if BTI_NAME.fullmatch(name) or "config_fname" in options:
        return _open_bti(path, _checked(options, mne.io.read_raw_bti)), None
    if name.endswith(_FIF) and "condition" in options:
        raise _NoEpochs
    try:
        if name.endswith(".cnt") and not begins_with(path, b"RIFF", b"RF64"):  # else ANT's
            return mne.io.read_raw_cnt(path, **options), None
        return mne.io.read_raw(path, **options), None
    except Exception as error:
        if "No raw data" in str(error):
            return _open_fif_epochs(path, options)
        if "number of trials" in str(error):
            return mne.read_epochs_eeglab(path, **options), None
        if "Unsupported file type" in str(error):
            raise ValueError(f"eegx knows no format with the extension {path.suffix!r}") from None
        for symptom, remedy in _REMEDIES.items():
            if symptom in str(error) and symptom not in options:
                raise ValueError(f"MNE's reader needs {symptom}. {remedy}") from error
        raise


def _open_fif_epochs(path: Path, options: dict[str, Any]) -> tuple[Any, Any]:
    defaults = {"preload": False, "proj": False}
    reopen = partial(mne.read_epochs, path, **(defaults | options))
    try:
        return reopen(), reopen
    except ValueError as error:
        if re.search("Could not find (event|epochs|processed) data", str(error)):
            raise _NoEpochs from None
        raise


def _checked(options: dict[str, Any], reader: Any) -> dict[str, Any]:
    """Refuse a misspelt option, so that it is not taken for damage to the file."""
    known = list(inspect.signature(reader).parameters)[1:]
    if unknown := [name for name in options if name not in known]:
        raise ValueError(unknown_name("option", unknown[0], known))
    return options


@contextmanager
def _in_lower_case(path: Path) -> Iterator[Path]:
    """Yield a link with the extension in lower case, since some MNE readers refuse capitals."""
    is_bti = BTI_NAME.fullmatch(path.name)  # c,rfhp0.1Hz has no extension
    if is_bti or path.suffix.islower() or path.suffix.lower() in (".fif", ".eeg", ".gz", ""):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        for file in path.parent.iterdir():
            for name in (file.name, file.stem + file.suffix.lower()):
                with suppress(FileExistsError):
                    Path(folder, name).symlink_to(file)
        yield Path(folder, path.stem + path.suffix.lower())


@contextmanager
def _filtered_warnings(path: Path) -> Iterator[None]:
    with log_level("warning"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    for text in dict.fromkeys(str(warning.message) for warning in caught):
        if _WORTH_REPEATING.search(text):
            warn(f"{path.name}: {text}")


def _inferred_types(info: Any) -> list[str]:
    labeled = zip(info["ch_names"], info.get_channel_types(), strict=True)
    return [infer_type(label) if kind == "eeg" else kind for label, kind in labeled]


def without_missing_tail(source: Source, path: Path) -> Source:
    """Find a truncation now, by reading the last sample, and not at the end of a long job."""

    def is_missing(sample: int) -> bool:
        try:
            return source.read([0], sample, sample + 1).size == 0
        except Exception:  # each reader fails in its own way
            return True

    clock = source.clocks[0]
    if not is_missing(clock.n_samples - 1):
        return source
    n_whole = bisect_left(range(clock.n_samples), True, key=is_missing)
    if n_whole == 0:
        raise ValueError("none of its samples can be read")
    warn(
        f"{path.name} is truncated: it claims {clock.n_samples} samples, and the {n_whole} that it "
        "holds are read."
    )
    return replace(source, clocks=[clock.select(range(n_whole))] * len(source.clocks))


_NOT_SIGNALS = re.compile(
    r".*[-_](cov|trans|fwd|inv|ica|eve|proj|bem|sol|src|head|fiducials|annot)\.fif(\.gz)?",
    re.IGNORECASE,
)
_AVERAGES = re.compile(r".*[-_]ave\.fif(\.gz)?", re.IGNORECASE)


def is_fif_accessory(file: Path) -> bool:
    """Tell whether a FIF file is no recording of its own.

    It may be one of MNE's other kinds of file, a later part of a split recording, or averages that
    lie beside recordings, whose signals they would count again.
    """
    if _NOT_SIGNALS.fullmatch(file.name):
        return True
    if _AVERAGES.fullmatch(file.name):
        others = (other.name for other in file.parent.glob("[!.]*.fif*"))
        return any(not (_AVERAGES.match(name) or _NOT_SIGNALS.match(name)) for name in others)
    first = file.with_name(re.sub(r"-\d+(\.fif)$", r"\1", file.name))
    if first == file or not first.exists():
        return False
    try:
        with collecting():
            options = {} if re.search(r"[-_]epo\.fif$", first.name) else {"allow_maxshield": True}
            parts = read(first, None, **options).files
    except Exception:  # its fault is reported when it is extracted
        return False
    return any(map(file.samefile, parts))
