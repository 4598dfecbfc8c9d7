"""Open a recording of any format as a lazy DataArray."""

import inspect
import math
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr
from dask.base import tokenize

from eegx.files import PathLike, existing, stamp
from eegx.readers import bids, montages
from eegx.readers.annotations.files import with_given_annotations, with_stored_annotations
from eegx.readers.channels import (
    Channel,
    apply_channel_table,
    apply_names,
    apply_types,
    from_coordinates,
    leave_out_others,
    to_coordinates,
)
from eegx.readers.formats import through_mne
from eegx.readers.formats.registry import format_for, header_extensions, header_of
from eegx.readers.source import Source, named_by_file, picked_rows, to_recording
from eegx.recording import units
from eegx.recording.provenance import plain, recipe_with
from eegx.settings import READING_KEYS, Picks, Reading
from eegx.validation import POSITIVE, one_line, printable, unknown_name


def _update_channels(source: Source, reading: Reading, sidecars: Mapping[str, Path]) -> None:
    """Name, type and place the channels: by the user, else a sidecar, the file, or a guess."""
    channels = from_coordinates(source.channels, are_guessed=not source.has_stated_types)
    as_read = [vars(channel).copy() for channel in channels]

    if "channels" in sidecars:
        apply_channel_table(channels, sidecars["channels"])
    if "electrodes" in sidecars and reading.montage is None:
        table, coordsystem = sidecars["electrodes"], sidecars.get("coordsystem")
        source.notes.append(montages.apply_electrodes(channels, table, coordsystem))

    if reading.channels is not None:
        apply_names(channels, plain(reading.channels))
        if not isinstance(reading.channels, Mapping):  # each column is known now
            source.needs_picks = None
    if reading.channel_types is not None:
        apply_types(channels, reading.channel_types)
    leave_out_others(channels, source)
    if reading.montage is not None:
        montages.apply_montage(channels, reading.montage)

    source.type_reasons = [channel.reason for channel in channels]
    if list(map(vars, channels)) != as_read:
        _replace_channels(source, channels)


def _replace_channels(source: Source, channels: list[Channel]) -> None:
    before = source.channels["channel"].values.tolist()
    source.channels = to_coordinates(channels)
    renamed = dict(zip(before, source.channels["channel"].values.tolist(), strict=True))
    source.annotations = [
        annotation._replace(channels=tuple(renamed.get(name, name) for name in annotation.channels))
        for annotation in source.annotations
    ]


def open_recording(
    path: PathLike,
    *,
    picks: Picks = None,
    sfreq: float | None = None,
    unit: str | None = None,
    annotations: Any = None,
    channels: Sequence[str] | Mapping[str, str] | None = None,
    channel_types: Mapping[str, str] | None = None,
    montage: Any = None,
    annotation_options: Mapping[str, Any] | None = None,
    **reader_options: Any,
) -> xr.DataArray:
    """Open a recording lazily: (channel, time), or (channel, segment, time) for epochs.

    Values are in SI units. Gaps show as jumps in ``time``. Projectors are not applied, and
    compensation stays as it is stored. For a BIDS name, ``channels.tsv`` gives the types and bad
    flags, ``electrodes.tsv`` the positions, and ``events.tsv`` the annotations.

    Parameters
    ----------
    path
        EDF, BDF, MATLAB, XDF, WFDB, a table (text, Excel or Parquet), NumPy, netCDF, or a format
        that MNE reads.
    picks
        Channel names, types (``"eeg"``, ``"meg"``, ``"all"``, …) or positions, all of one rate. By
        default the brain channels: EEG, MEG, sEEG, ECoG and DBS.
    sfreq
        The sampling rate in Hz, for a file that does not state it.
    unit
        Such as ``"uV"``, for the channels whose unit the file does not state.
    annotations
        ``mne.Annotations``, a DataFrame, or the path of an events table, a hypnogram or a list of
        seizures. They replace the file's own, except for its BAD spans and boundaries.
    annotation_options
        ``epoch_duration``: the seconds of each stage of a hypnogram; by default what it states, or
        30 if that fits the recording. ``column``: the table's column of labels. ``labels``: a
        mapping from code to text; other codes stay as written. ``until_next``: if true, a marker
        lasts until the next one. The last two also act on the recording's own annotations.
    channels
        The names of all the file's channels, in order; or a mapping from old names to new ones.
        It acts first, so types, standard positions and the other options follow the new names.
    channel_types
        A mapping from name to type, such as ``{"EXG1": "eog"}``, where eegx's guess is wrong.
    montage
        The electrodes' positions: the name of one of MNE's montages, a file that MNE reads them
        from, a ``DigMontage``, or a mapping from name to x, y and z in metres.
    **reader_options
        For text: ``encoding``, ``delimiter``, ``decimal``. For EDF and BDF: ``encoding``,
        ``include``, ``exclude``. For netCDF, MATLAB and ``.npz``: ``variable``. For XDF:
        ``stream``. For Excel: ``sheet``. For tables and arrays: ``axes``, ``label_column``. For the
        rest, those of MNE's reader, and for CTF ``compensation_grade``.
    """
    reading = Reading(
        picks=plain(picks),
        sfreq=sfreq,
        unit=unit,
        channels=plain(channels),
        channel_types=channel_types,
        montage=montage,
        annotations=annotations,
        annotation_options=annotation_options,
        reader_options=reader_options or None,
    )
    recording, _ = open_with_source(path, reading)
    return recording


