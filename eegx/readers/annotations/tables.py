"""Read events and hypnograms from tables, with or without a header."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from eegx.notices import warn
from eegx.readers.annotations import clinical
from eegx.readers.annotations.columns import (
    SAMPLES,
    SECONDS_IN,
    Cells,
    Header,
    Heading,
    Kind,
    Role,
    Times,
    below,
    find_header,
    from_first_sample,
    heading_of,
    is_missing,
    is_time_or_number,
    read_times,
    with_role,
)
from eegx.readers.annotations.timeline import DAY, Target, Timeline
from eegx.readers.tables import (
    WORKBOOKS,
    Sheet,
    is_blank,
    is_comment,
    read_sheets,
    require_modest_lines,
    split,
    usual_delimiter,
)
from eegx.recording.annotations import Annotation
from eegx.types import Floats
from eegx.validation import some_of, unknown_name

UNLABELED = "event"
# The columns of BIDS and MNE. A row that is empty in one has its label in the next.
_STANDARD = ("trialtype", "description", "label", "value")
_EVERY_CHANNEL = ("all", "term", "0")  # TUH writes TERM, and EEGLAB 0
_REMEDY = "annotation_options={'column': ...}"


def _label_columns(table: Cells, target: Target) -> list[str]:
    """Return the names of the columns that hold labels, in order of preference."""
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


def _read_labels(table: Cells, names: list[str]) -> list[str]:
    """Return the label of each row, which is empty if the row has none."""
    labels = [""] * len(table.places)
    for name in reversed(names):
        cells = table.columns[name]
        labels = [new if _is_filled(new) else old for new, old in zip(cells, labels, strict=True)]
    keys = {heading_of(name).key: name for name in names}
    if "trialtype" in keys and "value" in keys:
        return _with_values(labels, table.columns[keys["trialtype"]], table.columns[keys["value"]])
    return labels


def _warn_of_unlabeled(labels: list[str], table: Cells) -> None:
    if places := [place for place, label in zip(table.places, labels, strict=True) if not label]:
        warn(
            f"Annotations without a label are called {UNLABELED!r}: {some_of(places)}. Give them "
            f"one, or name the column of labels with {_REMEDY}."
        )


def _read_channels(table: Cells) -> list[tuple[str, ...]]:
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
    """Label a type that has several values as ``type/value``, as MNE-BIDS does.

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


MIN_UNIX_TIME = 1e8


def from_table(table: Cells, target: Target, epoch_duration: float | None = None) -> Timeline:
    """Read a table of events. `epoch_duration` is what the text above the table states."""
    onset = _first(table, Role.ONSET)
    if onset is None:
        return _stages_without_times(table, target, epoch_duration)
    table = _with_dates_joined(_rows_with_onsets(table, onset), onset)
    if not table.places:
        return Timeline([], options_used=("column",))

    starts = read_times(table, onset.name, "onsets", target)
    unit = starts.unit or onset.unit or _unstated_unit(starts, onset, table, target)
    onsets, origin = _onsets(starts, unit, onset, table, target)
    durations = _durations(table, onset, starts, unit, target)

    names = _label_columns(table, target)
    texts = _read_labels(table, names)
    _warn_of_unlabeled(texts, table)
    used: tuple[str, ...] = ("column",)
    if durations is None:
        stated = target.options.epoch_duration or epoch_duration
        durations = np.zeros(len(onsets))
        if stated or any(heading_of(name).is_stage for name in names):
            durations = clinical.stage_durations(onsets, stated, target)
            used = ("column", "epoch_duration")

    columns = (onsets.tolist(), durations.tolist(), texts, _read_channels(table))
    annotations = [
        Annotation(start, duration, text or UNLABELED, channels)
        for start, duration, text, channels in zip(*columns, strict=True)
    ]
    # Of labels that cover a segment alike, the first wins. TUH's background of one channel must
    # not hide the seizure of another.
    annotations.sort(key=lambda a: a.label == "bckg" and bool(a.channels))
    return Timeline(annotations, origin, has_dates_only=origin is not None, options_used=used)


def _first(table: Cells, role: Role) -> Heading | None:
    return next(iter(with_role(table.columns, role)), None)


def _stages_without_times(table: Cells, target: Target, stated: float | None) -> Timeline:
    numbering = _first(table, Role.EPOCH)
    names = _label_columns(table, target)
    has_stages = any(heading_of(name).is_stage for name in table.columns)
    has_lengths = _first(table, Role.DURATION) or _first(table, Role.END)
    is_row_an_epoch = (has_stages or target.options.epoch_duration) and not has_lengths
    if not (numbering or is_row_an_epoch):
        raise ValueError(
            "An events table needs a column such as onset, start or time; this has "
            f"{some_of(table.columns) or 'none'}."
        )
    if not names:
        raise ValueError("The hypnogram has no stages. Fill in its column of stages.")
    numbers = None
    if numbering:
        numbers = read_times(table, numbering.name, "epochs", target).values
        if not (np.isfinite(numbers).all() and (numbers % 1 == 0).all()):
            raise ValueError(f"Each row needs a whole number in {numbering.name}. Mend the rest.")
        if 0 not in numbers:  # they count from 1
            numbers -= 1
    stages = _read_labels(table, names)
    timeline = clinical.from_stages(stages, target, stated, numbers)
    return replace(timeline, options_used=("column", "epoch_duration"))


