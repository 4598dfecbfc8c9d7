"""Look up the names, the positions and the mirror images of standard electrodes."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from typing import NamedTuple

import mne
import numpy as np

from eegx.kernels.jit import cache_folder
from eegx.types import Floats

# A type before the electrode's name; a common reference or padding after it.
_DECORATION = re.compile(r"^(eeg[\s_:.-]*|pol\s+|raw[\s_.]+)|[\s_-]+(ref|le|ar|avg)$", re.I)
_NUMBERED = re.compile(r"([a-z]+'?)(\d+)")
# On many caps, though the 10-05 system lacks them.
_OTHER_SITES = re.compile(r"(af|f|ft|t|tp|p|po|o)(9|1[0-2])|(t|cb|pg|sp)[12]")
_SPARE_INPUTS = ("e", "x")  # E1 and X1 are found beside scalp electrodes
_MODERN = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}


@lru_cache(maxsize=2**12)  # a study repeats its labels
def bare(label: str) -> str:
    """Strip a label of its decoration, so that ``EEG O1-REF`` and ``O1..`` both give ``o1``."""
    return _DECORATION.sub("", label.strip(". ")).lower()


def standard_spelling(label: str) -> str | None:
    return _spellings().get(bare(label))


def is_scalp_site(label: str) -> bool:
    return bare(label) in _spellings() or bool(_OTHER_SITES.fullmatch(bare(label)))


def contacts_among(labels: Iterable[str]) -> set[str]:
    """Find the labels that count along a cable or a shaft, as BioSemi's A1 to D32 do.

    A1 and C3 are spelt like scalp electrodes. They are given away by others of their series, such
    as A3 and C7, which no cap has.
    """
    series: dict[str, list[str]] = defaultdict(list)
    has_cap = False
    for label in labels:
        numbered = _NUMBERED.fullmatch(bare(label))
        if numbered:
            series[numbered[1]].append(label)
        elif is_scalp_site(label):  # such as Cz, which nothing else is called
            has_cap = True

    strays = {
        prefix: sum(not is_scalp_site(label) for label in members)
        for prefix, members in series.items()
        if prefix not in _SPARE_INPUTS
    }
    cables = {prefix for prefix, count in strays.items() if count > 1}
    letters = [prefix for prefix in strays if len(prefix.rstrip("'")) == 1]
    n_strays = sum(strays[letter] for letter in letters)
    if n_strays and not has_cap:
        are_many = 3 * n_strays >= sum(len(series[letter]) for letter in letters)
        for letter in letters:
            counts_from_one = {f"{letter}{n}" for n in (1, 2, 3)} <= set(map(bare, series[letter]))
            if are_many or counts_from_one:
                cables.add(letter)
    return {label for prefix in cables for label in series[prefix]}


def modern_names(names: Sequence[str]) -> list[str]:
    """Rename T3, T4, T5 and T6 to T7, T8, P7 and P8 among a recording's channels, also in pairs.

    A name stays if the recording has the modern one too, or if it is a depth contact's.
    """
    parts = [name.split("-") for name in names]
    contacts = contacts_among({part for own in parts for part in own})
    aliases = {old: new for old, new in _MODERN.items() if old not in contacts}
    modern = ["-".join(aliases.get(part, part) for part in own) for own in parts]
    taken = set(names)
    return [name if new in taken else new for name, new in zip(names, modern, strict=True)]


def other_names(names: Sequence[str]) -> dict[str, int]:
    """Map each channel's other name, such as T7 for T3 or T3 for T7, to its place in `names`."""
    places = {name: row for row, name in enumerate(modern_names(names))}
    places |= {old: places[new] for old, new in _MODERN.items() if new in places}
    taken = set(names)
    return {name: row for name, row in places.items() if name not in taken}


def montage_positions(name: str) -> dict[str, Floats]:
    """Return the electrodes of one of MNE's built-in montages, in head coordinates."""
    montage = mne.channels.transform_to_head(mne.channels.make_standard_montage(name))
    return dict(montage.get_positions()["ch_pos"])


@cache
def builtin_montages() -> dict[str, str]:
    """Map each montage to its name in this MNE. Version 1.13 renamed ``standard_*``."""
    names = mne.channels.get_builtin_montages()
    former = {name.replace("colin27_", "standard_"): name for name in names}
    return former | {name: name for name in names}


