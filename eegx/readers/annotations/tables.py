"""Tables with a row for each annotation: BIDS, MNE, TUH, SzCORE, EEGLAB, and typed ones."""

import re
from dataclasses import replace

import numpy as np

from eegx.kernels.jit import Floats
from eegx.notices import warn
from eegx.readers.annotations import hypnograms, labels
from eegx.readers.annotations.cells import Cells
from eegx.readers.annotations.headings import (
    SAMPLES,
    SECONDS_IN,
    Heading,
    Role,
    heading_of,
    with_role,
)
from eegx.readers.annotations.timeline import DAY, Target, Timeline
from eegx.readers.annotations.times import Kind, Times, from_first_sample, is_missing, read_times
from eegx.recording.annotations import Annotation
from eegx.validation import some_of

EARLIEST_UNIX_TIME = 1e8


def from_table(table: Cells, target: Target, epoch_duration: float | None = None) -> Timeline:
    """`epoch_duration` is what the text above the table states."""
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

    names = labels.label_columns(table, target)
    texts = labels.read_labels(table, names)
    labels.warn_of_unlabeled(texts, table)
    used: tuple[str, ...] = ("column",)
    if durations is None:
        stated = target.options.epoch_duration or epoch_duration
        durations = np.zeros(len(onsets))
        if stated or any(heading_of(name).is_stage for name in names):
            durations = hypnograms.stage_durations(onsets, stated, target)
            used = ("column", "epoch_duration")

    columns = (onsets.tolist(), durations.tolist(), texts, labels.read_channels(table))
    annotations = [
        Annotation(start, duration, text or labels.UNLABELED, channels)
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
    names = labels.label_columns(table, target)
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
    stages = labels.read_labels(table, names)
    timeline = hypnograms.from_stages(stages, target, stated, numbers)
    return replace(timeline, options_used=("column", "epoch_duration"))


def _rows_with_onsets(table: Cells, onset: Heading) -> Cells:
    cells = table.columns[onset.name]
    lacks = [is_missing(cell) or cell.lower().lstrip("+-") in ("inf", "nat") for cell in cells]
    if left_out := [place for place, lack in zip(table.places, lacks, strict=True) if lack]:
        warn(f"Annotations without an onset are left out: {some_of(left_out)}. Give them one.")
    return table.rows([at for at, lack in enumerate(lacks) if not lack])


def _with_dates_joined(table: Cells, onset: Heading) -> Cells:
    """A date and a time of day in two columns become one. Ends need only their time of day."""
    date, times = _first(table, Role.DATE), table.columns[onset.name]
    if date is None or not all(re.match(r"\d\d?:\d\d", time) for time in times):
        return table
    if onset.name == "onset":  # in BIDS's and MNE's tables, it never needs another column
        return table
    joined = [f"{day} {time}" for day, time in zip(table.columns[date.name], times, strict=True)]
    return replace(table, columns=table.columns | {onset.name: joined})


def _unstated_unit(starts: Times, onset: Heading, table: Cells, target: Target) -> str:
    """Seconds. But EEGLAB exports its latencies in samples too, under the same heading."""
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
    return seconds > EARLIEST_UNIX_TIME and target.is_near(seconds)


def _onsets(
    starts: Times, unit: str, onset: Heading, table: Cells, target: Target
) -> tuple[Floats, float | None]:
    """Seconds; and, if the cells are dates, the POSIX time from which those count."""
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
    """None if the table has no column for them. A column without a unit has that of the onsets."""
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
