"""Cut windows around events."""

from collections.abc import Iterable
from numbers import Integral

import numpy as np
import xarray as xr

from eegx.notices import warn
from eegx.recording.annotations import annotations_of
from eegx.recording.clock import Clock
from eegx.recording.computing import values_of
from eegx.recording.provenance import plain, recipe_with
from eegx.recording.windows import continuous_clock, cut
from eegx.validation import NUMBER, unknown_name

Label = str | int


def epoch(
    recording: xr.DataArray, labels: Label | Iterable[Label], tmin: float, tmax: float
) -> xr.DataArray:
    """Cut a window around each event with one of `labels`.

    An event whose window crosses a gap or an end is left out, with a warning. No baseline is
    subtracted. A lazy recording gives lazy segments.

    Parameters
    ----------
    recording
        Any DataArray with a ``time`` coordinate.
    labels
        The text of annotations, or integer trigger codes. A trigger is where the ``trigger``
        coordinate rises to its code, or changes to it in a channel that is never 0. Finding those
        reads the trigger channel at once.
    tmin, tmax
        Seconds from the event. Both ends are included, as in MNE.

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
    window = range(round(tmin * clock.sfreq), round(tmax * clock.sfreq) + 1)
    if len(window) < 2:
        raise ValueError(f"tmax={tmax:g} must be at least one sample after tmin={tmin:g}.")
    wanted = plain([labels] if isinstance(labels, str | Integral) else labels)
    times, names = _events(recording, clock, wanted)

    anchors = clock.samples(times)
    first, last = (np.searchsorted(clock.bounds, anchors + window[at], "right") for at in (0, -1))
    fits = (anchors >= 0) & (first == last) & (first > 0) & (last < len(clock.bounds))
    if not fits.any():
        raise ValueError(
            f"None of the {len(times)} events has room for {tmin:g} to {tmax:g} s without a gap. "
            "Shorten the window."
        )
    # Events beyond a cropped recording are no loss to speak of.
    is_inside = (times >= clock.onsets[0]) & (times < clock.times(clock.n_samples))
    if n_lost := (is_inside & ~fits).sum():
        warn(f"{n_lost} epochs cross a gap or an end, and are left out.")
    epochs = cut(recording, clock, anchors[fits], window, names[fits])
    settings = {"labels": wanted, "tmin": tmin, "tmax": tmax}
    return epochs.assign_attrs(recipe=recipe_with(recording, epoch=settings))


def _events(
    recording: xr.DataArray, clock: Clock, wanted: list[Label]
) -> tuple[np.ndarray, np.ndarray]:
    events = [(annotation.onset, annotation.label) for annotation in annotations_of(recording)]
    texts = [str(label) for label in wanted]
    unfound = set(texts) - {label for _, label in events}
    if "trigger" in recording.coords and any(text.isdigit() for text in unfound):
        codes = np.rint(np.nan_to_num(values_of(recording.trigger))).astype(np.int64)
        # A fall is the end of a code that overlapped, unless the channel never rests at 0.
        is_new = abs(codes[1:]) > abs(codes[:-1]) if (codes == 0).any() else np.diff(codes) != 0
        changes = np.flatnonzero(is_new) + 1
        events += zip(clock.times(changes).tolist(), map(str, codes[changes]), strict=True)
    known = dict.fromkeys(label for _, label in events)
    if not texts or (missing := [text for text in texts if text not in known]):
        raise ValueError(unknown_name("annotation or trigger", missing[0] if texts else "", known))
    times, names = zip(*sorted(event for event in events if event[1] in texts), strict=True)
    return np.array(times), np.array(names)
