"""Cut windows around events."""

from collections.abc import Iterable
from numbers import Integral
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.notices import warn
from eegx.recording.annotations import annotations_of
from eegx.recording.clock import Clock
from eegx.recording.provenance import plain, recipe_with
from eegx.recording.triggers import LOW_BYTE, Triggers, find_triggers, trigger_names
from eegx.recording.windows import Samples, continuous_clock, count_samples, cut
from eegx.validation import NUMBER, integer, unknown_name

Label = str | int


class _Event(NamedTuple):
    sample: int  # −1 in a gap
    label: str


def epoch(
    recording: xr.DataArray,
    labels: Label | Iterable[Label],
    tmin: float,
    tmax: float,
    *,
    mask: int | None = None,
) -> xr.DataArray:
    """Cut a window around each event with one of `labels`.

    An event whose window crosses a gap or an end is left out, with a warning. No baseline is
    subtracted. A lazy recording gives lazy segments.

    Parameters
    ----------
    recording
        Any DataArray with a ``time`` coordinate.
    labels
        The text of annotations, or integer trigger codes. A trigger is where a trigger coordinate
        rises to its code, or changes to it in a channel that is never 0. Finding those reads the
        trigger channels at once. A code finds annotations of that text too; one that lies within
        a sample of its trigger is the same event.
    tmin, tmax
        Seconds from the event. Both ends are included, as in MNE.
    mask
        The bits of the trigger channels that count, such as 255 for the lowest eight.

    Returns
    -------
    xarray.DataArray
        (…, segment, time). ``onset`` is the event's time, and ``time`` counts from it.

    Examples
    --------
    >>> import eegx
    >>> epochs = eegx.epoch(eegx.datasets.simulate(60), "seizure", tmin=-1, tmax=3)
    >>> epochs.shape, epochs.onset.item(), epochs.time[0].item()
    ((64, 1, 1025), 30.0, -1.0)
    """
    clock = continuous_clock(recording)
    NUMBER.check("tmin", tmin)
    NUMBER.check("tmax", tmax)
    integer(1, 2**63 - 1).or_none().check("mask", mask)
    window = range(count_samples(tmin, clock), count_samples(tmax, clock) + 1)
    if max(abs(window.start), abs(window.stop - 1)) > clock.n_samples:
        raise ValueError(
            f"No event has room for {tmin:g} to {tmax:g} s in a recording of "
            f"{clock.n_samples / clock.sfreq:g} s. Shorten the window; tmin and tmax are seconds."
        )
    if len(window) < 2:
        raise ValueError(f"tmax={tmax:g} must be at least one sample after tmin={tmin:g}.")
    wanted = plain([labels] if isinstance(labels, str | Integral) else labels)
    events = _events(recording, clock, [str(label) for label in wanted], mask)
    anchors = np.array([event.sample for event in events], np.intp)
    names = np.array([event.label for event in events])
    fits = _has_room(anchors, window, clock)
    if not fits.any():
        raise ValueError(
            f"None of the {len(events)} events within the recording has room for {tmin:g} to "
            f"{tmax:g} s without a gap. Shorten the window."
        )
    if n_lost := (~fits).sum():
        warn(f"{n_lost} epochs cross a gap or an end, and are left out.")
    epochs = cut(recording, clock, anchors[fits], window, names[fits])
    settings = {"labels": wanted, "tmin": tmin, "tmax": tmax}
    if mask is not None:
        settings["mask"] = int(mask)
    return epochs.assign_attrs(recipe=recipe_with(recording, epoch=settings))


def _has_room(anchors: Samples, window: range, clock: Clock) -> NDArray[np.bool_]:
    """Whether each window lies in one run with its event, or `time` would not count from that."""

    def run_of(samples: Samples) -> Samples:
        return np.searchsorted(clock.bounds, samples, "right")

    own = run_of(anchors)
    starts_in_it = run_of(anchors + window[0]) == own
    ends_in_it = run_of(anchors + window[-1]) == own
    return (anchors >= 0) & starts_in_it & ends_in_it


def _events(
    recording: xr.DataArray, clock: Clock, texts: list[str], mask: int | None
) -> list[_Event]:
    """The events within the recording that have one of `texts`, in order, and each once."""
    annotations = annotations_of(recording)
    triggers = Triggers(set(), set())
    if trigger_names(recording) and any(text.isdigit() for text in texts):
        triggers = find_triggers(recording, mask)
    codes = sorted({event.code for event in triggers.events | triggers.doubtful})
    _require_known(texts, [annotation.label for annotation in annotations], codes)

    wanted = set(texts)
    if doubtful := [event for event in triggers.doubtful if str(event.code) in wanted]:
        warn(
            f"{len(doubtful)} triggers last one sample on the way to another code, and are left "
            "out. If they are events, give them as annotations."
        )
    # Events beyond a cropped recording are no loss to speak of.
    start, stop = clock.times(np.array([0, clock.n_samples])) - 0.5 / clock.sfreq
    chosen = [a for a in annotations if a.label in wanted and start <= a.onset < stop]
    samples = clock.samples(np.array([annotation.onset for annotation in chosen])).tolist()
    annotated = [_Event(sample, a.label) for sample, a in zip(samples, chosen, strict=True)]
    in_gaps = [event for event in annotated if event.sample < 0]
    placed = {event for event in annotated if event.sample >= 0}

    triggered = []
    for sample, code in triggers.events:
        # A file's rounding, or resampling, can put a trigger's annotation on the next sample.
        twins = [_Event(sample + offset, str(code)) for offset in (-1, 0, 1)]
        if str(code) in wanted and placed.isdisjoint(twins):
            triggered.append(_Event(sample, str(code)))
    return sorted([*in_gaps, *placed, *triggered])


def _require_known(texts: list[str], labels: list[str], codes: list[int]) -> None:
    known = dict.fromkeys([*labels, *map(str, codes)])
    missing = [text for text in texts if text not in known] if texts else [""]
    if not missing:
        return
    for code in codes:
        if str(code & LOW_BYTE) == missing[0]:
            raise ValueError(
                f"Unknown annotation or trigger {missing[0]!r}. If it is the low byte of {code}, "
                f"pass mask={LOW_BYTE}."
            )
    raise ValueError(unknown_name("annotation or trigger", missing[0], known))
