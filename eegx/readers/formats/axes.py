"""Which axis of an array is time, which the channels, and which the segments."""

from collections.abc import Mapping, Sequence
from itertools import permutations
from typing import Any

from numpy.typing import NDArray

ORDER = ("channel", "segment", "time")
AXES = {1: ("time",), 2: ("channel", "time"), 3: ORDER}
FEWEST_SAMPLES = 32
SAMPLES_PER_CHANNEL = 4  # with fewer, either axis could be time

Axes = tuple[str, ...]


def checked_axes(axes: Sequence[str] | str, shape: tuple[int, ...]) -> Axes:
    """The option ``axes``. On a command line it is one text, such as ``time,channel``."""
    listed = axes if isinstance(axes, list | tuple) else str(axes).strip("[]").split(",")
    names = tuple(str(name).strip() for name in listed)
    if "time" not in names or not set(names) <= set(ORDER) or len(set(names)) < len(names):
        raise ValueError(
            f"axes={axes!r} must name 'time', and may name 'channel' and 'segment', each once"
        )
    if len(shape) == 1 and set(names) == {"channel", "time"}:  # MATLAB's vector is a matrix
        return ("time",)
    if len(names) != len(shape):
        raise ValueError(f"axes={axes!r} does not fit the shape {shape}. Name each axis once")
    return names


def possible_axes(shape: tuple[int, ...], lengths: Mapping[str, int]) -> list[Axes]:
    """The readings that fit the `lengths` known of some axes. If one is plain, that alone."""
    orders = list(permutations(AXES[len(shape)]))
    for name, length in lengths.items():
        fitting = [axes for axes in orders if name in axes and shape[axes.index(name)] == length]
        orders = fitting or orders
    orders = [axes for axes in orders if shape[axes.index("time")] >= FEWEST_SAMPLES] or orders
    return [axes for axes in orders if _is_mostly_time(shape, axes)] or orders


def _is_mostly_time(shape: tuple[int, ...], axes: Axes) -> bool:
    sizes = dict(zip(axes, shape, strict=True))
    return sizes["time"] >= SAMPLES_PER_CHANNEL * sizes.get("channel", 1)


def in_order(array: NDArray[Any], axes: Axes) -> NDArray[Any]:
    """A view as (channel, time) or (channel, segment, time)."""
    ordered = array.transpose([axes.index(name) for name in ORDER if name in axes])
    return ordered if "channel" in axes else ordered[None]
