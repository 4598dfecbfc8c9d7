"""What the heading of a column says: the column's role, and the unit of its times."""

import re
from collections.abc import Iterable
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple


class Role(Enum):
    ONSET = auto()
    END = auto()
    DURATION = auto()
    DATE = auto()  # beside a time of day
    EPOCH = auto()
    LABEL = auto()
    CHANNELS = auto()
    UNUSED = auto()


SAMPLES = "samples"
SECONDS_IN = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
_UNITS = {
    "us": r"[uµμ]s|microseconds?",
    "ms": r"ms|msecs?|millis(ec(ond)?s?)?",
    "s": r"s|secs?|seconds?|sek(unden)?",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
    SAMPLES: r"samples?|samp|smp|points?|pnts|frames?",
}

_OF = r"(event|stim|stimulus|seizure|sz|trial|marker|epoch|t|time)?"
_STAGE = r"(sleep)?(stage|staging|score|scoring)s?|hypno(gram)?|(schlaf)?stadium"
# Headings in lower case, without units and separators. For each role, the best come first.
_NAMES = (
    (Role.ONSET, r"onset"),
    (Role.ONSET, rf"{_OF}(onset|start|begin|beginning)s?(time|datetime)?"),
    (Role.ONSET, r"from|beginn|anfang|d[eé]but|inicio"),
    (Role.ONSET, r"latency"),
    (Role.ONSET, r"(clock|elapsed|event|date)?time(stamp|ofday)?s?|clock|t|(uhr)?zeit|temps"),
    (Role.END, rf"{_OF}(end|stop|offset|finish)s?(time|datetime)?|to|until|ende|fin"),
    (Role.DURATION, rf"{_OF}(durations?|dur|length)|dauer|dur[eé]e|duraci[oó]n"),
    (Role.DATE, r"(start)?date|datum"),
    (Role.EPOCH, r"epoch(number|no|nr|index)?"),
    (Role.LABEL, r"trialtype"),
    (Role.LABEL, r"description"),
    (Role.LABEL, r"label"),
    (Role.LABEL, r"value"),
    (Role.LABEL, rf"event(type|name|label)?s?|type|annotations?|labels|condition|class|{_STAGE}"),
    (Role.LABEL, r"(event|marker|trigger|stim)(code|id|value)?s?|code|name|state|text|ereignis"),
    (Role.LABEL, r"(comment|note|remark)s?"),
    (Role.CHANNELS, r"chnames"),
    (Role.CHANNELS, r"channels?"),
    (Role.UNUSED, r"|n[or]?|id|index|number|urevent|unnamed\d+|confidence|probability"),
    (Role.UNUSED, r"re(sponse|action)time|rt|recordingduration"),
)


class Heading(NamedTuple):
    name: str  # as it is written
    key: str  # without its unit, case and separators
    unit: str | None
    role: Role | None
    rank: int  # the lowest is the best for its role

    @property
    def is_stage(self) -> bool:
        return bool(re.fullmatch(_STAGE, self.key))


def unit_of(word: str) -> str | None:
    return next((u for u, spelt in _UNITS.items() if re.fullmatch(spelt, word.lower())), None)


@lru_cache(maxsize=1024)
def heading_of(name: str) -> Heading:
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower()
    text = re.sub(r"\b(hh?:)?(mm?:ss?|hh?:mm?)[.:\w]*", "", text)
    outside, _, bracketed = text.replace("[", "(").partition("(")
    words = re.findall(r"[^\W_]+", outside)
    units = list(filter(None, map(unit_of, words + re.findall(r"[^\W_]+", bracketed))))
    unit = units[0] if units else None
    key = "".join(word for word in words if not unit_of(word) and word != "in")
    if unit and re.fullmatch(r"|index|number|no", key):  # such as "seconds" or "sample index"
        return Heading(name, key, unit, Role.ONSET, len(_NAMES))
    for rank, (role, pattern) in enumerate(_NAMES):
        if re.fullmatch(pattern, key):
            return Heading(name, key, unit, role, rank)
    return Heading(name, key, unit, None, len(_NAMES))


def with_role(names: Iterable[str], role: Role | None) -> list[Heading]:
    """The best first. Seconds are better than samples, which depend on a rate."""
    found = [heading for heading in map(heading_of, names) if heading.role is role]
    return sorted(found, key=lambda heading: (heading.rank, heading.unit == SAMPLES))
