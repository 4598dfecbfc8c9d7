"""Make the trigger coordinates of a recording, and find the events in them.

At a lower rate, two pulses may fall on neighbouring samples, with no zero between them. So
resampling gives each trigger a companion, such as ``trigger_rises``, which holds the bits that came
on within each sample. It is negative where several events did.
"""

import re
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.notices import warn
from eegx.recording.chunks import values_of
from eegx.types import Flags, Indices

Codes = NDArray[np.int64]

LOW_BYTE = 255
MAX_NOISE = 0.1  # on a code that is stored as a float
# In an average of a pulse, only the first and the last sample can be mixed with what lies around.
MIN_AVERAGED_SAMPLES = 3


class Event(NamedTuple):
    sample: int
    code: int


class Triggers(NamedTuple):
    events: set[Event]
    doubtful: set[Event]  # steps that look like events, to a code that was probably never sent


def trigger_coordinates(channels: dict[str, Any]) -> dict[str, xr.Variable]:
    """Make ``trigger``, ``trigger_2``, … from the samples of each trigger channel, by its label."""
    coords = {}
    for number, (label, samples) in enumerate(channels.items(), start=1):
        codes = np.rint(np.where(np.isfinite(samples), samples, 0)).astype(np.int64)
        name = "trigger" if number == 1 else f"trigger_{number}"
        coords[name] = xr.Variable("time", codes, {"source_label": label})
    return coords


def trigger_names(data: xr.DataArray) -> list[str]:
    along_time = [str(name) for name, coord in data.coords.items() if coord.dims == ("time",)]
    return [name for name in along_time if re.fullmatch(r"trigger(_\d+)?", name)]


def rises_name(trigger: str) -> str:
    return f"{trigger}_rises"


def with_companions(data: xr.DataArray) -> list[str]:
    """List the trigger coordinates, and their companions."""
    names = trigger_names(data)
    return [*names, *(name for name in map(rises_name, names) if name in data.coords)]


def rises_of(recording: xr.DataArray, name: str) -> Any:
    """Return the bits that come on at each sample of a trigger, lazily if that is lazy."""
    if _has_rises(recording, name):
        return recording[rises_name(name)].data
    codes = recording[name].data
    if isinstance(codes, np.ndarray):
        return _rises(codes)
    return codes.map_overlap(
        _rises, depth=1, boundary="nearest", dtype=np.int64, meta=np.empty(0, np.int64)
    )


def _has_rises(recording: xr.DataArray, name: str) -> bool:
    """Tell whether the trigger has a companion that no mean has turned into floats."""
    return rises_name(name) in recording.coords and recording[rises_name(name)].dtype.kind == "i"


def _rises(values: NDArray[Any]) -> Codes:
    levels = np.abs(np.rint(np.nan_to_num(values)).astype(np.int64))
    before = np.r_[levels[:1], levels[:-1]]
    is_on_the_way = np.r_[levels[1:] > levels[:-1], False]
    return np.where((levels > before) & ~is_on_the_way, levels & ~before, 0)


def pool_triggers(codes: NDArray[Any], rises: Codes, starts: Indices) -> NDArray[Any]:
    """Return (code or rises, new sample). Each new sample lasts from its start to the next one's.

    It gets the largest code that begins in it, or else the largest that is on.
    """
    pooled = np.zeros((2, len(starts)), np.result_type(codes, rises))
    pooled[0] = np.maximum.reduceat(codes, starts)
    events = np.flatnonzero(rises)
    events = events[np.argsort(np.abs(codes[events]), kind="stable")]
    # At a higher rate several new samples have one start, and the event goes to the first.
    places = np.searchsorted(starts, starts[np.searchsorted(starts, events, side="right") - 1])
    pooled[0, places] = codes[events]
    bits = np.zeros(len(starts), np.int64)
    np.bitwise_or.at(bits, places, np.abs(rises[events]))
    n_events = np.bincount(places, np.where(rises[events] < 0, 2, 1), len(starts))
    pooled[1] = np.where(n_events > 1, -bits, bits)
    return pooled


