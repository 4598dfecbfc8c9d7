"""The names and types that a user gives."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from eegx.readers.channels.guessing import says_eeg
from eegx.readers.channels.records import Channel, Directory
from eegx.recording.channels import BRAIN_TYPES, check_types, guess_type
from eegx.recording.electrodes import bare
from eegx.validation import some_of, unknown_name


def check_names(given: Any) -> None:
    names = [*given, *given.values()] if isinstance(given, Mapping) else given
    if not isinstance(names, list) or not all(isinstance(n, str) and n.strip() for n in names):
        raise ValueError(
            f"channels={given!r} is not valid; it must be a list of names, or a mapping from old "
            "names to new ones."
        )
    _require_unique(list(given.values()) if isinstance(given, Mapping) else names)


def apply_names(channels: list[Channel], given: list[str] | Mapping[str, str]) -> None:
    check_names(given)
    if isinstance(given, Mapping):
        directory = Directory(channels)
        changes = [
            (channel, new)
            for old, new in given.items()
            for channel in _find(directory, old, channels, "channels")
        ]
    elif len(given) == len(channels):
        changes = list(zip(channels, given, strict=True))
    else:
        raise ValueError(
            f"channels has {len(given)} names, but the file has {len(channels)} channels: "
            f"{some_of(channel.label for channel in channels)}. Name them all, or map old names "
            "to new ones. To choose channels, use picks."
        )
    for channel, label in changes:
        if label != channel.label:
            _rename(channel, label)
    new = {bare(label) for _, label in changes}
    _require_unique([channel.label for channel in channels if bare(channel.label) in new])

    # After a swap, a former label would lead picks and BAD spans to the wrong channel.
    for channel in channels:
        if bare(channel.source_label) in new - {bare(channel.label)}:
            channel.source_label = channel.label


def apply_types(channels: list[Channel], given: Mapping[str, str]) -> None:
    check_types(given)
    directory = Directory(channels)
    for name, kind in given.items():
        for channel in _find(directory, name, channels, "channel_types"):
            channel.retype(kind.lower(), "by channel_types")


def _rename(channel: Channel, label: str) -> None:
    """The type stays unless the new name tells one."""
    channel.label = label
    if channel.kind in ("mag", "grad", "ref_meg"):
        return
    if guess := guess_type(label):
        channel.retype(*guess)
    elif says_eeg(label) and channel.kind not in BRAIN_TYPES:
        channel.retype("eeg", "EEG, by its name")
    else:
        channel.reason = channel.reason.replace("its name", "its former name")


def _find(directory: Directory, name: str, channels: list[Channel], option: str) -> list[Channel]:
    if found := directory.find(name):
        return found
    labels = [channel.label for channel in channels]
    raise ValueError(f"{option}: {unknown_name('channel', name, labels)}")


def _require_unique(labels: list[str]) -> None:
    uses = Counter(map(bare, labels))
    if repeated := [label for label in labels if uses[bare(label)] > 1]:
        raise ValueError(f"With channels, {repeated[0]!r} would name two channels. Rename one.")
