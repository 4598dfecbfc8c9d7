"""Labels as text and as colours. Two labels that differ never look alike."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps

from eegx.plot import stages
from eegx.validation import printable

NO_LABEL = "(no label)"
NO_LABEL_COLOUR = "grey"
_GREY_OF_TAB10 = 7
_PALETTE = [colormaps["tab10"](at) for at in range(10) if at != _GREY_OF_TAB10]
MOST_CLEAR = len(_PALETTE)  # labels whose colours are told apart at a glance


def text(label: object) -> str:
    """Names come from files, and matplotlib would read a pair of $ as a formula."""
    return _plain(label).replace("$", r"\$")


def short(labels: Iterable[object], width: int = 18) -> list[str]:
    """Each label cut to `width`, or to as much more as keeps them apart."""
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
    """Sleep stages first, in their usual order. Other labels stay as they are."""
    given = list(labels)
    ranks = stages.ranks(given)
    return sorted(given, key=lambda label: ranks.get(label, np.inf))


def in_order(data: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """With any sleep stages along `dim` in their usual order."""
    given = data[dim].values.tolist()
    wanted = ordered(given)
    if wanted == given:
        return data
    return data.isel({dim: np.argsort([wanted.index(label) for label in given], kind="stable")})


def colours(labels: Iterable[Any]) -> dict[Any, Any]:
    """A colour for each label, which is the same in each figure of the same labels."""
    named = ordered(sorted(set(labels) - {"", NO_LABEL}, key=str))
    is_few = len(named) <= MOST_CLEAR
    shades = _PALETTE if is_few else colormaps["turbo"].resampled(len(named))(np.arange(len(named)))
    unnamed = dict.fromkeys(["", NO_LABEL], NO_LABEL_COLOUR)
    return unnamed | dict(zip(named, map(tuple, shades), strict=False))


def _plain(label: object) -> str:
    return f"{label:g}" if isinstance(label, float) else printable(label) or NO_LABEL


def _cut(name: str, width: int, tail: int) -> str:
    """With an ellipsis before the last `tail` characters."""
    if len(name) <= width:
        return name
    return f"{name[: width - tail - 1]}…{name[len(name) - tail :]}"
