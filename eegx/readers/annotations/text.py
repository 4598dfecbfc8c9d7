"""Annotations as text: tell the layouts apart by their content, and name unheaded columns."""

import re
from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

from eegx.kernels.jit import Floats
from eegx.notices import warn
from eegx.readers.annotations import cells, hypnograms, seizures
from eegx.readers.annotations.cells import Cells, Header, is_blank, is_comment, is_time_or_number
from eegx.readers.annotations.headings import heading_of
from eegx.readers.annotations.tables import from_table
from eegx.readers.annotations.timeline import Target, Timeline
from eegx.readers.annotations.times import read_times

MOST_TITLE_LINES = 20
MOST_STAGES = 20  # a column with more distinct values is a signal, or a list of times

_TSE_VERSION = re.compile(r"\s*version\s*=\s*tse", re.IGNORECASE)
_MNE_ORIGIN = re.compile(r"# orig_time : (\d{4}-\d\d-\d\d[ T][\d:.]+)")
_ADD_HEADER = "Add a first line that names the columns, such as onset,duration,label"


def read(path: Path, target: Target) -> Timeline:
    lines = cells.read_lines(path)
    if seizures.is_summary(lines):
        return seizures.from_summary(lines, target)
    header = _tse_header(lines) or cells.find_header(lines)
    if header is None or _is_one_stage_a_line(header):
        return _without_header(lines, header, path, target)
    table = cells.below(header, lines)
    is_like_mne = path.suffix.lower() != ".tsv" and "description" in table.columns
    if is_like_mne and not target.options.column:
        table.columns.pop("trial_type", None)  # beside MNE's label, it is one of the extras
    above = lines[: header.position]
    timeline = from_table(table, target, hypnograms.stated_epoch(above))
    if origin := next(filter(None, map(_MNE_ORIGIN.match, above)), None):
        date = datetime.fromisoformat(origin[1]).replace(tzinfo=UTC)
        return replace(timeline, origin=date.timestamp())
    return timeline


def _is_one_stage_a_line(header: Header) -> bool:
    return len(header.names) == 1 and heading_of(header.names[0]).is_stage


def _tse_header(lines: list[str]) -> Header | None:
    for position, line in enumerate(lines[:MOST_TITLE_LINES]):
        if _TSE_VERSION.match(line):
            return Header(position, ["start", "stop", "label", "probability"], " ")
    return None


def _without_header(lines: list[str], title: Header | None, path: Path, target: Target) -> Timeline:
    first = title.position + 1 if title else 0
    # By their position among the lines, and without the delimiters of empty cells at their ends.
    rows = {at: lines[at].strip(' \t,;|"') for at in range(first, len(lines)) if _is_row(lines[at])}
    if not rows:
        raise ValueError("it has no rows. Export it again")
    if stages := _stages_in_one_row(list(rows.values())):
        stated = hypnograms.stated_epoch(lines[: min(rows)])
        return hypnograms.from_stages(stages, target, stated)
    if title or _is_one_column(list(rows.values())):
        return _stage_a_line(lines, rows, target)
    return _unheaded_table(lines, rows, path, target)


def _is_row(line: str) -> bool:
    declares_delimiter = line.strip().startswith("sep=")  # as spreadsheets write it
    return not (is_blank(line) or is_comment(line) or declares_delimiter)


def _stages_in_one_row(rows: list[str]) -> list[str] | None:
    """Of a hypnogram that is written on a single line."""
    if len(rows) != 1:
        return None
    words = re.split(r"[\s,;]+", rows[0])
    # "0,3,W" is an onset, a duration and a label.
    is_event = len(words) <= 3 and is_time_or_number(words[0]) and not is_time_or_number(words[-1])
    return words if all(map(hypnograms.is_stage, words)) and not is_event else None


def _unheaded_table(lines: list[str], rows: dict[int, str], path: Path, target: Target) -> Timeline:
    delimiter = _delimiter(list(rows.values()))
    with_times = (
        at for at in rows if any(map(is_time_or_number, cells.split(lines[at], delimiter)))
    )
    start = next(with_times, None)
    if start is None or start > min(rows) + MOST_TITLE_LINES:
        raise ValueError(f"it has neither a column of onsets nor a stage a line. {_ADD_HEADER}")
    first_row = cells.split(rows[start], delimiter)
    above = [lines[at].strip(" \t,;|") for at in rows if at < start]
    if above and len(cells.split(above[-1], delimiter)) >= len(first_row):  # else it is a title
        raise ValueError(
            f"none of the headings in {above[-1][:80]!r} is known as an onset. Head the columns "
            "onset, duration or end, and label"
        )
    names = _names(first_row, delimiter)
    table = cells.below(Header(start - 1, names, delimiter), lines)
    is_like_mne = path.suffix.lower() == ".txt" and delimiter == ","
    table = _with_roles_settled(table, is_like_mne, target)
    return from_table(table, target, hypnograms.stated_epoch(lines[:start]))


