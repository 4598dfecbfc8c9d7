"""Units of samples, and of the features made from them."""

import re

import xarray as xr

from eegx.validation import unknown_name

UNKNOWN = "a.u."

_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_BASES = {"V": ("V", 1.0), "T": ("T", 1.0), "T/m": ("T/m", 1.0), "T/cm": ("T/m", 100.0)}
_TO_SI = {UNKNOWN: (UNKNOWN, 1.0)} | {
    prefix + base: (si, factor * base_factor)
    for base, (si, base_factor) in _BASES.items()
    for prefix, factor in _PREFIXES.items()
}


def to_si(unit: str | None) -> tuple[str, float]:
    """The SI unit for `unit`, and the factor that converts to it."""
    if unit is None:
        return UNKNOWN, 1.0
    if unit not in _TO_SI:
        raise ValueError(unknown_name("unit", unit, _TO_SI))
    return _TO_SI[unit]


def recognise(spelling: str) -> str:
    """A unit as a file spells it, in a form that `to_si` takes; `UNKNOWN` if it is none of them."""
    text = spelling.strip()
    # The last two are a Shift JIS µ and a UTF-8 one, read as Latin-1.
    text = re.sub("^(micro|U|\x83Ê|Âµ)", "u", re.sub("^milli", "m", text, flags=re.I), flags=re.I)
    text = re.sub("v(olts?)?$", "V", text, flags=re.IGNORECASE)
    return text if text in _TO_SI else UNKNOWN


def unit_of(data: xr.DataArray) -> str:
    """The unit of the samples; where they differ, the name of the coordinate that gives each."""
    if "unit" not in data.coords:
        return str(data.attrs.get("units", UNKNOWN))
    # chunk() makes labels lazy too, and they need no trip to a cluster.
    units = set(data.unit.variable.compute(scheduler="synchronous").values.ravel().tolist())
    return str(units.pop()) if len(units) == 1 else "unit"


def derive(template: str, unit: str) -> str:
    """Fill in a template such as ``"{unit}^2/Hz"``."""
    if "{unit}" in template and unit == UNKNOWN:
        return UNKNOWN
    grouped = f"({unit})" if "/" in unit and template != "{unit}" else unit
    return template.replace("{unit}", grouped)
