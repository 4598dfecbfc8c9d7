"""What the lines above a table state: its rate, its unit and the names of its columns."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, TypeGuard

from eegx.readers.formats.text.devices import Device
from eegx.recording import units

_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|sampling(?=:)|sfreq|srate|\bfs)(?:[\W_]*hz)?\W*(?:eeg_)?"
    r"(\d+(?:[.,]\d+)?) *(k?)",
    re.IGNORECASE,
)
_UNIT = re.compile(r"units?\b[\"']?\s*[=:][\s,;\"']*(\w+)", re.IGNORECASE)
_CHANNEL_COUNT = re.compile(r"Number of (?:EEG )?channels\W+(\d+)")
_NUMBERED_CHANNEL = re.compile(r"^\s*Channel \d+: *(.+?)\s*$", re.MULTILINE)
_LISTED_NAMES = re.compile(r"\blabels:([^,;\n]+)")
_ARFF_NAME = re.compile(r"^@attribute\s+['\"]?([^\s'\"]+)", re.IGNORECASE | re.MULTILINE)
_KEYS_OF_NAMES = ("column", "columns", "ch_names", "channel_names", "channels", "labels", "label")


def stated_rate(preamble: str) -> float | None:
    found = _RATE.search(preamble)
    if not found:
        return None
    # Nothing is recorded at 2.048 Hz, so that mark sets off the thousands.
    is_grouped = not found[2] and re.fullmatch(r"[1-9][.,]\d{3}|\d\d,000", found[1])
    number = re.sub("[.,]", "" if is_grouped else ".", found[1])
    return float(number) * (1000 if found[2] else 1) or None


def stated_unit(preamble: str) -> str:
    spellings = (found[1] for found in _UNIT.finditer(preamble))
    return next((unit for unit in spellings if units.recognise(unit) != units.UNKNOWN), "")


def listed_names(preamble: str, width: int) -> list[str] | None:
    """From a JSON or ARFF header, or from a list such as ``labels:AF3 F7``."""
    lists = [record.get(key) for record in _records(preamble) for key in _KEYS_OF_NAMES]
    lists += [found[1].split() for found in _LISTED_NAMES.finditer(preamble)]
    lists.append(_ARFF_NAME.findall(preamble))
    return next((names for names in lists if _is_names(names) and len(names) == width), None)


def sensors(preamble: str) -> dict[str, str]:
    """What is plugged into each input, where a JSON header says so, as that of OpenSignals does."""
    for record in _records(preamble):
        labels, kinds = record.get("label"), record.get("sensor")
        if _is_names(labels) and _is_names(kinds):
            return dict(zip(labels, kinds, strict=False))
    return {}


def device_names(device: Device, preamble: str, width: int) -> list[str] | None:
    """For a file with no header, from the order in which its device writes the columns."""
    room = width - len(device.before) - len(device.last)
    fitting = [count for count in device.channel_counts if count <= room]
    stated = _CHANNEL_COUNT.search(preamble)
    n_channels = int(stated[1]) if stated else max(fitting, default=0)
    if not device.channel_name or not n_channels:
        return None
    if n_channels > room:
        raise ValueError(
            f"it is said to have {n_channels} channels, but has room for {room}. Mend that count"
        )
    channels = _NUMBERED_CHANNEL.findall(preamble)[:n_channels]
    if len(channels) < n_channels:
        channels = [device.channel_name.format(device.first_number + n) for n in range(n_channels)]
    names = [*device.before, *channels, *device.after, *["Other"] * width]
    return [*names[: width - len(device.last)], *device.last]


def _is_names(value: Any) -> TypeGuard[list[str]]:
    return isinstance(value, list) and all(isinstance(item, str) for item in value)


def _records(preamble: str) -> Iterator[dict[str, Any]]:
    """The object of a JSON header, and those directly within it."""
    text = re.sub(r"(?m)^\s*(#|%|//)", "", preamble)
    header: dict[str, Any] = {}
    with suppress(ValueError, RecursionError):
        header = json.JSONDecoder().raw_decode(text[text.index("{") :])[0]
    yield header
    yield from (value for value in header.values() if isinstance(value, dict))