def open_with_source(path: PathLike, reading: Reading) -> tuple[xr.DataArray, Source]:
    units.to_si(reading.unit)
    file = header_of(existing(path))
    before = stamp(file)  # a text file is read whole, and may be replaced meanwhile
    source = describe(file, reading)
    rows = picked_rows(source, reading.picks)
    rate, given = source.clocks[rows[0]].sfreq, reading.sfreq
    if given is not None and not math.isclose(given, rate, rel_tol=1e-3):
        raise ValueError(f"{file.name} is at {rate:g} Hz, not sfreq={given:g}. Leave sfreq out.")
    stamps = [before, *map(stamp, source.files)]
    stated = source.channels["unit"].values.tolist()  # which a sidecar may have given
    token = tokenize(stamps, rows, stated, reading.sfreq, reading.unit, reading.reader_options)
    recording = to_recording(source, rows, reading.unit, token)
    recipe = recipe_with(recording, **_for_recipe(reading))
    return named_by_file(recording, file.name, source).assign_attrs(recipe=recipe), source


def _for_recipe(reading: Reading) -> dict[str, Any]:
    """Return the settings for a recipe, which can hold a path but no ``mne.Annotations``."""
    settings = {name: getattr(reading, name) for name in READING_KEYS}
    is_path = isinstance(reading.annotations, str | os.PathLike)
    settings["annotations"] = str(reading.annotations) if is_path else None
    settings["montage"] = montages.montage_for_recipe(reading.montage)
    return plain(settings)


def describe(file: Path, reading: Reading) -> Source:
    """Describe all the channels of a file, with what its BIDS sidecars and the user add."""
    source = _read_source(file, reading.sfreq, dict(reading.reader_options or {}))
    sidecars = bids.sidecars(file)
    # The file and its sidecars name channels as the file does; the user, by their new names.
    source = with_stored_annotations(source, file, sidecars.get("events"), reading)
    _update_channels(source, reading, sidecars)
    return with_given_annotations(source, file, reading)


def _read_source(file: Path, sfreq: float | None, options: dict[str, Any]) -> Source:
    POSITIVE.or_none().check("sfreq", sfreq)
    suffix = file.suffix.lower()
    format = format_for(file)
    read: Callable[..., Source] = format.read if format else through_mne.read
    known = list(inspect.signature(read).parameters)[1:]
    unknown = [name for name in options if name not in known]
    if unknown and read is not through_mne.read:  # MNE checks its own
        raise ValueError(unknown_name(f"option for {suffix} files:", unknown[0], known))
    try:
        return read(file, **options, **({"sfreq": sfreq} if "sfreq" in known else {}))
    except (PermissionError, Warning):
        raise
    except Exception as error:  # a damaged file can make a reader fail in any way
        reason = one_line(error).rstrip(".") or type(error).__name__
        if headers := header_extensions(file):
            reason += f". If it is a companion file, its {headers[0]} is missing"
        elif not isinstance(error, ValueError | ImportError | OSError | TypeError):
            reason += ". It is damaged, or not in the format that its extension says"
        message = f"{file.name} cannot be read as a recording: {reason}."
        raise ValueError(printable(message)) from error
