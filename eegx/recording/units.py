"""Convert and derive the units of samples and features. No other module takes a unit apart."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import xarray as xr

from eegx.recording.schema import of_partner, rows_of_others
from eegx.validation import unknown_name

UNKNOWN = "a.u."
CSD = "V/m²"
BY_CHANNEL = "unit"  # stands for the signal's unit where channels differ, as in "unit^2/Hz"


class InSI(NamedTuple):
    unit: str
    factor: float  # by which values are multiplied to be in that unit


_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_BASES = {
    "V": InSI("V", 1.0),
    "T": InSI("T", 1.0),
    "T/m": InSI("T/m", 1.0),
    "T/cm": InSI("T/m", 100.0),
}
_TO_SI = {UNKNOWN: InSI(UNKNOWN, 1.0), CSD: InSI(CSD, 1.0)} | {
    prefix + name: InSI(base.unit, factor * base.factor)
    for name, base in _BASES.items()
    for prefix, factor in _PREFIXES.items()
}
# After the words come a Shift JIS µ and a UTF-8 one, read as Latin-1, and a µ that an encoding
# has lost: no other prefix lies outside ASCII.
_MICRO = re.compile("^(micro[ -]?|U|\x83Ê|Âµ|Î¼|(\\?|\ufffd|ï¿½){1,2}(?=V))", re.IGNORECASE)


class _Readable(NamedTuple):
    unit: str
    factor: float
    limit: float  # in SI: no typical signal is larger, even with drift


_READABLE = {
    CSD: _Readable("mV/m²", 1e3, 0.5),
    "T/m": _Readable("fT/cm", 1e13, 1e-6),
    "V": _Readable("µV", 1e6, 5e-3),
    "T": _Readable("fT", 1e15, 1e-7),
}
# xarray keeps a variable's ``units`` through any arithmetic, but not its encoding.
AS_EXTRACTED = "eegx_as_extracted"
# The signal's unit within a feature's. `derive` brackets T/m, unless it stands alone.
_SIGNAL = re.compile(r"\((?:T/m|V/m²)\)|V/m²|\b(?:T/m|V|T)\b")
_POWER = re.compile(r"\^(\d)")
_PLACEHOLDER = re.compile(r"\{unit\}|\bunit\b")


class Conversion(NamedTuple):
    """A conversion from a unit made of V, T or T/m to the same made of µV, fT or fT/cm."""

    unit: str
    factor: float  # for the signal itself
    power: int  # to which the signal is raised
    limit: float  # above which no recording's amplitude lies, before the conversion
    is_log: bool  # whether the values are log10 of that


def to_si(unit: str | None) -> InSI:
    """Return the SI unit for `unit`, and the factor that converts to it."""
    if unit is None:
        return _TO_SI[UNKNOWN]
    if unit not in _TO_SI:
        raise ValueError(unknown_name("unit", unit, _TO_SI))
    return _TO_SI[unit]


def recognise(spelling: str) -> str:
    """Convert a file's spelling of a unit to a form that `to_si` takes, or else to `UNKNOWN`."""
    text = spelling.strip().strip("[]()").strip()
    text = re.sub("^milli[ -]?", "m", text, flags=re.IGNORECASE)
    text = re.sub("^nano[ -]?", "n", text, flags=re.IGNORECASE)
    text = _MICRO.sub("u", text)
    text = re.sub("v(olts?)?$", "V", text, flags=re.IGNORECASE)
    return text if text in _TO_SI else UNKNOWN


def unit_of(data: xr.DataArray) -> str:
    """Return the samples' unit or, if they differ, the name of the coordinate that gives each."""
    units = set(of_signals(data).values.ravel().tolist())
    return str(units.pop()) if len(units) == 1 else BY_CHANNEL


def of_signals(data: xr.DataArray) -> xr.Variable:
    """Return the unit of each signal, or the one of all."""
    if "unit" not in data.coords:
        return xr.Variable((), str(data.attrs.get("units", UNKNOWN)))
    return data.unit.variable


def derive(template: str, unit: str) -> str:
    """Fill in a template such as ``"{unit}^2/Hz"``."""
    if "{unit}" in template and unit == UNKNOWN:
        return UNKNOWN
    grouped = f"({unit})" if "/" in unit and template != "{unit}" else unit
    return template.replace("{unit}", grouped)


def is_by_channel(stated: str) -> bool:
    """Tell whether a feature's ``units`` leave the signal's unit to the coordinate ``unit``."""
    return bool(_PLACEHOLDER.search(stated))


def follows_signal(stated: str) -> bool:
    """Tell whether a feature in these units changes with the signal's scale."""
    return stated == UNKNOWN or is_by_channel(stated) or bool(_SIGNAL.search(stated))


def for_channel(stated: str, unit: str) -> str:
    """Return a feature's unit for a channel in `unit`: ``"unit^2"`` and ``"V"`` give ``"V^2"``."""
    return derive(_PLACEHOLDER.sub("{unit}", stated), unit)


def for_pair(stated: str, unit: str, other: str) -> str:
    """Return a feature's unit for two channels. A square is their product, as ``"T*(T/m)"``."""
    if unit == other:
        return for_channel(stated, unit)
    if UNKNOWN in (unit, other):
        return UNKNOWN
    product = "*".join(f"({each})" if "/" in each else each for each in (unit, other))
    return stated.replace(f"{BY_CHANNEL}^2", product)


def of_other_channels(feature: xr.DataArray) -> xr.Variable:
    """Return the unit of each pair's second channel or region, or else `BY_CHANNEL`."""
    if "region" in feature.coords and "other_region" in feature.coords:
        own = feature["unit"].variable.set_dims({"region": feature["region"].size})
        rows = rows_of_others(feature, "region")
        return own.isel(region=rows).where(rows >= 0, BY_CHANNEL)
    found = of_partner(feature, "unit")
    return found.where(found != "", BY_CHANNEL)


def common(stated: Iterable[str]) -> str:
    """Return the ``units`` of a variable joined from some that state these.

    They differ where the sensors do: ``"V^2"`` and ``"T^2"`` give ``"unit^2"``.
    """
    distinct = set(stated)
    if len(distinct) == 1:
        return distinct.pop()
    known = distinct - {UNKNOWN, ""}
    if not known:
        return UNKNOWN
    return _SIGNAL.sub(BY_CHANNEL, min(known), count=1)


def of_difference(stated: str) -> str:
    """Return the unit of a difference. That of two logarithms is of a ratio, and so has none."""
    return "1" if stated.startswith("log10") else stated


def is_gradient_amplitude(stated: str | None) -> bool:
    """Tell whether a gradiometer's values would be in its signal's own unit."""
    return stated in (BY_CHANNEL, "T/m")


def to_readable(stated: str) -> Conversion | None:
    """Return the conversion to a readable unit, or None if `stated` has no V, T or T/m in it."""
    found = _SIGNAL.search(stated)
    if not found:
        return None
    si = found.group().strip("()")
    name, factor, limit = _READABLE[si]
    before, after = stated[: found.start()], stated[found.end() :]
    power = _POWER.match(after)
    return Conversion(
        unit=before + found.group().replace(si, name) + after,
        factor=factor,
        power=int(power.group(1)) if power else 1,
        limit=limit,
        is_log=stated.startswith("log10"),
    )


def with_superscripts(stated: str) -> str:
    return stated.replace("^2", "²").replace("^4", "⁴")
