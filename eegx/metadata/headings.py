"""The headings under which tables list their subjects and recordings."""

import re
from enum import IntEnum


class Kind(IntEnum):
    """In order of preference: a table of recordings may also name the subject of each."""

    RECORDING = 1
    SUBJECT = 2
    EITHER = 3


_ID = "(id|ids|code|name|label|no|nr|num|number)?"
_HEADINGS = {
    Kind.RECORDING: re.compile(f"(recording|record|file|archive|source|path){_ID}"),
    Kind.SUBJECT: re.compile(f"(subject|subj|sub|participant|patient)s?{_ID}"),
    Kind.EITHER: re.compile("[ps]?id"),
}


def kind_of(heading: str) -> Kind | None:
    key = re.sub(r"[\W_]", "", heading.lower())
    return next((kind for kind, known in _HEADINGS.items() if known.fullmatch(key)), None)
