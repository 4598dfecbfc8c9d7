"""ANT's .seg, which lists the runs of a recording that was stopped and started again."""

from pathlib import Path

import numpy as np

from eegx.files import beside
from eegx.readers.formats.runs import with_runs
from eegx.readers.source import Source

DAY = 86_400  # seconds
DAYS_BEFORE_1970 = 25_569  # its dates count days as a spreadsheet's do


def with_listed_runs(source: Source, path: Path) -> Source:
    file = beside(path, ".seg")
    if file is None:
        return source
    source.files.append(file)
    remedy = "Copy it again, or remove it to read the runs as one"
    try:
        # After their number, a line for each run but the first: date, fraction of a second, length.
        heading, _, body = file.read_text("latin-1").strip().partition("\n")
        n_runs = int(heading.partition("=")[2])
        days, fractions, counts = np.array(body.split(), float).reshape(n_runs - 1, 3).T
        later = [int(count) for count in counts]
    except (ValueError, OverflowError):
        raise ValueError(f"its list of runs, {file.name}, is damaged. {remedy}") from None
    lengths = [source.clocks[0].n_samples - sum(later), *later]
    if min(lengths) <= 0:
        raise ValueError(f"the runs in {file.name} do not fit its samples. {remedy}")
    starts = np.round((days - DAYS_BEFORE_1970) * DAY) + fractions
    onsets = np.r_[0, starts - (np.nan if source.start is None else source.start)]
    if later and onsets[1] > DAY:  # only one of the two files has had its date hidden
        onsets[:] = np.nan
    return with_runs(source, lengths, onsets)
