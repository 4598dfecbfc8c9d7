"""A recording from a bag of named arrays."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegx.notices import warn
from eegx.readers.formats.axes import (
    Axes,
    checked_axes,
    in_order,
    possible_axes,
)
from eegx.readers.formats.bag import (
    Bag,
    find_labels,
    find_names,
    find_rate,
    find_samples,
    find_times,
    find_units,
)
from eegx.readers.formats.loaded import as_label, epoch_coordinates, loaded_source, named_channels
from eegx.readers.formats.text import labels as text_labels
from eegx.readers.formats.text.clock import as_seconds, timing_of
from eegx.readers.formats.text.columns import Column
from eegx.readers.formats.text.devices import UNKNOWN
from eegx.readers.source import Source
from eegx.recording.channels import default_names
from eegx.recording.clock import Clock

MOST_UNNAMED_CHANNELS = 128  # beside a label for each row; longer rows may be segments


def read(
    bag: Bag,
    sfreq: float | None,
    variable: str | None,
    axes: Sequence[str] | None,
    label_column: str | None,
) -> Source:
    key = find_samples(bag, variable)
    array = bag[key]
    names = find_names(bag, key)
    labels = find_labels(bag, key, names, label_column)
    times = find_times(bag, key)
    if axes is None:
        order = _plain_axes(key, array.shape, names, labels, times)
    else:
        order = checked_axes(axes, array.shape)
    samples = in_order(array, order)

    if names is not None and names.size != len(samples):
        warn(
            f"The file's {names.size} channel names do not fit the {len(samples)} channels of "
            f"{key!r}, and are not used. Check axes, or pass channels."
        )
        names = None
    channels = named_channels(
        default_names(len(samples)) if names is None else _as_labels(names),
        find_units(bag, key, len(samples)),
    )
    clock = _clock(samples, find_rate(bag, key, sfreq) or sfreq, times)
    source = loaded_source(samples, channels, clock)
    source.notes.append(f"Variable {key}, as ({', '.join(order)})")

    along = "segment" if samples.ndim == 3 else "sample"
    if labels is not None and len(labels) != samples.shape[1]:
        warn(
            f"The file's {len(labels)} labels do not fit the {samples.shape[1]} {along}s of "
            f"{key!r}, and are not used. Check axes, or pass annotations."
        )
        labels = None
    if samples.ndim == 3:
        texts = None if labels is None else _as_labels(labels)
        source.epochs = epoch_coordinates(samples.shape[1], texts)
    elif labels is not None:
        source.annotations = text_labels.from_columns(
            [Column("labels", labels)], clock, with_zero=False
        )
    return source


def _plain_axes(key: str, shape: tuple[int, ...], names: Any, labels: Any, times: Any) -> Axes:
    known = {"channel": names, "segment": labels, "time": times}
    orders = possible_axes(shape, {axis: a.size for axis, a in known.items() if a is not None})
    if len(shape) == 2 and names is None and labels is not None and len(labels) in shape:
        # Each label is of a sample, or of a segment of one channel.
        by_segment = ("segment", "time") if len(labels) == shape[0] else ("time", "segment")
        is_of_samples = len(labels) == max(shape) and min(shape) <= MOST_UNNAMED_CHANNELS
        if not is_of_samples:
            orders.append(by_segment)
    if len(orders) > 1:
        readings = " or ".join(str(list(order)) for order in orders)
        raise ValueError(f"{key!r} of shape {shape} could be {readings}. Say which with axes=")
    return orders[0]


def _clock(samples: NDArray[Any], rate: float | None, times: NDArray[Any] | None) -> Clock:
    n_samples = samples.shape[-1]
    if times is None or len(times) != n_samples:
        if rate is None:
            raise ValueError("it does not state its sampling rate. Pass sfreq, in Hz")
        return Clock(rate, (0, n_samples))
    times = times.astype(np.float64)
    in_ms = rate is not None and np.isclose(np.median(np.diff(times)) * rate, 1000, rtol=0.01)
    seconds = as_seconds(Column("time", times, "ms" if in_ms else ""))
    clock = timing_of(n_samples, rate, seconds, None, UNKNOWN).clock
    if samples.ndim == 2 or seconds is None:
        return clock
    first = float(times[0]) / (1000 if in_ms else 1)  # an epoch's time counts from its event
    return replace(clock, onsets=tuple(first + onset for onset in clock.onsets))


def _as_labels(array: NDArray[Any]) -> list[str]:
    return [as_label(value) for value in array.ravel().tolist()]
