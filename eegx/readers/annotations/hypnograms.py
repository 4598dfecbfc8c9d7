"""Sleep stages that are listed one for each epoch."""

import re

import numpy as np

from eegx.kernels.jit import Floats
from eegx.notices import warn
from eegx.readers.annotations.timeline import Target, Timeline
from eegx.recording.annotations import Annotation
from eegx.validation import some_of

USUAL_EPOCH = 30.0  # seconds
UNSCORED_SHARE = 0.05  # scoring often stops a little before the recording does

_STAGE = re.compile(
    r"-?\d(\.0*(e\+0+)?)?|\?|(sleep[ _-]?)?(stage[ _-]?)?"
    r"([wrmu?]|wake|awake|rem|n?rem ?[1-4]?|[ns]?[0-4]|mt|movement( time)?|art|uns(cored)?)",
    re.IGNORECASE,
)
_STATED_EPOCH = re.compile(
    r"(?:\bper|\bevery|\brate:|epoch[ _]?(?:length|duration|size)\W*?)"
    r" *(\d+(?:\.\d+)?) ?s(?:ec\w*)?\b"
    r"|epoch[ _]?(?:length|duration|size)(?: ?\(s\))?\W*(\d+(?:\.\d+)?)\W*$",
    re.IGNORECASE | re.MULTILINE,
)


def is_stage(text: str) -> bool:
    return bool(_STAGE.fullmatch(text))


def stated_epoch(remarks: list[str]) -> float | None:
    found = _STATED_EPOCH.search("\n".join(remarks))
    if not found:
        return None
    seconds = float(found[1] or found[2])
    return seconds if seconds > 0 else None


def from_stages(
    stages: list[str], target: Target, stated: float | None, numbers: Floats | None = None
) -> Timeline:
    """`numbers` count the epochs from 0. An empty stage is an epoch that was not scored."""
    positions = np.arange(len(stages)) if numbers is None else numbers
    n_epochs = int(positions.max(initial=-1)) + 1
    duration = _epoch_duration(n_epochs, target.options.epoch_duration or stated, target)
    epochs = list(zip(positions.tolist(), stages, strict=True))
    if empty := [f"{position + 1:.0f}" for position, stage in epochs if not stage]:
        warn(f"These epochs have no stage, and get no label: {some_of(empty)}. Fill them in.")
    annotations = [Annotation(at * duration, duration, stage) for at, stage in epochs if stage]
    return Timeline(annotations, options_used=("epoch_duration",))


def stage_durations(onsets: Floats, stated: float | None, target: Target) -> Floats:
    """For stages that have onsets. Each lasts until the next, unless the epoch is `stated`."""
    if stated:
        return np.full(len(onsets), float(stated))
    distinct = np.unique(onsets)
    steps = np.diff(distinct)
    is_even = len(steps) > 1 and np.allclose(steps, steps[0])
    last = steps[0] if is_even else max(target.seconds - distinct[-1], 0)
    return np.append(steps, last)[np.searchsorted(distinct, onsets)]


def _epoch_duration(n_epochs: int, known: float | None, target: Target) -> float:
    duration = float(known or USUAL_EPOCH)
    misfit = abs(n_epochs * duration - target.seconds)
    if not n_epochs or misfit < duration or misfit <= UNSCORED_SHARE * target.seconds:
        return duration
    lengths = (
        f"{n_epochs} epochs of {duration:g} s last {n_epochs * duration:g} s, but the recording "
        f"lasts {target.seconds:g} s"
    )
    if known is None:
        raise ValueError(
            f"{lengths}, which is {target.seconds / n_epochs:.3g} s for each. Give the length of "
            "an epoch as annotation_options={'epoch_duration': ...}."
        )
    warn(f"The hypnogram's {lengths}. Check that it belongs to it, and that both start together.")
    return duration