def _is_one_column(rows: list[str]) -> bool:
    later = rows[min(len(rows) // 2, MOST_TITLE_LINES) :]
    return all(
        hypnograms.is_stage(row) or not re.search(r"[\t,;|]|^[\d.:]+ |\s[\d.:]{2,}$", row)
        for row in later
    )


def _stage_a_line(lines: list[str], rows: dict[int, str], target: Target) -> Timeline:
    """`rows` are by their position among the `lines`."""
    first = _first_stage(rows)
    stages = {at: row for at, row in rows.items() if at >= first}
    known = set(stages.values())
    if len(known) > MOST_STAGES or any(re.fullmatch(r"\d+[.:]\d*[1-9]\d*", s) for s in known):
        raise ValueError(f"its one column holds no sleep stages. {_ADD_HEADER}")
    gaps = [at for at in range(first, max(stages)) if is_blank(lines[at])]
    if 0 < len(gaps) < len(stages) - 1:  # and not a file that is double-spaced throughout
        warn(
            f"The hypnogram's empty lines, such as line {gaps[0] + 1}, count as no epoch. "
            "Write ? for an epoch that was not scored."
        )
    stated = hypnograms.stated_epoch(lines[:first])
    return hypnograms.from_stages(list(stages.values()), target, stated)


def _first_stage(rows: dict[int, str]) -> int:
    """Its position. Lines above the first usual stage are titles, unless they come again."""
    usual = [at for at, row in rows.items() if hypnograms.is_stage(row)]
    if len(usual) <= len(rows) / 2:
        return min(rows)
    counts = Counter(rows.values())
    titles = [row for at, row in rows.items() if at < usual[0]]
    if not titles or any(counts[title] > 1 for title in titles):
        return min(rows)
    warn(
        f"The hypnogram's line {titles[-1][:60]!r} is taken for a title, and no epoch. If it is "
        "one, start it with #."
    )
    return usual[0]


def _delimiter(rows: list[str]) -> str:
    for delimiter in "\t;|,":
        if sum(delimiter in row for row in rows) > len(rows) / 2:
            has_decimal_commas = delimiter == "," and re.match(r"\d+,\d+ ", rows[-1])
            return " " if has_decimal_commas else delimiter
    return " "


def _names(row: list[str], delimiter: str) -> list[str]:
    """From which of the first row's cells are times (t), and which are words (w)."""
    shape = "".join("t" if is_time_or_number(cell) else "w" for cell in row)
    if delimiter == " ":
        shape = re.sub("(?<=tw)[tw]+", "", shape)  # the label's further words
    layouts = {
        "tw": ["onset", "label"],
        "tt": ["onset", "label"],
        "wt": ["label", "onset"],
        "ttw": ["onset", "duration", "label"],
        "ttt": ["onset", "duration", "label"],
        "wtt": ["label", "onset", "duration"],
        "ttww": ["onset", "duration", "label", "ch_names"],
    }
    if shape not in layouts:
        raise ValueError(f"it does not say what its {len(row)} columns hold. {_ADD_HEADER}")
    return layouts[shape]


def _with_roles_settled(table: Cells, is_like_mne: bool, target: Target) -> Cells:
    """The first number may count epochs, and the second may be an end."""
    onsets = read_times(table, "onset", "onsets", target).values
    if "duration" not in table.columns:
        renames = _names_of_two_columns(onsets, table.columns["label"])
    elif _has_ends(table, onsets, is_like_mne, target):
        renames = {"duration": "end"}
    else:
        renames = {}
    columns = {renames.get(name, name): column for name, column in table.columns.items()}
    return replace(table, columns=columns)


def _has_ends(table: Cells, onsets: Floats, is_like_mne: bool, target: Target) -> bool:
    """Whether the second time of each row is its end, and not its duration. Refuses to guess."""
    second = read_times(table, "duration", "durations", target).values
    could_be_ends = (second >= onsets).all() and onsets.any()
    if not could_be_ends:
        has_codes = all(map(str.isdigit, table.columns["label"]))
        if has_codes and not second.any() and not is_like_mne:
            raise ValueError(f"its onsets could be samples, as in MNE's events. {_ADD_HEADER}")
        return False
    follow_on = len(onsets) > 1 and (second[:-1] == onsets[1:]).all()
    # The rows "0, 30" and "30, 30" follow on as well, but they are two equal durations.
    if follow_on and (len(onsets) > 2 or second[0] != second[1]):
        return True
    if not is_like_mne:
        raise ValueError(f"its second time could be an end or a duration. {_ADD_HEADER}")
    warn(f"The annotations' second column is read as durations, not ends. {_ADD_HEADER}.")
    return False


def _names_of_two_columns(onsets: Floats, labels: list[str]) -> dict[str, str]:
    """New names for ``onset`` and ``label``, if the table is a hypnogram."""
    are_numbers = all(map(is_time_or_number, labels))
    if not all(map(hypnograms.is_stage, labels)):
        if are_numbers:
            raise ValueError(
                f"its second column could be a label, an end or a duration. {_ADD_HEADER}"
            )
        return {}
    steps = {after - before for before, after in pairwise(onsets)}
    if steps == {1} and onsets[0] in (0, 1):
        return {"onset": "epoch", "label": "stage"}
    is_even = len(onsets) > 2 and len(steps) == 1
    if is_even or not are_numbers:  # small numbers at uneven times are the codes of events
        return {"label": "stage"}
    return {}
