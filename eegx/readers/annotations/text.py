"""Annotations as text: tell the layouts apart by their content, and name unheaded columns."""

import re
from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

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
    body = [at for at in range(first, len(lines)) if not is_blank(lines[at])]
    body = [at for at in body if not is_comment(lines[at]) and lines[at].strip()[:4] != "sep="]
    if not body:
        raise ValueError("it has no rows. Export it again")
    bare = [lines[at].strip(' \t,;|"') for at in body]
    if len(body) == 1 and all(map(hypnograms.is_stage, row := re.split(r"[\s,;]+", bare[0]))):
        is_event = len(row) <= 3 and is_time_or_number(row[0]) and not is_time_or_number(row[-1])
        if not is_event:
            return hypnograms.from_stages(row, target, hypnograms.stated_epoch(lines[: body[0]]))
    if title or _is_one_column(bare):
        return _stage_a_line(lines, dict(zip(body, bare, strict=True)), target)

    delimiter = _delimiter(bare)
    rows = (at for at in body if any(map(is_time_or_number, cells.split(lines[at], delimiter))))
    start = next(rows, None)
    if start is None or start > body[0] + MOST_TITLE_LINES:
        raise ValueError(f"it has neither a column of onsets nor a stage a line. {_ADD_HEADER}")
    first_row = cells.split(bare[body.index(start)], delimiter)
    above = [lines[at].strip(" \t,;|") for at in body if at < start]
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
    """From which of the first row's cells are times."""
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
    columns = table.columns
    onsets = read_times(table, "onset", "onsets", target).values
    renames = {}
    if "duration" in columns:
        seconds = read_times(table, "duration", "durations", target).values
        follow_on = len(onsets) > 1 and (seconds[:-1] == onsets[1:]).all()
        could_be_ends = (seconds >= onsets).all() and onsets.any()
        if could_be_ends and follow_on and (len(onsets) > 2 or seconds[0] != seconds[1]):
            renames = {"duration": "end"}
        elif could_be_ends and not is_like_mne:
            raise ValueError(f"its second time could be an end or a duration. {_ADD_HEADER}")
        elif could_be_ends:
            warn(f"The annotations' second column is read as durations, not ends. {_ADD_HEADER}.")
        elif not is_like_mne and not seconds.any() and all(map(str.isdigit, columns["label"])):
            raise ValueError(f"its onsets could be samples, as in MNE's events. {_ADD_HEADER}")
    elif all(map(hypnograms.is_stage, columns["label"])):
        steps = {after - before for before, after in pairwise(onsets)}
        is_even = len(onsets) > 2 and len(steps) == 1
        if steps == {1} and onsets[0] in (0, 1):
            renames = {"onset": "epoch", "label": "stage"}
        elif is_even or not all(map(is_time_or_number, columns["label"])):
            renames = {"label": "stage"}
    elif all(map(is_time_or_number, columns["label"])):
        raise ValueError(f"its second column could be a label, an end or a duration. {_ADD_HEADER}")
    return replace(table, columns={renames.get(name, name): c for name, c in columns.items()})
