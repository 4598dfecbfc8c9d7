"""What an archive of ``eegx extract`` remembers of its recording.

Each archive carries its own, so there is no shared file for two runs to fight over. It holds
digests, and neither a folder's name nor a date.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import xarray as xr

ATTRIBUTE = "eegx_job"
JOINED_HUM = "eegx_hum"  # of a joined study, by recording


@dataclass(frozen=True)
class Origin:
    """From `samples` on, the fields are empty in archives of eegx 0.1."""

    path: str  # a digest of the recording's path
    content: str  # a digest of the two ends of the file at that path, which may be a mere header
    files: list[str]  # all that were read, relative to the recording's folder
    state: str  # a digest of the recipe, and of the sizes and times of those files and sidecars
    samples: str = ""  # the fingerprint of the file that holds the samples
    trail: str = ""  # a few bits of each name in the path, by which it can be looked up again
    warnings: list[str] = field(default_factory=list)  # that reading and extracting gave
    revisions: dict[str, int] = field(default_factory=dict)  # of what has ever been corrected
    hum: list[int] | None = None  # in Hz, after preprocessing; None if it was not looked for

    @classmethod
    def from_attrs(cls, attrs: Mapping[str, Any]) -> "Origin | None":
        """None for an archive that no batch wrote."""
        if ATTRIBUTE not in attrs:
            return None
        stored = json.loads(attrs[ATTRIBUTE])
        return cls(**{item.name: stored[item.name] for item in fields(cls) if item.name in stored})

    def as_attrs(self) -> dict[str, str]:
        return {ATTRIBUTE: json.dumps(asdict(self))}


def hum_of(features: xr.Dataset) -> dict[str, list[int]]:
    """The hum of each recording that was checked, in Hz, by its ``recording`` or ``source``."""
    if JOINED_HUM in features.attrs:
        return json.loads(features.attrs[JOINED_HUM])
    origin = Origin.from_attrs(features.attrs)
    if origin is None or origin.hum is None:
        return {}
    return {str(features.attrs.get("source", "")): origin.hum}


def without_origin(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """For features that may have been changed, so that no batch takes them for its own."""
    return {key: value for key, value in attrs.items() if key != ATTRIBUTE}
