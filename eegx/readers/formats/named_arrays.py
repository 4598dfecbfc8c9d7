"""Find the recording among the named arrays of a MATLAB or NPZ file, and read NPZ files."""

import re
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegx.notices import warn
from eegx.readers.formats.arrays import (
    MIN_SAMPLES,
    Axes,
    checked_axes,
    in_order,
    possible_axes,
)
from eegx.readers.formats.guards import as_damage, require_modest_zip
from eegx.readers.formats.text import columns
from eegx.readers.formats.text.clock import as_seconds, timing_of
from eegx.readers.formats.text.columns import Column
from eegx.readers.formats.text.devices import UNKNOWN
from eegx.readers.source import Source, as_label, epoch_coordinates, loaded_source, named_channels
from eegx.recording.channels import default_names
from eegx.recording.clock import Clock
from eegx.validation import some_of, unknown_name

# Arrays of numbers or text, with no axis of length 1. A field is named as ``run.eeg``.
Bag = dict[str, NDArray[Any]]

# These match the last part of a name, in lower case and without underscores.
_SAMPLES = r"x|(raw)?(eeg|meg|ecog)?(data|signals?)?|cnt|samples|epochs|trials"
_RATE = r"(eeg)?(fs|sf|sr|s?rate|sfreq|fsamp(le)?|hz|(samp(le|ling)?)(rate|freq(uency)?))(hz)?"
_NAMES = r"(ch|chan|channel|elec|electrode|sensor)s?(names?|labels?|list)?|clab|labels?|names"
_TIMES = r"t|times?|time(stamps?|points|vec(tor)?)"
_UNITS = r"(ch|chan|channel|y)?units?"
_LABELS = r"y|labels?|class(es|labels?)?|targets?|conditions?|trig(gers?)?|markers?|stim|hypno"
_SPLIT = r"train(ing)?|test(ing)?|val(id(ation)?)?|\d+$"

MIN_SIZE_RATIO = 10  # an array so many times smaller than ``data`` is no rival to it
MIN_SAMPLES_IN_A_SEARCH = 256


def has_signals(bag: Bag) -> bool:
    """Tell a recording from a file of results or settings."""
    for key in _candidates(bag):
        is_described = _near(bag, key, _RATE) or (bag[key].ndim == 3 and _near(bag, key, _LABELS))
        if is_described or max(bag[key].shape) >= MIN_SAMPLES_IN_A_SEARCH:
            return True
    return False


def _find_samples(bag: Bag, variable: str | None) -> str:
    if variable is not None:
        variable = str(variable)
        if variable in bag:
            if not _could_be_samples(bag[variable]):
                raise ValueError(f"{variable!r} is no array of real numbers with 1 to 3 axes")
            return variable
    inside = () if variable is None else (f"{variable}.", f"{variable}[")
    scope = {key: array for key, array in bag.items() if not inside or key.startswith(inside)}
    if inside and not scope:
        raise ValueError(unknown_name("variable", variable, bag))
    keys = _candidates(scope)
    if not keys:
        raise ValueError(
            f"it holds no array that looks like samples{', only ' if scope else ''}"
            f"{_listed(bag, list(scope))}. If one is, name it with variable="
        )
    largest, *others = sorted(keys, key=lambda key: -bag[key].size)
    is_usual = re.fullmatch(_SAMPLES, _word(largest))
    if not others or (is_usual and bag[largest].size >= MIN_SIZE_RATIO * bag[others[0]].size):
        return largest
    raise ValueError(f"its samples could be {_listed(bag, keys)}. Name one with variable=")


def _candidates(bag: Bag) -> list[str]:
    keys = [
        key
        for key, array in bag.items()
        if _could_be_samples(array) and max(array.shape) >= MIN_SAMPLES and not _is_rising(array)
    ]
    lengths = {length for key in keys if bag[key].ndim > 1 for length in bag[key].shape}

    def describes_another(key: str) -> bool:
        if bag[key].ndim > 1 or re.fullmatch(_SAMPLES, _word(key)):
            return False
        is_code = re.fullmatch(_LABELS, _word(key)) and not (bag[key] % 1).any()
        return len(bag[key]) in lengths or bool(is_code)

    return [key for key in keys if not describes_another(key)]


def _find_names(bag: Bag, key: str) -> NDArray[Any] | None:
    """Find the channel names. Text that repeats is taken for labels, and not for names."""
    lists = [a for a in _near(bag, key, _NAMES) if _is_text(a) and len(np.unique(a)) == a.size]
    fitting = [a for a in lists if a.size in bag[key].shape or bag[key].ndim == a.size == 1]
    return next(iter(fitting or lists), None)


def _find_labels(bag: Bag, key: str, names: NDArray[Any] | None, given: str | None) -> Any:
    if given is not None:
        vectors = [name for name, array in bag.items() if array.ndim == 1 and name != key]
        if given not in vectors:
            raise ValueError(unknown_name("label_column", given, vectors))
        return bag[given]
    found = [a for a in _near(bag, key, _LABELS) if a.ndim == 1 and a is not names]
    fitting = [array for array in found if len(array) in bag[key].shape]
    if len(fitting) > 1:
        rivals = [name for name, array in bag.items() if any(array is a for a in fitting)]
        raise ValueError(f"its labels could be {some_of(rivals)}. Name one with label_column=")
    return next(iter(fitting or found), None)


