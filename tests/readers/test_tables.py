"""Every kind of table reads the same in every form that people save it in."""

import csv
import io
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd
import pytest

import eegx
from eegx.readers import tables
from eegx.readers.subjects import read_tables, values_of
from eegx.recording.annotations import annotations_of
from tests.signals import write_edf

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore:.*read as Windows-1252"),
]


def text(encoding="utf-8", delimiter="\t", decimal=".", end="\n", above="", **dialect):
    def save(rows, path):
        content = io.StringIO()
        writer = csv.writer(content, delimiter=delimiter, lineterminator="\n", **dialect)
        for row in rows:
            writer.writerow(
                str(cell).replace(".", decimal) if isinstance(cell, float) else cell for cell in row
            )
        path.write_bytes((above + content.getvalue()).replace("\n", end).encode(encoding))
        return path

    return save


def workbook(rows, path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the study"])
    sheet = book.create_sheet("table")
    for row in [["Title"], [], *rows]:
        sheet.append(row)
    book.save(path.with_suffix(".xlsx"))
    return path.with_suffix(".xlsx")


def frame(rows, path):
    return pd.DataFrame(rows[1:], columns=rows[0])


def parquet(rows, path):
    frame(rows, path).to_parquet(path.with_suffix(".parquet"))
    return path.with_suffix(".parquet")


TEXT_FORMS = {
    "utf-8": text(),
    "utf-8 with a mark": text("utf-8-sig"),
    "utf-16 with a mark": text("utf-16", end="\r\n"),
    "utf-16-le": text("utf-16-le"),
    "utf-16-be": text("utf-16-be"),
    "windows-1252": text("cp1252", end="\r\n"),
    "cr": text(end="\r"),
    "cr cr lf": text(end="\r\r\n"),
    "commas": text(delimiter=","),
    "semicolons": text(delimiter=";", decimal=","),
    "bars": text(delimiter="|"),
    "spaces": text(delimiter=" "),
    "quoted": text(delimiter=",", decimal=",", quoting=csv.QUOTE_ALL),
    "sep line": text("utf-8-sig", delimiter=";", above="sep=;\n"),
    "rare delimiter": text(delimiter="~", above="sep=~\n"),
    "comment and empty line": text(above="# Saved by hand\n\n"),
}
FORMS = TEXT_FORMS | {"workbook": workbook, "parquet": parquet, "frame": frame}


def open_edf(folder, **options):
    path = folder / "sub-1_eeg.edf"
    write_edf(path, seconds=90, labels=["Cz", "Pz"])
    return eegx.open_recording(path, **options)


def read_subjects(given, folder):
    (table,) = read_tables(given)
    return [values_of(column, table, np.arange(2)).tolist() for column in table.columns]


def read_annotations(given, folder):
    found = annotations_of(open_edf(folder, annotations=given))
    return [(each.onset, each.duration, each.label) for each in found]


def read_status(given, folder):
    return open_edf(folder).bad_channel.values.tolist()


def read_positions(given, folder):
    return (1000 * open_edf(folder).sensor_x).round(6).values.tolist()


def read_samples(given, folder):
    recording = eegx.open_recording(given, sfreq=100)
    return [recording.channel.values.tolist(), (1e6 * recording[:, 0]).round(6).values.tolist()]


class Kind(NamedTuple):
    file_name: str
    rows: list[list]
    read: Callable[[Path, Path], list]
    expected: list
    forms: tuple[str, ...] = tuple(FORMS)


KINDS = {
    "subjects": Kind(
        "people.txt",
        [["subject", "age", "town"], ["a", 21.5, "Köln"], ["b", 30, "Le Mans"]],
        read_subjects,
        [["a", "b"], [21.5, 30], ["Köln", "Le Mans"]],
    ),
    "events": Kind(
        "events.txt",
        [["onset", "duration", "label"], [3, 5.5, "müde"], [20, 1, "eyes open"]],
        read_annotations,
        [(3, 5.5, "müde"), (20, 1, "eyes open")],
    ),
    "events without headings": Kind(
        "events.txt",
        [[3, 5.5, "müde"], [20, 1, "eyes open"]],
        read_annotations,
        [(3, 5.5, "müde"), (20, 1, "eyes open")],
        tuple(TEXT_FORMS),
    ),
    "hypnogram": Kind(
        "stages.txt",
        [["epoch", "stage"], [1, "Éveil"], [2, "N1"], [3, "N2"]],
        read_annotations,
        [(0, 30, "Éveil"), (30, 30, "N1"), (60, 30, "N2")],
    ),
    "channels": Kind(
        "sub-1_channels.tsv",
        [["name", "units", "status"], ["Cz", "µV", "good"], ["Pz", "µV", "bad"]],
        read_status,
        [False, True],
        tuple(TEXT_FORMS),
    ),
    "electrodes": Kind(
        "sub-1_electrodes.tsv",
        [["name", "x", "y", "z"], ["Cz", 1.5, 0, 90], ["Pz", -2.125, -60, 70]],
        read_positions,
        [1.5, -2.125],
        tuple(TEXT_FORMS),
    ),
    "recording": Kind(
        "samples.txt",
        [["Cz (µV)", "Pz (µV)"], *([1.5 + at % 7, -2.25 * (1 + at % 5)] for at in range(60))],
        read_samples,
        [["Cz", "Pz"], [1.5, -2.25]],
        (*TEXT_FORMS, "workbook", "parquet"),
    ),
}


@pytest.mark.parametrize(
    ("kind", "form"), [(name, form) for name, kind in KINDS.items() for form in kind.forms]
)
def test_each_kind_of_table_in_each_saved_form(tmp_path, kind, form):
    kind = KINDS[kind]
    given = FORMS[form](kind.rows, tmp_path / kind.file_name)
    assert kind.read(given, tmp_path) == kind.expected


@pytest.mark.parametrize(
    ("form", "places"), [("commas", ["line 2", "line 4"]), ("workbook", ["row 4", "row 5"])]
)
def test_a_table_with_known_headings(tmp_path, form, places):
    note = 'Says "no",\nthen sleeps'
    rows = [["Recording", "Verdict", "Note"], ["a", "keep", note], ["b", "drop"]]
    path = FORMS[form](rows, tmp_path / "verdicts.csv")
    table = tables.read_table(path, "recording", "verdict")
    assert table.records() == [
        {"recording": "a", "verdict": "keep", "note": note},
        {"recording": "b", "verdict": "drop", "note": ""},
    ]
    assert table.places == places
    with pytest.raises(ValueError, match="no column 'reason'"):
        tables.read_table(path, "recording", "reason")


@pytest.mark.parametrize("content", ["name\nEEG Fp1\nEEG Fp2\n", "name\nEEG Fp1\tnote\nEEG Fp2\n"])
def test_one_column_keeps_its_spaces_and_loses_cells_without_a_heading(tmp_path, content):
    (tmp_path / "a.tsv").write_text(content)
    (column,) = tables.read_table(tmp_path / "a.tsv", "name").columns
    assert column.cells == ["EEG Fp1", "EEG Fp2"]


def test_decimal_commas_between_commas_are_refused(tmp_path):
    (tmp_path / "sub-1_electrodes.tsv").write_text("name,x,y,z\nCz,1,5,0,90\n")
    with pytest.raises(ValueError, match=r"electrodes\.tsv .* line 2 has 5 cells for 4 columns"):
        open_edf(tmp_path)


def test_a_workbook_with_two_sheets_of_events_is_refused(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for name in ("day", "night"):
            frame(KINDS["events"].rows, None).to_excel(book, sheet_name=name)
    with pytest.raises(ValueError, match=r"could be in .*day.* and .*night"):
        open_edf(tmp_path, annotations=tmp_path / "a.xlsx")


def test_a_title_that_mentions_a_heading_is_not_the_header(tmp_path):
    (tmp_path / "a.tsv").write_text("The name of each channel\nname\ttype\nCz\tEEG\n")
    table = tables.read_table(tmp_path / "a.tsv", "name")
    assert table.records() == [{"name": "Cz", "type": "EEG"}]
