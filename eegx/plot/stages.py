"""Sleep stages among labels, however they are spelt."""

import re
from collections.abc import Iterable
from typing import Any

_PREFIX = r"(sleep)?(stage)?"
# From the top of a hypnogram down, in lower case and without spaces or punctuation.
_SPELLINGS = [
    r"w|wk|a?wake|wakefulness|[ns]?0",
    r"r|rem(sleep)?",
    r"(n|s|nrem|nonrem)?1",
    r"(n|s|nrem|nonrem)?2|light(sleep)?|n|nrem",
    r"(n|s|nrem|nonrem)?34?|sws|deep(sleep)?",
    r"(n|s|nrem|nonrem)?4",
]
# These may as well be triggers, responses or the right hand.
_AMBIGUOUS = r"s?\d+|r|n|light|deep"


def ranks(labels: Iterable[Any]) -> dict[Any, int]:
    """The place of each label that is a stage. None is, unless they are plainly about sleep."""
    found, is_sleep = {}, False
    for label in labels:
        if not isinstance(label, str):
            continue
        # Readers join a marker's type and its value with a slash.
        plain = re.sub(r"[\W_]", "", re.sub(r"^\D*/", "", label.lower()))
        for rank, spelling in enumerate(_SPELLINGS):
            if re.fullmatch(f"{_PREFIX}({spelling})", plain):
                found[label] = rank
                is_sleep |= not re.fullmatch(_AMBIGUOUS, plain)
    names = {label.upper() for label in found}
    is_sleep |= "R" in names and not names.isdisjoint({"S1", "S2", "S3", "S4"})
    return found if is_sleep and len(set(found.values())) > 1 else {}


def without_prefix(label: str) -> str:
    """Such as "W" for "Sleep stage W"."""
    return re.sub(r"(?i)^(sleep)?[\W_]*stage[\W_]*", "", label)
