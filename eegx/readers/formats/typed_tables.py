"""Whether a worksheet or a Parquet file that is found in a folder is a recording."""

import re

from eegx.readers.formats.text.table import Table

FEWEST_SAMPLES_IN_A_SEARCH = 50
MOST_PEOPLE = 1000  # a longer table is a recording, whatever else its columns say
_OF_PEOPLE = re.compile(
    r"(age|sex|gender|group|diagnosis|(participant|subject|patient)s?)(?![a-z]).*", re.IGNORECASE
)


def has_signals(table: Table) -> bool:
    """Tells a recording from a list of subjects, of settings or of results."""
    n_numeric = sum(column.dtype != object for column in table.columns)
    if not n_numeric:
        return False
    length = max(len(table.columns[0]), n_numeric)  # a row may be a channel
    if length > MOST_PEOPLE:
        return True
    is_of_people = any(map(_OF_PEOPLE.fullmatch, table.names or []))
    is_mostly_numbers = 2 * n_numeric >= len(table.columns)
    return length >= FEWEST_SAMPLES_IN_A_SEARCH and is_mostly_numbers and not is_of_people
