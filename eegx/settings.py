"""The settings of a study, each declared once.

A field here is a key of a recipe. It also gives the check of its form, the keyword of
`extract_files`, and the flag of ``eegx extract``. The fields are in the order in which they act.
This module imports nothing slow, since ``--help`` reads it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from eegx.validation import BOOLEAN, NOT_NEGATIVE, POSITIVE, Rule

Picks = str | int | Iterable[str | int] | None
Table = dict[str, Any]


@dataclass(frozen=True)
class Flag:
    """How a setting is given on the command line."""

    help: str
    # How its text is read. "options" may be repeated, each time with one KEY=VALUE.
    kind: Literal[
        "text", "number", "path", "switch", "names", "picks", "pairs", "either", "options", "bands"
    ]
    metavar: str | None = None
    name: str | None = None  # if it is not the key, with dashes


@dataclass(frozen=True)
class Setting:
    """What eegx knows of a setting, beside its name and type."""

    rule: Rule  # for its form; the code that takes it may check more
    flag: Flag | None = None  # One without a flag has no keyword either, and needs a recipe.
    may_differ: bool = False  # whether archives still join if they differ in it
    is_path: bool = False  # whether it may name a file, which is looked for beside the recipe


def _setting(rule: Rule, flag: Flag | None = None, **more: bool) -> Any:
    return field(default=None, metadata={"setting": Setting(rule, flag, **more)})


def _is_a(wanted: str, *types: type) -> Rule:
    return Rule(wanted, lambda value: isinstance(value, types))


_TEXT = _is_a("text", str)
_TABLE = _is_a("a table", dict)
_STEPS = Rule(
    "a list of tables, each with a step",
    lambda value: isinstance(value, list) and all(map(_TABLE.accepts, value)),
)
_ANYTHING = _is_a("", object)


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How to read a file: the keywords of `open_recording`, and None where they are not given."""

    picks: Picks = _setting(
        _is_a("a name or a list", str, int, list),
        Flag("The channels to use, by name, type or index.", "picks", "A,B"),
        may_differ=True,
    )
    sfreq: float | None = _setting(
        POSITIVE,
        Flag("The sampling rate, if the file states none.", "number", "HZ"),
        may_differ=True,
    )
    unit: str | None = _setting(
        _TEXT,
        Flag("The samples' unit, such as uV, if the file states none.", "text"),
        may_differ=True,
    )
    channels: Sequence[str] | Mapping[str, str] | None = _setting(
        _is_a("a list or a table", list, dict),
        Flag("New channel names: all of them in order, or OLD=NEW pairs.", "either", "A,B"),
        may_differ=True,
    )
    channel_types: Mapping[str, str] | None = _setting(
        _TABLE,
        Flag("The types of channels, as in EXG1=eog,X1=eeg.", "pairs", "A=TYPE"),
        may_differ=True,
    )
    montage: Any = _setting(
        _is_a("a name, a path or a table", str, dict),
        Flag("Electrode positions: the name of one of MNE's montages, or a file.", "text", "NAME"),
        may_differ=True,
        is_path=True,
    )
    annotations: Any = _setting(
        _TEXT,
        Flag('A file of annotations, or a template such as "{stem}_hypnogram.txt".', "path"),
        may_differ=True,
        is_path=True,
    )
    annotation_options: Mapping[str, Any] | None = _setting(
        _TABLE,
        Flag(
            "An option for reading the annotations, as in epoch_duration=20.",
            "options",
            name="annotation-option",
        ),
        may_differ=True,
    )
    reader_options: Mapping[str, Any] | None = _setting(
        _TABLE,
        Flag(
            "An option for reading the recording, as in data_format=int16.",
            "options",
            name="reader-option",
        ),
        may_differ=True,
    )


@dataclass(frozen=True, kw_only=True)
class Settings(Reading):
    """All that decides what a study's archives hold, and None where it is not given."""

    pattern: str | None = _setting(
        _TEXT,
        Flag('Read labels from the paths, as in "{group}/{subject}_{task}.edf".', "text"),
        may_differ=True,
    )
    preprocess: list[Table] | None = _setting(_STEPS)
    duration: float | None = _setting(
        POSITIVE, Flag("The length of a segment, in seconds.  [4]", "number")
    )
    overlap: float | None = _setting(
        NOT_NEGATIVE, Flag("The overlap of segments, in seconds.  [0]", "number")
    )
    whole: bool | None = _setting(BOOLEAN, Flag("Take each recording as one segment.", "switch"))
    epoch: Table | None = _setting(_TABLE)
    preprocess_segments: list[Table] | None = _setting(_STEPS)
    bands: Any = _setting(
        _ANYTHING, Flag("Frequency bands in Hz, as in theta=4-8,alpha=8-13.", "bands", "A=LOW-HIGH")
    )
    features: Any = _setting(
        _ANYTHING, Flag("The features or presets to compute.  [pyeeg]", "names", "A,B")
    )


SETTINGS: dict[str, Setting] = {each.name: each.metadata["setting"] for each in fields(Settings)}
READING_KEYS = tuple(each.name for each in fields(Reading))
