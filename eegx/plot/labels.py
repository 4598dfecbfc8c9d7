"""Shorten, order and colour the labels of figures, and recognise sleep stages among them."""

import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps

from eegx.validation import printable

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


def stage_ranks(labels: Iterable[Any]) -> dict[Any, int]:
    """Rank the labels that are sleep stages. None counts unless they are plainly about sleep."""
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
    """Remove a stage's prefix, so that "Sleep stage W" becomes "W"."""
    return re.sub(r"(?i)^(sleep)?[\W_]*stage[\W_]*", "", label)


NO_LABEL = "(no label)"
NO_LABEL_COLOUR = "grey"
_GREY_OF_TAB10 = 7
_PALETTE = [colormaps["tab10"](at) for at in range(10) if at != _GREY_OF_TAB10]
MAX_DISTINCT_COLOURS = len(_PALETTE)  # labels whose colours are told apart at a glance


def text(label: object) -> str:
    """Escape a label from a file, since Matplotlib would read a pair of $ as a formula."""
    return _plain(label).replace("$", r"\$")


def short(labels: Iterable[object], width: int = 18) -> list[str]:
    """Cut each label to `width`, or to as much more as keeps them apart."""
    given = list(labels)
    whole = list(map(_plain, given))
    if len(set(whole)) < len(set(given)):  # they differ in late digits, or in what does not print
        whole = [repr(str(label)) if isinstance(label, str) else str(label) for label in given]
    tail = 0
    while len({_cut(name, width, tail) for name in whole}) < len(set(whole)):
        width += 2 if tail else 0  # first try the same width, with each label's end
        tail = width // 2
    return [text(_cut(name, width, tail)) for name in whole]


def ordered(labels: Iterable[Any]) -> list[Any]:
    """Put sleep stages first, in their usual order. Other labels stay as they are."""
    given = list(labels)
    ranks = stage_ranks(given)
    return sorted(given, key=lambda label: ranks.get(label, np.inf))


def in_order(data: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """Put any sleep stages along `dim` in their usual order."""
    given = data[dim].values.tolist()
    wanted = ordered(given)
    if wanted == given:
        return data
    return data.isel({dim: np.argsort([wanted.index(label) for label in given], kind="stable")})


def colours(labels: Iterable[Any]) -> dict[Any, Any]:
    """Give each label a colour, which is the same in each figure of the same labels."""
    named = ordered(sorted(set(labels) - {"", NO_LABEL}, key=str))
    is_few = len(named) <= MAX_DISTINCT_COLOURS
    shades = _PALETTE if is_few else colormaps["turbo"].resampled(len(named))(np.arange(len(named)))
    unnamed = dict.fromkeys(["", NO_LABEL], NO_LABEL_COLOUR)
    return unnamed | dict(zip(named, map(tuple, shades), strict=False))


def _plain(label: object) -> str:
    return f"{label:g}" if isinstance(label, float) else printable(label) or NO_LABEL


def _cut(name: str, width: int, tail: int) -> str:
    """Cut a name to `width`, with an ellipsis before its last `tail` characters."""
    if len(name) <= width:
        return name
    return f"{name[: width - tail - 1]}…{name[len(name) - tail :]}"
