"""Which column of an events table holds the labels, and which channels a row concerns."""

import re
from collections import defaultdict

from eegx.notices import warn
from eegx.readers.annotations.cells import Cells, is_time_or_number
from eegx.readers.annotations.headings import Role, heading_of, with_role
from eegx.readers.annotations.timeline import Target
from eegx.recording.annotations import Annotation
from eegx.validation import some_of, unknown_name

UNLABELED = "event"
# The columns of BIDS and MNE. A row that is empty in one has its label in the next.
_STANDARD = ("trialtype", "description", "label", "value")
_EVERY_CHANNEL = ("all", "term", "0")  # TUH writes TERM, and EEGLAB 0
_REMEDY = "annotation_options={'column': ...}"


def label_columns(table: Cells, target: Target) -> list[str]:
    """In order of preference."""
    if (wanted := target.options.column) is not None:
        matches = [name for name in table.columns if name.lower() == wanted.lower()]
        if not matches:
            raise ValueError(unknown_name("column", wanted, table.columns))
        return [wanted] if wanted in matches else matches[:1]
    filled = [name for name, cells in table.columns.items() if any(map(_is_filled, cells))]
    named = with_role(filled, Role.LABEL)
    if standard := [heading.name for heading in named if heading.key in _STANDARD]:
        return standard
    others = [heading.name for heading in with_role(filled, None)]
    texts = [name for name in others if not all(map(_is_no_text, table.columns[name]))]
    candidates = [h.name for h in named if h.rank == named[0].rank] or texts or others
    if len(candidates) < 2:
        return candidates
    doubt = f"The labels could be in {some_of(candidates)}. Choose with {_REMEDY}."
    if not target.is_sidecar:
        raise ValueError(doubt)
    warn(doubt)  # a table that was not asked for must not keep its recording from opening
    return []


def read_labels(table: Cells, names: list[str]) -> list[str]:
    """Empty for a row that has none."""
    labels = [""] * len(table.places)
    for name in reversed(names):
        cells = table.columns[name]
        labels = [new if _is_filled(new) else old for new, old in zip(cells, labels, strict=True)]
    keys = {heading_of(name).key: name for name in names}
    if "trialtype" in keys and "value" in keys:
        return _with_values(labels, table.columns[keys["trialtype"]], table.columns[keys["value"]])
    return labels


def warn_of_unlabeled(labels: list[str], table: Cells) -> None:
    if places := [place for place, label in zip(table.places, labels, strict=True) if not label]:
        warn(
            f"Annotations without a label are called {UNLABELED!r}: {some_of(places)}. Give them "
            f"one, or name the column of labels with {_REMEDY}."
        )


def read_channels(table: Cells) -> list[tuple[str, ...]]:
    headings = with_role(table.columns, Role.CHANNELS)
    if not headings:
        return [()] * len(table.places)
    names = _mne_channels if headings[0].key == "chnames" else _listed_channels
    return [names(cell) if _is_filled(cell) else () for cell in table.columns[headings[0].name]]


def _mne_channels(cell: str) -> tuple[str, ...]:
    return tuple(name.replace("{COLON}", ":") for name in cell.split(":"))


def _listed_channels(cell: str) -> tuple[str, ...]:
    names = (name.strip(" []'\"") for name in re.split("[,;]", cell))
    return tuple(name for name in names if name and name.lower() not in _EVERY_CHANNEL)


def _with_values(labels: list[str], types: list[str], values: list[str]) -> list[str]:
    """A type that has several values becomes ``type/value``, as in MNE-BIDS.

    Beside types that tell the events apart, plain numbers are only the codes of their triggers.
    """
    values_of = defaultdict(set)
    for kind, value in zip(types, values, strict=True):
        if _is_filled(kind) and _is_filled(value) and not Annotation(0, 0, kind).is_boundary:
            values_of[kind].add(value)
    divided = {
        kind
        for kind, own in values_of.items()
        if len(own) > 1 and (len(values_of) == 1 or not all(map(is_time_or_number, own)))
    }
    return [
        f"{kind}/{value}" if kind in divided and _is_filled(value) else label
        for label, kind, value in zip(labels, types, values, strict=True)
    ]


def _is_filled(cell: str) -> bool:
    return cell not in ("", "n/a")  # "none" and "NA" may be what a condition is called


def _is_no_text(cell: str) -> bool:
    return not _is_filled(cell) or is_time_or_number(cell)