def _rows_with_onsets(table: Cells, onset: Heading) -> Cells:
    cells = table.columns[onset.name]
    lacks = [is_missing(cell) or cell.lower().lstrip("+-") in ("inf", "nat") for cell in cells]
    if left_out := [place for place, lack in zip(table.places, lacks, strict=True) if lack]:
        warn(f"Annotations without an onset are left out: {some_of(left_out)}. Give them one.")
    return table.rows([at for at, lack in enumerate(lacks) if not lack])


def _with_dates_joined(table: Cells, onset: Heading) -> Cells:
    """Join a column of dates to the onsets' times of day. Ends need only their time of day."""
    date, times = _first(table, Role.DATE), table.columns[onset.name]
    if date is None or not all(re.match(r"\d\d?:\d\d", time) for time in times):
        return table
    if onset.name == "onset":  # in BIDS's and MNE's tables, it never needs another column
        return table
    joined = [f"{day} {time}" for day, time in zip(table.columns[date.name], times, strict=True)]
    return replace(table, columns=table.columns | {onset.name: joined})


def _unstated_unit(starts: Times, onset: Heading, table: Cells, target: Target) -> str:
    """Infer the unit of the onsets: usually seconds, but EEGLAB's latencies may be samples."""
    if starts.kind is not Kind.NUMBER:
        return "s"
    values = starts.values
    if _is_unix_time(values.min() / 1000, target):
        return "ms"
    n_within = target.count_within(values)
    if n_within >= len(values) / 2 and (onset.key != "latency" or n_within == len(values)):
        return "s"
    if onset.key == "latency" and values.max() <= target.clock.n_samples + 1:
        if "urevent" in table.columns:
            return SAMPLES
        if (values % 0.5 == 0).all() and n_within <= len(values) / 2:
            warn(
                "The latencies do not fit the recording as seconds, so they are read as samples. "
                "To say which they are, head the column 'latency (samples)', '(ms)' or '(s)'."
            )
            return SAMPLES
    if 0 < n_within < len(values) / 2:
        warn(
            f"Most annotations lie outside the recording's {target.seconds:g} s. If the onsets "
            f"are not seconds, head the column '{onset.name} (ms)' or '{onset.name} (samples)'."
        )
    return "s"


def _is_unix_time(seconds: float, target: Target) -> bool:
    return seconds > MIN_UNIX_TIME and target.is_near(seconds)


def _onsets(
    starts: Times, unit: str, onset: Heading, table: Cells, target: Target
) -> tuple[Floats, float | None]:
    """Return the onsets in seconds and, if they are dates, the POSIX time that they count from."""
    if not np.isfinite(starts.values).all():
        place = table.places[int(np.isfinite(starts.values).argmin())]
        raise ValueError(f"The onset of {place} is not finite. Mend it.")
    if starts.kind is Kind.DATE:
        return starts.values, starts.origin
    if starts.kind is Kind.CLOCK and not starts.unit:
        has_halves = table.columns[onset.name][0].lower().rstrip(".").endswith("m")
        is_time_of_day = has_halves or bool(re.search("clock|ofday|uhr", onset.key))
        return from_first_sample(starts.values, is_time_of_day, target), None
    if unit == SAMPLES:
        samples = starts.values - (1 if onset.key == "latency" else 0)  # EEGLAB counts from 1
        within = np.maximum(samples, 0)  # the clock knows no sample before the first
        return target.clock.times(within) + (samples - within) / target.clock.sfreq, None
    seconds = starts.values * SECONDS_IN[unit]
    earliest = float(seconds.min())
    if _is_unix_time(earliest, target):
        return seconds - earliest, earliest
    return seconds, None


def _durations(
    table: Cells, onset: Heading, starts: Times, unit: str, target: Target
) -> Floats | None:
    """Return the durations in seconds, or None if the table has no column for them.

    A column without a unit has that of the onsets.
    """
    if length := _first(table, Role.DURATION):
        durations = _stated_durations(table, length, onset, unit, target)
    elif end := _first(table, Role.END):
        durations = _durations_until(table, end, starts, unit, target)
    else:
        return None
    wrong = np.flatnonzero((durations < 0) | np.isinf(durations))
    if len(wrong):
        warn(
            "Annotations that end before they begin, or never, are given no duration: "
            f"{some_of(table.places[at] for at in wrong)}. Mend their times."
        )
    return np.where(np.isfinite(durations) & (durations > 0), durations, 0.0)


