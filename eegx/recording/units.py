"""Units of samples, and of the features made from them."""

import xarray as xr

from eegx.recording.channels import coordinate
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


def unit_of(data: xr.DataArray) -> str:
    """The unit of the samples; where they differ, the name of the coordinate that gives each."""
    if "unit" not in data.coords:
        return str(data.attrs.get("units", UNKNOWN))
    units = set(coordinate(data, "unit").ravel().tolist())
    return str(units.pop()) if len(units) == 1 else "unit"


def derive(template: str, unit: str) -> str:
    """Fill in a template such as ``"{unit}^2/Hz"``."""
    if "{unit}" in template and unit == UNKNOWN:
        return UNKNOWN
    grouped = f"({unit})" if "/" in unit and template != "{unit}" else unit
    return template.replace("{unit}", grouped)
