"""Sleep stages among labels, however they are spelt."""

import re
from collections.abc import Iterable
from typing import Any

_PREFIX = r"(sleep)?(stage)?"
# From the top of a hypnogram down, in lower case and without spaces or punctuation.
_SPELLINGS = [
    r"w|wk|a?wake|wakefulness|[ns]0|(?<=stage)0",
    r"r|rem(sleep)?",
    r"(n|s|nrem|nonrem|(?<=stage))1",
    r"(n|s|nrem|nonrem|(?<=stage))2|light(sleep)?|n|nrem",
    r"(n|s|nrem|nonrem|(?<=stage))34?|sws|deep(sleep)?",
    r"(n|s|nrem|nonrem|(?<=stage))4",
]


def ranks(labels: Iterable[Any]) -> dict[Any, int]:
    """The place of each label that is a stage. None is, unless there are two different stages.

    A lone R may as well be a response, or the right hand.
    """
    found = {}
    for label in labels:
        # Readers join a marker's type and its value with a slash.
        plain = re.sub(r"[\W_]", "", re.sub(r"^\D*/", "", str(label).lower()))
        for rank, spelling in enumerate(_SPELLINGS):
            if re.fullmatch(f"{_PREFIX}({spelling})", plain):
                found[label] = rank
    return found if len(set(found.values())) > 1 else {}