def _stated_durations(
    table: Cells, length: Heading, onset: Heading, unit: str, target: Target
) -> Floats:
    lengths = read_times(table, length.name, "durations", target)
    if lengths.kind is Kind.DATE:
        raise ValueError(f"{length.name} holds dates. Give the durations in seconds.")
    is_bare = lengths.kind is Kind.NUMBER and not (lengths.unit or length.unit)
    if is_bare and onset.unit not in (None, "s") and (lengths.values > 0).any():
        warn(
            f"{length.name} states no unit, so it is read in {unit}, like {onset.name}. "
            f"To say which it is, head it '{length.name} ({unit})' or '{length.name} (s)'."
        )
    return _seconds(lengths, length.unit or unit, target)


def _durations_until(
    table: Cells, end: Heading, starts: Times, unit: str, target: Target
) -> Floats:
    ends = read_times(table, end.name, "ends", target)
    durations = _seconds(ends, end.unit or unit, target) - _seconds(starts, unit, target)
    durations += ends.origin - starts.origin
    if ends.kind is Kind.CLOCK and starts.kind is not Kind.NUMBER:
        # From 23:50 to 00:10 is twenty minutes. From 10:00 to 09:00 is more likely a mistake.
        past_midnight = durations % DAY
        wraps = (durations < 0) & (past_midnight < DAY / 2)
        return np.where(wraps, past_midnight, durations)
    if ends.kind is not starts.kind and not np.isnan(ends.values).all():
        raise ValueError(
            f"Each onset is {starts.kind.value}, but each end is {ends.kind.value}. "
            "Write them alike."
        )
    return durations


def _seconds(times: Times, unit: str, target: Target) -> Floats:
    if times.kind is not Kind.NUMBER or times.unit:
        return times.values
    if unit == SAMPLES:
        return times.values / target.clock.sfreq
    return times.values * SECONDS_IN[unit]


MAX_TITLE_LINES = 20
MAX_STAGES = 20  # a column with more distinct values is a signal, or a list of times

_TSE_VERSION = re.compile(r"\s*version\s*=\s*tse", re.IGNORECASE)
_MNE_ORIGIN = re.compile(r"# orig_time : (\d{4}-\d\d-\d\d[ T][\d:.]+)")
_ADD_HEADER = "Add a first line that names the columns, such as onset,duration,label"


def read(path: Path, target: Target) -> Timeline:
    sheet = _sheet_of_events(path)
    lines = sheet.lines
    if clinical.is_summary(lines):
        return clinical.from_summary(lines, target)
    header = _tse_header(lines) or find_header(sheet)
    if header is None or _is_one_stage_a_line(header):
        return _without_header(sheet, header, path, target)
    table = below(header, sheet)
    is_like_mne = path.suffix.lower() != ".tsv" and "description" in table.columns
    if is_like_mne and not target.options.column:
        table.columns.pop("trial_type", None)  # beside MNE's label, it is one of the extras
    above = lines[: header.position]
    timeline = from_table(table, target, clinical.stated_epoch(above))
    if origin := next(filter(None, map(_MNE_ORIGIN.match, above)), None):
        date = datetime.fromisoformat(origin[1]).replace(tzinfo=UTC)
        return replace(timeline, origin=date.timestamp())
    return timeline


def _sheet_of_events(path: Path) -> Sheet:
    """Return the only sheet that is filled, or else the only one with the headings of events."""
    if path.suffix.lower() not in WORKBOOKS:
        require_modest_lines(path)
    filled = [sheet for sheet in read_sheets(path) if not all(map(is_blank, sheet.lines))]
    if not filled:
        raise ValueError("it has no rows. Export it again")
    if len(filled) > 1:
        filled = list(filter(find_header, filled)) or filled
    if len(filled) > 1:
        raise ValueError(
            f"its events could be in {some_of(sheet.name for sheet in filled)}. Keep one sheet, "
            "or pass it as a pandas DataFrame"
        )
    return filled[0]


def _is_one_stage_a_line(header: Header) -> bool:
    return len(header.names) == 1 and heading_of(header.names[0]).is_stage


def _tse_header(lines: list[str]) -> Header | None:
    for position, line in enumerate(lines[:MAX_TITLE_LINES]):
        if _TSE_VERSION.match(line):
            return Header(position, ["start", "stop", "label", "probability"], " ")
    return None


