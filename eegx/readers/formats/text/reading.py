"""Recordings as tables: which device wrote one, and how it is laid out."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from eegx.files import beside
from eegx.notices import warn
from eegx.readers.formats.text import devices, layouts, sources
from eegx.readers.formats.text import preamble as text_preamble
from eegx.readers.formats.text.columns import (
    Column,
    as_device_has_them,
    is_feature_table,
    with_label,
    with_roles,
)
from eegx.readers.formats.text.devices import Device
from eegx.readers.formats.text.dialect import read_lines
from eegx.readers.formats.text.names import split_unit
from eegx.readers.formats.text.table import Table, read_table
from eegx.readers.source import Source
from eegx.recording.channels import default_names

SLOWEST_FOR_FEATURES = 20  # Hz


def read(
    path: Path,
    *,
    sfreq: float | None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    axes: Sequence[str] | None = None,
    label_column: str | int | None = None,
) -> Source:
    has_long_rows = layouts.checked(axes) in (layouts.CHANNEL_A_ROW, layouts.SEGMENT_A_ROW)
    table = read_table(path, encoding, delimiter, decimal, has_long_rows=has_long_rows)
    # Enobio keeps in its .info file what other devices write above the samples.
    info = beside(path, ".info") if path.suffix.lower() == ".easy" else None
    if info and info.is_file():
        table = replace(table, preamble="\n".join(read_lines(info, None)))
    return from_table(table, path, sfreq, axes=axes, label_column=label_column)


def from_table(
    table: Table,
    path: Path,
    sfreq: float | None,
    *,
    axes: Sequence[str] | None = None,
    label_column: str | int | None = None,
) -> Source:
    """For the columns of any file: text, a worksheet or Parquet."""
    rate = _agreed_rate(sfreq, text_preamble.stated_rate(table.preamble))
    table = _without_empty_last_column(table)
    layout = layouts.checked(axes) or layouts.evident_axes(table)
    notes = []
    if layout == layouts.CHANNEL_A_ROW:
        table = layouts.transposed(table)
        notes.append("A row is read as a channel.")
    columns, device = _described(table, path)
    if label_column is not None:
        columns = with_label(columns, label_column)

    if layout is None and is_feature_table(columns):
        return sources.features(columns, path, rate)
    if layout is None and (wide := layouts.pivoted(columns)):
        columns = wide
        notes.append("It is a long table: one of its columns names each row's channel.")
    elif layout is None:
        layout = layouts.suggested_axes(columns, path.name)

    if layout in (layouts.SEGMENT_A_ROW, layouts.SEGMENT_A_COLUMN):
        source = sources.segments(columns, rate, is_row=layout == layouts.SEGMENT_A_ROW)
    else:
        source = sources.continuous(columns, path, rate, device, with_zero=label_column is not None)
    source.notes[:0] = notes
    if sfreq is None and (found := source.clocks[0].sfreq) < SLOWEST_FOR_FEATURES:
        slow = (
            f"{path.name} was saved at {found:g} Hz, which is too slow for features of EEG. "
            "Export it again at the device's full rate."
        )
        source.notes.append(slow)
        warn(slow)
    return source


def _agreed_rate(given: float | None, stated: float | None) -> float | None:
    if given and stated and not math.isclose(given, stated, rel_tol=1e-3):
        raise ValueError(
            f"it states {stated:g} Hz, which contradicts sfreq={given:g}. Leave sfreq out"
        )
    return given or stated


def _without_empty_last_column(table: Table) -> Table:
    """A delimiter at the end of each line leaves one."""
    has_name = table.names and table.names[-1]
    if has_name or len(table.columns) == 1 or not Column("", table.columns[-1]).is_missing.all():
        return table
    return Table(table.preamble, table.names and table.names[:-1], table.columns[:-1])


def _described(table: Table, path: Path) -> tuple[list[Column], Device]:
    arrays = table.columns
    headings = text_preamble.listed_names(table.preamble, len(arrays)) or table.names
    names = [split_unit(heading)[0] for heading in headings or []]
    device = devices.identify(table.preamble, path.suffix, names)
    headings = headings or text_preamble.device_names(device, table.preamble, len(arrays))
    named = map(split_unit, headings or default_names(len(arrays)))
    columns = [
        Column(name, values, unit, is_named=headings is not None)
        for (name, unit), values in zip(named, arrays, strict=True)
    ]
    columns = with_roles(columns)
    return as_device_has_them(columns, device, table.preamble), device
