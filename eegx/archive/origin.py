"""Record in an archive of ``eegx extract`` which recording it is from.

Each archive carries its own, so there is no shared file for two runs to fight over. It holds
digests, and neither a folder's name nor a date.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

ATTRIBUTE = "eegx_job"
STEP_PREFIX = "step "  # tells a step's revision from that of a feature


@dataclass(frozen=True)
class Origin:
    """The source of an archive. From `samples` on, the fields are empty in those of eegx 0.1."""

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
        """Read it, or return None for an archive that no study wrote."""
        if ATTRIBUTE not in attrs:
            return None
        stored = json.loads(attrs[ATTRIBUTE])
        return cls(**{item.name: stored[item.name] for item in fields(cls) if item.name in stored})

    def as_attrs(self) -> dict[str, str]:
        return {ATTRIBUTE: json.dumps(asdict(self))}


def without_origin(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """Drop it from features that may have changed, so that no study takes them for its own."""
    return {key: value for key, value in attrs.items() if key != ATTRIBUTE}