@cache
def standard_positions() -> dict[str, Floats]:
    """Return MNE's positions, cached beside the kernels: montages import much of MNE and SciPy."""
    folder = cache_folder()
    if folder is None:
        return _standard_positions_from_mne()
    file = folder / f"standard_1005.mne-{mne.__version__}.json"
    with suppress(OSError, ValueError):  # it is missing, or only partly written
        return {name: np.array(xyz) for name, xyz in json.loads(file.read_bytes()).items()}
    positions = _standard_positions_from_mne()
    with suppress(OSError):
        file.write_text(json.dumps({name: xyz.tolist() for name, xyz in positions.items()}))
    return positions


def _standard_positions_from_mne() -> dict[str, Floats]:
    return montage_positions(builtin_montages()["standard_1005"])


@cache
def _spellings() -> dict[str, str]:
    return {name.lower(): name for name in standard_positions()}


# Coordinates along the channels of an asymmetry, each of which is a pair.
LEFT_CHANNEL = "left_channel"
RIGHT_CHANNEL = "right_channel"
ASYMMETRY = "asymmetry"  # an attribute of each such variable, with the formula

_LATERAL = re.compile(r"([a-z]+)(\d+)(h?)")
# A reference that lies on neither side, or the number of a name that a file repeats.
_SUFFIX = re.compile(r"-(av|average|car|a1\+?a2|m1\+?m2|a12|\d+)$")

Sites = tuple[str, ...]  # one electrode, or the two of a derivation, in lower case


class Pair(NamedTuple):
    left: str
    right: str


def mirrored_pairs(names: Sequence[str]) -> list[Pair]:
    """Pair channels in the order of the left ones. A derivation goes by its first lateral site."""
    name_of: dict[Sites, str] = {}
    for name, sites in _scalp_sites(names).items():
        name_of.setdefault(sites, name)
    lefts = [sites for sites in name_of if _is_left(sites)]
    partners = {left: _mirrored(left) for left in lefts if _mirrored(left) in name_of}
    # A chain across the head runs T7-C3, then C4-T8. Only the signal's sign differs.
    for left in lefts:
        turned = _mirrored(left)[::-1]
        if turned in name_of and turned not in [*lefts, *partners.values()]:
            partners.setdefault(left, turned)
    return [
        Pair(name_of[left], name_of[partners[left]])
        for left in lefts
        if left in partners and set(left) != set(partners[left])  # F3-F4 is its own image
    ]


def on_midline(names: Sequence[str]) -> set[str]:
    return {name for name, sites in _scalp_sites(names).items() if _mirrored(sites) == sites}


def _scalp_sites(names: Sequence[str]) -> dict[str, Sites]:
    """Return the modern names of the electrodes of each channel that is made of scalp ones."""
    parts = [
        [standard_spelling(part) or bare(part) for part in _SUFFIX.sub("", bare(name)).split("-")]
        for name in names
    ]
    contacts = _contacts({part for own in parts for part in own})
    modern = modern_names(["-".join(own) for own in parts])
    return {
        name: tuple(spelling.lower().split("-"))
        for name, own, spelling in zip(names, parts, modern, strict=True)
        if all(is_scalp_site(part) and part not in contacts for part in own)
    }


def _contacts(labels: set[str]) -> set[str]:
    """Find depth contacts. Other shafts, and no midline, tell a shaft F1 to F8 from a cap's row."""
    contacts = contacts_among(labels)
    spellings = set(map(bare, labels))
    if any(is_scalp_site(label) and label.endswith("z") for label in spellings):
        return contacts
    has_temporal_shaft = {"t1", "t3", "t5", "t7"} <= spellings  # on a cap, T3 is T7
    if not contacts and not has_temporal_shaft:
        return contacts
    for label in labels:
        numbered = _LATERAL.fullmatch(bare(label))
        if numbered and {f"{numbered[1]}{n}" for n in (1, 2, 3)} <= spellings:
            contacts.add(label)
    return contacts


def _is_left(sites: Sites) -> bool:
    numbers = [int(found[2]) for found in map(_LATERAL.fullmatch, sites) if found]
    return bool(numbers) and numbers[0] % 2 == 1


def _mirrored(sites: Sites) -> Sites:
    def mirror(site: str) -> str:
        found = _LATERAL.fullmatch(site)
        if not found:
            return site
        number = int(found[2])
        return f"{found[1]}{number + 1 if number % 2 else number - 1}{found[3]}"

    return tuple(map(mirror, sites))