def _without_header(sheet: Sheet, title: Header | None, path: Path, target: Target) -> Timeline:
    lines = sheet.lines
    first = title.position + 1 if title else 0
    # By their position among the lines, and without the delimiters of empty cells at their ends.
    rows = {at: lines[at].strip(' \t,;|"') for at in range(first, len(lines)) if _is_row(lines[at])}
    if not rows:
        raise ValueError("it has no rows. Export it again")
    if stages := _stages_in_one_row(list(rows.values())):
        stated = clinical.stated_epoch(lines[: min(rows)])
        return clinical.from_stages(stages, target, stated)
    if title or _is_one_column(list(rows.values()), sheet.delimiter):
        return _stage_a_line(lines, rows, target)
    return _unheaded_table(sheet, rows, path, target)


def _is_row(line: str) -> bool:
    return not (is_blank(line) or is_comment(line))


def _stages_in_one_row(rows: list[str]) -> list[str] | None:
    """Return the stages of a hypnogram that is written on a single line, or None."""
    if len(rows) != 1:
        return None
    words = re.split(r"[\s,;]+", rows[0])
    # "0,3,W" is an onset, a duration and a label.
    is_event = len(words) <= 3 and is_time_or_number(words[0]) and not is_time_or_number(words[-1])
    return words if all(map(clinical.is_stage, words)) and not is_event else None


def _unheaded_table(sheet: Sheet, rows: dict[int, str], path: Path, target: Target) -> Timeline:
    lines = sheet.lines
    delimiter = sheet.delimiter or _delimiter(list(rows.values()))
    with_times = (at for at in rows if any(map(is_time_or_number, split(lines[at], delimiter))))
    start = next(with_times, None)
    if start is None or start > min(rows) + MAX_TITLE_LINES:
        raise ValueError(f"it has neither a column of onsets nor a stage a line. {_ADD_HEADER}")
    first_row = split(lines[start], delimiter)
    while not first_row[-1]:
        first_row.pop()
    above = [lines[at].strip(" \t,;|") for at in rows if at < start]
    if above and len(split(above[-1], delimiter)) >= len(first_row):  # else it is a title
        raise ValueError(
            f"none of the headings in {above[-1][:80]!r} is known as an onset. Head the columns "
            "onset, duration or end, and label"
        )
    names = _names(first_row, delimiter)
    table = below(Header(start - 1, names, delimiter), sheet)
    is_like_mne = path.suffix.lower() == ".txt" and delimiter == ","
    table = _with_roles_resolved(table, is_like_mne, target)
    return from_table(table, target, clinical.stated_epoch(lines[:start]))


def _is_one_column(rows: list[str], stated_delimiter: str | None) -> bool:
    later = rows[min(len(rows) // 2, MAX_TITLE_LINES) :]
    if stated_delimiter and usual_delimiter(later, [stated_delimiter]):
        return False
    return all(
        clinical.is_stage(row) or not re.search(r"[\t,;|]|^[\d.:]+ |\s[\d.:]{2,}$", row)
        for row in later
    )


def _stage_a_line(lines: list[str], rows: dict[int, str], target: Target) -> Timeline:
    """Read a hypnogram with one stage a line. `rows` are keyed by their position in `lines`."""
    first = _first_stage(rows)
    stages = {at: row for at, row in rows.items() if at >= first}
    known = set(stages.values())
    if len(known) > MAX_STAGES or any(re.fullmatch(r"\d+[.:]\d*[1-9]\d*", s) for s in known):
        raise ValueError(f"its one column holds no sleep stages. {_ADD_HEADER}")
    gaps = [at for at in range(first, max(stages)) if is_blank(lines[at])]
    if 0 < len(gaps) < len(stages) - 1:  # and not a file that is double-spaced throughout
        warn(
            f"The hypnogram's empty lines, such as line {gaps[0] + 1}, count as no epoch. "
            "Write ? for an epoch that was not scored."
        )
    stated = clinical.stated_epoch(lines[:first])
    return clinical.from_stages(list(stages.values()), target, stated)


def _first_stage(rows: dict[int, str]) -> int:
    """Return the position of the first stage. Lines above it are titles, unless they recur."""
    usual = [at for at, row in rows.items() if clinical.is_stage(row)]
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
    delimiter = usual_delimiter(rows, "\t;|,") or " "
    has_decimal_commas = delimiter == "," and re.match(r"\d+,\d+ ", rows[-1])
    return " " if has_decimal_commas else delimiter


def _names(row: list[str], delimiter: str) -> list[str]:
    """Name the columns by which of the first row's cells are times (t) and which are words (w)."""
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


def _with_roles_resolved(table: Cells, is_like_mne: bool, target: Target) -> Cells:
    """Rename the columns if the first number counts epochs, or if the second is an end."""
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
    """Tell whether each row's second time is its end, and not its duration. Raise if in doubt."""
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
    """Return new names for ``onset`` and ``label`` if the table is a hypnogram."""
    are_numbers = all(map(is_time_or_number, labels))
    if not all(map(clinical.is_stage, labels)):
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
