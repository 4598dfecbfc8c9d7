"""Which channels are each other's mirror images, by their 10-05 names."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from eegx.recording.electrodes import (
    bare,
    contacts_among,
    is_scalp_site,
    modern_names,
    standard_spelling,
)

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
    """In the order of their left members. A derivation is on the side of its first lateral site."""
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
    """For each channel that is made of scalp electrodes, those under their modern names."""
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
    """A shaft F1 to F8 is spelt like a row of a cap. Other shafts, and no midline, give it away."""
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
