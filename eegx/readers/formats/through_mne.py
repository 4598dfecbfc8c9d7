"""Every format that MNE reads, with what its readers leave wrong put right."""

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

from eegx.notices import warn
from eegx.readers.formats import ant, brainvision, bti, ctf, egi, evoked, gdf
from eegx.readers.formats.guards import begins_with
from eegx.readers.mne_objects import describe_channels, epochs_source, log_level, raw_source
from eegx.readers.source import Source
from eegx.recording.channels import infer_type
from eegx.validation import unknown_name

_FIF = (".fif", ".fif.gz")
# MNE's other warnings concern names and header fields that eegx does not use.
_WORTH_REPEATING = re.compile(r"not match the file|Invalid tag|distorted|outside (the )?data range")
_REMEDIES = {
    "data_format": "Pass data_format='int16' or data_format='int32'",
    "pymatreader": "In eegx's source folder, run: pip install '.[formats]'",
}


class _NoEpochs(Exception):
    """A FIF file has neither raw data nor epochs."""


def read(path: Path, **options: Any) -> Source:
    name = path.name.lower()
    if name.endswith(".gdf"):
        gdf.check(path, options)
    elif name.endswith(".vhdr"):
        brainvision.check(path)
    with _filtered_warnings(path), _in_lower_case(path) as alias:
        try:
            instance, reopen = _open(alias, options)
        except _NoEpochs:
            return evoked.read(alias, **options)
        is_raw = isinstance(instance, mne.io.BaseRaw)
        if is_raw and alias != path:
            _detach_from_links(instance, path)
        source = raw_source(instance) if is_raw else epochs_source(instance, reopen)
        source = _mended(source, instance, path)
    if is_raw and not instance.preload and not name.endswith(".gdf"):
        source = without_missing_tail(source, path)
    if name.endswith(".cnt"):
        source = ant.with_listed_runs(source, path)
    elif bti.NAME.fullmatch(name):
        source.files += bti.sidecars(path)
    if path.is_file() and path not in source.files:
        source.files.append(path)
    return source


def _detach_from_links(raw: Any, path: Path) -> None:
    """The links of `_in_lower_case` are gone by the time that the samples are read."""
    is_eeglab = path.suffix.lower() == ".set"
    if is_eeglab and Path(raw.filenames[0]).resolve() == path.resolve():
        raw.load_data()  # its reader looks at the extension again for each read
    raw.filenames = [file and Path(file).resolve() for file in raw.filenames]


def _mended(source: Source, instance: Any, path: Path) -> Source:
    """With the units, types and gaps that MNE's reader of this format misses."""
    name = path.name.lower()
    if name.endswith(".gdf"):
        return gdf.mend(source, instance, path)
    if name.endswith(".ds"):
        return ctf.with_gaps(source, instance)
    if name.endswith(_FIF):
        return replace(source, has_stated_types=True)
    if name.endswith(".vhdr"):
        return replace(source, channels=brainvision.channels(instance.info, path))
    types = _inferred_types(instance.info)
    return replace(source, channels=describe_channels(instance.info, types))


def _open(path: Path, options: dict[str, Any]) -> tuple[Any, Any]:
    """A Raw or Epochs, and for lazy Epochs a function that opens them again."""
    name = path.name.lower()
    if name.endswith(".raw"):
        return egi.open_raw(path, _checked(options, mne.io.read_raw_egi)), None
    if bti.NAME.fullmatch(name) or "config_fname" in options:
        return bti.open_raw(path, _checked(options, mne.io.read_raw_bti)), None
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
    """So that a misspelt option is not taken for damage to the file."""
    known = list(inspect.signature(reader).parameters)[1:]
    if unknown := [name for name in options if name not in known]:
        raise ValueError(unknown_name("option", unknown[0], known))
    return options


@contextmanager
def _in_lower_case(path: Path) -> Iterator[Path]:
    """Some of MNE's readers refuse an extension in capitals. Show them links that have none."""
    is_bti = bti.NAME.fullmatch(path.name)  # c,rfhp0.1Hz has no extension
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
