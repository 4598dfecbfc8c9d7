"""Write the text of ``eegx info``."""

import textwrap
from pathlib import Path
from uuid import uuid4

from eegx.archive.opening import archives_in, open_features
from eegx.cli.terminal import table
from eegx.files import existing
from eegx.notices import collecting
from eegx.readers.formats.registry import header_of
from eegx.readers.netcdf import format_of
from eegx.readers.opening import describe
from eegx.readers.source import Source, picked_rows, to_recording
from eegx.recording.provenance import recipe_as_toml
from eegx.report.recordings import Facts, archive_facts, fault_facts, recording_facts
from eegx.settings import Reading
from eegx.validation import one_line, printable


def summarise(path: Path, reading: Reading) -> str:
    file = header_of(existing(path))
    if format_of(file) is None and not (file.is_dir() and archives_in(file)):
        if file.is_dir() and not file.suffix:
            raise ValueError(f"{path} is a folder with no archive. Name one recording in it.")
        source = describe(file, reading)
        return table(
            [("Recording", file.name), *recording_facts(source), *_faults(source, reading)]
        )
    with open_features(file) as features:
        comments = textwrap.indent(table(archive_facts(features)), "# ")
        return f"{comments}\n\n{_spelt_out(recipe_as_toml(features))}".rstrip()


def _faults(source: Source, reading: Reading) -> Facts:
    try:
        with collecting():  # the facts above already tell what is left out
            rows = picked_rows(source, reading.picks)
            return fault_facts(to_recording(source, rows, reading.unit, uuid4().hex))
    except (ValueError, OSError) as error:  # the header is still worth showing
        return [("Not checked", one_line(error))]


def _spelt_out(toml: str) -> str:
    """Replace what would not be printed by TOML's escapes, so that the recipe still runs."""
    return "".join(
        char if char in ("\n", printable(char)) else f"\\u{ord(char):04x}" for char in toml
    )
