"""The text of ``eegx info``."""

import textwrap
from pathlib import Path

from eegx.archive.decoding import format_of
from eegx.archive.opening import archives_in, open_features
from eegx.cli.terminal import table
from eegx.readers.formats.table import header_of
from eegx.readers.opening import describe
from eegx.readers.reading import Reading
from eegx.recording.provenance import recipe_as_toml
from eegx.report.summaries import archive_facts, recording_facts
from eegx.storage.files import existing
from eegx.validation import printable


def summarise(path: Path, reading: Reading) -> str:
    file = header_of(existing(path))
    if format_of(file) is None and not (file.is_dir() and archives_in(file)):
        if file.is_dir() and not file.suffix:
            raise ValueError(f"{path} is a folder with no archive. Name one recording in it.")
        return table([("Recording", file.name), *recording_facts(describe(file, reading))])
    with open_features(file) as features:
        comments = textwrap.indent(table(archive_facts(features)), "# ")
        return f"{comments}\n\n{_spelt_out(recipe_as_toml(features))}".rstrip()


def _spelt_out(toml: str) -> str:
    """With TOML's escapes for what would not be printed, so that the recipe still runs."""
    return "".join(
        char if char in ("\n", printable(char)) else f"\\u{ord(char):04x}" for char in toml
    )