def _find_rate(bag: Bag, key: str, given: float | None) -> float | None:
    numbers = (a for a in _near(bag, key, _RATE) if a.ndim == 0 and a.dtype.kind in "fiu")
    rates = sorted({float(number) for number in numbers if 0 < number < np.inf})
    if len(rates) > 1 and given is None:
        raise ValueError(f"it states {some_of(f'{r:g} Hz' for r in rates)}. Say which with sfreq")
    return rates[0] if len(rates) == 1 else None


def _find_times(bag: Bag, key: str) -> NDArray[Any] | None:
    fitting = (a for a in _near(bag, key, _TIMES) if _is_rising(a) and len(a) in bag[key].shape)
    return next(fitting, None)


def _find_units(bag: Bag, key: str, n_channels: int) -> list[str] | None:
    for array in _near(bag, key, _UNITS):
        if _is_text(array) and array.shape in ((), (n_channels,)):
            return np.broadcast_to(array, n_channels).tolist()
    return None


def _near(bag: Bag, key: str, pattern: str) -> list[NDArray[Any]]:
    """Return the arrays that match `pattern` and belong with `key`.

    ``y_train`` belongs with ``x_train``, and arrays of the same struct come before any others.
    """
    named = [
        name
        for name in bag
        if name != key and re.fullmatch(pattern, _word(name)) and _split(name) in ("", _split(key))
    ]

    def closeness(name: str) -> tuple[int, bool]:
        structs = zip(name.split(".")[:-1], key.split(".")[:-1], strict=False)
        n_shared = sum(takewhile(bool, (theirs == ours for theirs, ours in structs)))
        return n_shared, _split(name) == _split(key)

    closest = max(map(closeness, named), default=None)
    return [bag[name] for name in named if closeness(name) == closest]


def _word(name: str) -> str:
    last = name.rpartition(".")[2].lower()
    return re.sub(rf"{_SPLIT}|[\W_]", "", last.rstrip("]"))


def _split(name: str) -> str:
    """Return the part of a data set that an array belongs to, such as ``train`` or ``2``."""
    found = re.search(_SPLIT, name.rpartition(".")[2].lower().rstrip("]"))
    return found[0] if found else ""


def _could_be_samples(array: NDArray[Any]) -> bool:
    return array.dtype.kind in "fiu" and 1 <= array.ndim <= 3 and array.size > 0


def _is_rising(array: NDArray[Any]) -> bool:
    is_vector = array.ndim == 1 and array.dtype.kind in "fiu" and len(array) > 1
    return is_vector and bool((array[1:] > array[:-1]).all())


def _is_text(array: NDArray[Any]) -> bool:
    return array.dtype.kind == "U"


def _listed(bag: Bag, keys: list[str]) -> str:
    return some_of(f"{key} {bag[key].shape}" if bag[key].ndim else key for key in keys)


MAX_UNNAMED_CHANNELS = 128  # beside a label for each row; longer rows may be segments


def read(
    bag: Bag,
    sfreq: float | None,
    variable: str | None,
    axes: Sequence[str] | None,
    label_column: str | None,
) -> Source:
    key = _find_samples(bag, variable)
    array = bag[key]
    names = _find_names(bag, key)
    labels = _find_labels(bag, key, names, label_column)
    times = _find_times(bag, key)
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
        _find_units(bag, key, len(samples)),
    )
    clock = _clock(samples, _find_rate(bag, key, sfreq) or sfreq, times)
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
        source.annotations = columns.from_columns(
            [Column("labels", labels)], clock, with_zero=False
        )
    return source


def _plain_axes(key: str, shape: tuple[int, ...], names: Any, labels: Any, times: Any) -> Axes:
    known = {"channel": names, "segment": labels, "time": times}
    orders = possible_axes(shape, {axis: a.size for axis, a in known.items() if a is not None})
    if len(shape) == 2 and names is None and labels is not None and len(labels) in shape:
        # Each label is of a sample, or of a segment of one channel.
        by_segment = ("segment", "time") if len(labels) == shape[0] else ("time", "segment")
        is_of_samples = len(labels) == max(shape) and min(shape) <= MAX_UNNAMED_CHANNELS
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


def read_npz(
    path: Path,
    *,
    sfreq: float | None,
    variable: str | None = None,
    axes: Sequence[str] | None = None,
    label_column: str | None = None,
) -> Source:
    return read(_load_npz(path), sfreq, variable, axes, label_column)


def npz_has_signals(path: Path) -> bool:
    return has_signals(_load_npz(path))


def _load_npz(path: Path) -> Bag:
    arrays, pickled = {}, []
    with as_damage("a NumPy archive"), zipfile.ZipFile(path) as archive:
        require_modest_zip(path, archive)
        for member in archive.namelist():
            name = member.removesuffix(".npy")
            if name == member:
                continue
            try:
                with archive.open(member) as file:
                    array = np.lib.format.read_array(file, allow_pickle=False).squeeze()
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                pickled.append(name)
                continue
            arrays[name] = np.char.decode(array, "latin-1") if array.dtype.kind == "S" else array
    if pickled:
        reason = (
            f"holds {some_of(pickled)} as a pickle, which could run code and is not loaded. "
            "Save numbers and text as plain arrays, as in np.array(names, dtype=str)"
        )
        if not has_signals(arrays):
            raise ValueError(f"it {reason}")
        warn(f"{path.name} {reason}.")
    return arrays