def find_triggers(recording: xr.DataArray, mask: int | None) -> Triggers:
    """Find the events of all the trigger coordinates, which are read at once."""
    found = Triggers(set(), set())
    for name in trigger_names(recording):
        names = [name, rises_name(name)] if _has_rises(recording, name) else [name]
        values, *companion = values_of(*(recording[each].variable for each in names))
        rising = _rising_samples(name, companion[0], mask) if companion else []
        is_averaged = _is_averaged(values, from_reader="source_label" in recording[name].attrs)
        if is_averaged:
            warn(
                f"{name} was averaged or interpolated, which makes up codes, so only those that "
                f"last {MIN_AVERAGED_SAMPLES} samples count. Change the rate with "
                f"eegx.preprocess.resample, or give coarsen coord_func={{{name!r}: 'max'}}."
            )
        codes = np.rint(np.nan_to_num(values)).astype(np.int64)
        for reading in _readings(codes if mask is None else codes & mask):
            steps = np.r_[0, np.flatnonzero(np.diff(reading)) + 1]
            events = _events(reading, steps[_is_sent(reading, steps, is_averaged)])
            events |= {Event(at, int(reading[at])) for at in rising if reading[at]}
            found.events.update(events)
            if not is_averaged:
                found.doubtful.update(_events(reading, steps) - events)
    return found


def _rising_samples(name: str, rises: Codes, mask: int | None) -> list[int]:
    is_rising = (np.abs(rises) if mask is None else np.abs(rises) & mask) != 0
    if n_shared := np.count_nonzero(is_rising & (rises < 0)):
        warn(
            f"Resampling put several events of {name} on one sample in {n_shared} places, where "
            "only the largest code counts. Cut the epochs first, or keep a higher rate."
        )
    return np.flatnonzero(is_rising).tolist()


def _is_averaged(values: NDArray[Any], from_reader: bool) -> bool:
    """Tell whether codes were averaged. Means may be whole, but a reader's integers turn float."""
    if values.dtype.kind != "f":
        return False
    if from_reader and not np.isnan(values).any():  # reindex makes floats as well, to hold NaN
        return True
    return bool((np.abs(values - np.rint(values)) > MAX_NOISE).any())


def _readings(codes: Codes) -> list[Codes]:
    """List the codes as they are stored, and as they were sent if that differs.

    BioSemi's unconnected inputs, for one, keep the bits above the low byte on throughout.
    """
    sent = np.abs(codes)  # as in MNE
    sent &= ~(np.bitwise_and.reduce(sent) & ~LOW_BYTE)
    return [codes] if np.array_equal(sent, codes) else [codes, sent]


def _is_sent(codes: Codes, steps: Indices, is_averaged: bool) -> Flags:
    """Tell for each step whether it leads to a code that was sent."""
    levels = codes[steps]
    lengths = np.diff(steps, append=len(codes))
    if is_averaged:
        is_sent = (lengths >= MIN_AVERAGED_SAMPLES) | (levels == 0)
    else:
        # A port's lines do not all switch at once, so a sample may catch it on its way.
        directions = np.sign(np.diff(levels))
        is_on_the_way = np.zeros(len(steps), bool)
        is_on_the_way[1:-1] = directions[:-1] == directions[1:]
        is_sent = (lengths > 1) | ~is_on_the_way
    is_sent[0] = True  # no event, but what the first is compared with
    return is_sent


def _events(codes: Codes, steps: Indices) -> set[Event]:
    levels = np.abs(codes[steps])
    # A fall is the end of a code that overlapped, unless the channel never rests at 0.
    is_event = np.diff(levels) > 0 if (levels == 0).any() else np.diff(codes[steps]) != 0
    samples = steps[1:][is_event]
    return set(map(Event, samples.tolist(), codes[samples].tolist()))
