"""Check arguments and optional packages, and word the errors so that they name the remedy."""

import difflib
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module
from numbers import Integral, Real
from typing import Any

MAX_CHOICES_SHOWN = 12
MAX_NAMED = 5

_BREAKS = re.compile(r"[\t\n\r\u2028\u2029]")
# Control characters, which start a terminal's escapes, and the marks that turn text around.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]")
# How Python holds those bytes of a file's name that are not UTF-8.
_RAW_BYTE = re.compile(r"[\ud800-\udfff]")


@dataclass(frozen=True)
class Rule:
    """A rule says what a value must be, as a test and in words."""

    wanted: str
    accepts: Callable[[Any], bool]

    def check(self, name: str, value: Any) -> None:
        if not self.accepts(value):
            raise ValueError(f"{name}={value!r} is not valid; it must be {self.wanted}.")

    def or_none(self) -> "Rule":
        return Rule(self.wanted, lambda value: value is None or self.accepts(value))


def is_number(value: Any) -> bool:
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:  # an integer beyond the largest float
        return False


def integer(minimum: int, maximum: float = math.inf) -> Rule:
    limits = f"of at least {minimum}" if maximum == math.inf else f"from {minimum} to {maximum}"
    return Rule(
        f"an integer {limits}",
        lambda v: is_number(v) and isinstance(v, Integral) and minimum <= int(v) <= maximum,
    )


def one_of(*choices: str) -> Rule:
    return Rule(f"one of {', '.join(map(repr, choices))}", lambda value: value in choices)


NUMBER = Rule("a number", is_number)
POSITIVE = Rule("a positive number", lambda value: is_number(value) and value > 0)
NOT_NEGATIVE = Rule("a number of at least 0", lambda value: is_number(value) and value >= 0)
FRACTION = Rule("a number from 0 to 1", lambda value: is_number(value) and 0 <= value <= 1)
BOOLEAN = Rule("True or False", lambda value: isinstance(value, bool))


def unknown_name(kind: str, name: object, choices: Iterable[str]) -> str:
    """Say that `name` is not among `choices`, and offer the nearest."""
    by_lower = {choice.lower(): choice for choice in choices}
    if nearest := difflib.get_close_matches(str(name).lower(), by_lower, n=1, cutoff=0.5):
        remedy = f"Did you mean {by_lower[nearest[0]]!r}?"
    elif by_lower:
        shown = ", ".join(list(by_lower.values())[:MAX_CHOICES_SHOWN])
        remedy = f"Choose from {shown}{', …' if len(by_lower) > MAX_CHOICES_SHOWN else '.'}"
    else:
        remedy = "There is none to choose from."
    return f"Unknown {kind} {name!r}. {printable(remedy)}"


def listed(items: Iterable[object]) -> str:
    """Join all the items, as in "a, b and c"."""
    texts = list(map(str, items))
    return f"{', '.join(texts[:-1])} and {texts[-1]}" if len(texts) > 1 else "".join(texts)


def some_of(names: Iterable[object]) -> str:
    """Join the names, as in "a, b and c", or only the first few "and 200 more"."""
    shown = [str(name) for name in names]
    if len(shown) > MAX_NAMED + 1:
        shown[MAX_NAMED:] = [f"{len(shown) - MAX_NAMED} more"]
    return listed(shown)


def one_line(message: object) -> str:
    return " ".join(str(message).split())


def printable(text: object) -> str:
    """Make one line that cannot steer a terminal. Names and labels come from others' files."""
    line = _BREAKS.sub(" ", str(text))
    line = _CONTROLS.sub("", line)
    return _RAW_BYTE.sub(lambda found: f"\\x{ord(found.group()) % 256:02x}", line)


def require(module: str, extra: str, purpose: str) -> Any:
    """Import `module`, or say how to install the extra that brings it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"{purpose} needs {module}, which is not installed. In eegx's source folder, run: "
            f"pip install '.[{extra}]'",
            name=module,
        ) from error
