"""What a user says about how to read a file."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from eegx.readers.montages import montage_for_recipe
from eegx.recording.channels import Picks
from eegx.recording.provenance import plain


@dataclass(frozen=True)
class Reading:
    """The keywords of `open_recording`, and None where they are not given."""

    picks: Picks = None
    sfreq: float | None = None
    unit: str | None = None
    channels: Sequence[str] | Mapping[str, str] | None = None
    channel_types: Mapping[str, str] | None = None
    montage: Any = None
    annotations: Any = None
    annotation_options: Mapping[str, Any] | None = None
    reader_options: Mapping[str, Any] | None = None

    def for_recipe(self) -> dict[str, Any]:
        """An object such as ``mne.Annotations`` has no place in a recipe, but a path has."""
        settings = {name: getattr(self, name) for name in READING_KEYS}
        is_path = isinstance(self.annotations, str | os.PathLike)
        settings["annotations"] = str(self.annotations) if is_path else None
        settings["montage"] = montage_for_recipe(self.montage)
        return plain(settings)


READING_KEYS = tuple(item.name for item in fields(Reading))
