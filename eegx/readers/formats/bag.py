"""A bag of named arrays, as a .mat or an .npz is: which of them is what."""

import re
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegx.readers.formats.axes import FEWEST_SAMPLES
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

DWARFED = 10  # an array so many times smaller than ``data`` is no rival to it
FEWEST_SAMPLES_IN_A_SEARCH = 256


def has_signals(bag: Bag) -> bool:
    """Tells a recording from a file of results or settings."""
    for key in _candidates(bag):
        is_described = _near(bag, key, _RATE) or (bag[key].ndim == 3 and _near(bag, key, _LABELS))
        if is_described or max(bag[key].shape) >= FEWEST_SAMPLES_IN_A_SEARCH:
            return True
    return False


def find_samples(bag: Bag, variable: str | None) -> str:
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
    if not others or (is_usual and bag[largest].size >= DWARFED * bag[others[0]].size):
        return largest
    raise ValueError(f"its samples could be {_listed(bag, keys)}. Name one with variable=")


def _candidates(bag: Bag) -> list[str]:
    keys = [
        key
        for key, array in bag.items()
        if _could_be_samples(array) and max(array.shape) >= FEWEST_SAMPLES and not _is_rising(array)
    ]
    lengths = {length for key in keys if bag[key].ndim > 1 for length in bag[key].shape}

    def describes_another(key: str) -> bool:
        if bag[key].ndim > 1 or re.fullmatch(_SAMPLES, _word(key)):
            return False
        is_code = re.fullmatch(_LABELS, _word(key)) and not (bag[key] % 1).any()
        return len(bag[key]) in lengths or bool(is_code)

    return [key for key in keys if not describes_another(key)]


def find_names(bag: Bag, key: str) -> NDArray[Any] | None:
    """Text that repeats is labels, and no names."""
    lists = [a for a in _near(bag, key, _NAMES) if _is_text(a) and len(np.unique(a)) == a.size]
    fitting = [a for a in lists if a.size in bag[key].shape or bag[key].ndim == a.size == 1]
    return next(iter(fitting or lists), None)


def find_labels(bag: Bag, key: str, names: NDArray[Any] | None, given: str | None) -> Any:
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


def find_rate(bag: Bag, key: str, given: float | None) -> float | None:
    numbers = (a for a in _near(bag, key, _RATE) if a.ndim == 0 and a.dtype.kind in "fiu")
    rates = sorted({float(number) for number in numbers if 0 < number < np.inf})
    if len(rates) > 1 and given is None:
        raise ValueError(f"it states {some_of(f'{r:g} Hz' for r in rates)}. Say which with sfreq")
    return rates[0] if len(rates) == 1 else None


def find_times(bag: Bag, key: str) -> NDArray[Any] | None:
    fitting = (a for a in _near(bag, key, _TIMES) if _is_rising(a) and len(a) in bag[key].shape)
    return next(fitting, None)


def find_units(bag: Bag, key: str, n_channels: int) -> list[str] | None:
    for array in _near(bag, key, _UNITS):
        if _is_text(array) and array.shape in ((), (n_channels,)):
            return np.broadcast_to(array, n_channels).tolist()
    return None


def _near(bag: Bag, key: str, pattern: str) -> list[NDArray[Any]]:
    """The arrays so named that belong with `key`: ``y_train`` with ``x_train``, and those of its
    own struct before any others."""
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
    """Which part of a data set an array is of, such as ``train`` or ``2``."""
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
