"""Track the frequencies that filters have left in a recording or a spectrum.

The coordinates of `PASSBAND` hold them. The attributes ``highpass``, ``lowpass`` and ``notches``
count too: a file's header and a spectrum state their band in those, and so may a user.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from eegx.notices import warn
from eegx.recording.provenance import steps_of
from eegx.recording.schema import Labeled, coordinate
from eegx.types import Flags
from eegx.validation import is_number, some_of

PASSBAND = ("passband_low", "passband_high", "passband_notches")
OF_HEADER = "passband_of_header"  # an attribute: the two edges that the file states
NOTCH_REACH_HZ = 1
FIT_FMIN, FIT_FMAX = 1, 40  # Hz: the default range of every fit of the 1/f background


class PassBand(NamedTuple):
    """A band of frequencies in Hz. The defaults leave that side open."""

    low: float = 0.0
    high: float = math.inf
    notches: tuple[float, ...] = ()  # the centres of narrow stop bands

    @classmethod
    def stated(cls, highpass: object, lowpass: object) -> "PassBand":
        """Read a header's cut-offs, where 0, a missing value or nonsense means no filter."""
        low, high = _cutoff(highpass) or 0.0, _cutoff(lowpass) or math.inf
        return cls(low, high) if low < high else cls()

    def excludes(self, low: float, high: float) -> bool:
        """Tell whether nothing from `low` to `high` passes."""
        return max(low, self.low) >= min(high, self.high)

    def narrow_fit(self, fmin: float, fmax: float | None) -> tuple[float, float | None]:
        """Move each edge of a fit's range that is at its default into the band.

        An edge moves by its value, whether the user gave it or not: a recipe spells out the
        defaults, and must give the same result again.
        """
        low = max(fmin, self.low) if fmin == FIT_FMIN else fmin
        high = min(FIT_FMAX, self.high) if fmax == FIT_FMAX else fmax
        return low, high

    def with_slopes(self) -> "PassBand":
        """Widen it by the stretches over which a usual filter falls off."""
        return PassBand(self.low / 2, self.high * 1.25)

    def as_attrs(self, sfreq: float) -> dict[str, float]:
        """State only the sides on which something is cut off."""
        attrs = {}
        if self.low > 0:
            attrs["highpass"] = self.low
        if self.high < sfreq / 2:
            attrs["lowpass"] = self.high
        return attrs

    def as_spectrum_attrs(self) -> dict[str, Any]:
        notches = {"notches": np.array(self.notches, float)} if self.notches else {}
        return self.as_attrs(sfreq=math.inf) | notches

    def as_coords(self) -> dict[str, Any]:
        # Text can be a scalar, however many notches there are.
        notches = " ".join(repr(float(hertz)).removesuffix(".0") for hertz in self.notches)
        return dict(zip(PASSBAND, (float(self.low), float(self.high), notches), strict=True))

    @classmethod
    def from_coords(cls, highpass: Any, lowpass: Any, notches: Any) -> "PassBand":
        """Return what passes everywhere, given arrays of the coordinates' values."""
        stated = [each for each in set(np.ravel(notches).tolist()) if not pd.isna(each)]
        centres = {float(word) for each in stated for word in str(each).split()}
        return cls(
            low=float(np.nanmax(np.asarray(highpass, float), initial=0)),
            high=float(np.nanmin(np.asarray(lowpass, float), initial=math.inf)),
            notches=tuple(int(each) if each.is_integer() else each for each in sorted(centres)),
        )

    @classmethod
    def from_attrs(cls, attrs: Mapping[Any, Any]) -> "PassBand":
        notches = filter(_cutoff, np.ravel(attrs.get("notches", [])).tolist())
        stated = cls.stated(attrs.get("highpass"), attrs.get("lowpass"))
        return stated._replace(notches=tuple(notches))


def near_notches(
    hertz: NDArray[Any], notches: Sequence[float], step: float, bandwidth: float | None = None
) -> Flags:
    """Tell which bins of a spectrum a notch reaches.

    A window blurs it by the `step` between bins, and multitapers by half their `bandwidth`.
    """
    blur = max(step, (bandwidth or 0) / 2)
    distances = np.abs(hertz[:, None] - np.array(notches))
    return np.asarray((distances < NOTCH_REACH_HZ + blur).any(axis=1))


def narrowest(bands: Iterable[PassBand]) -> PassBand:
    """Return what passes all of `bands`."""
    lows, highs, notches = zip(PassBand(), *bands, strict=True)
    return PassBand(max(lows), min(highs), tuple(sorted(set().union(*notches))))


def passband_of(data: xr.DataArray | xr.Dataset) -> PassBand:
    """Return what passes in every signal of `data`."""
    if not any(name in data.coords for name in (*PASSBAND, "time_origin")):
        return narrowest([PassBand.from_attrs(data.attrs), of_old_recipe(data)])
    stated = [coordinate(data, name).values for name in PASSBAND]
    band = PassBand.from_coords(*stated)
    # A user may correct a wrong header by the attributes, and so widen what it alone has narrowed.
    low, high = data.attrs.get(OF_HEADER, (None, None))
    if band.low == low and "highpass" in data.attrs:
        band = band._replace(low=0.0)
    if band.high == high and "lowpass" in data.attrs:
        band = band._replace(high=math.inf)
    return narrowest([PassBand.from_attrs(data.attrs), band])


def with_passband(data: Labeled, band: PassBand) -> Labeled:
    """Replace the coordinates of the pass band."""
    return data.assign_coords(_laid_out(band, data))


def with_passband_of(spectra: xr.Dataset, signals: xr.DataArray) -> xr.Dataset:
    """Give spectra the pass band of their signals, as far as that is known."""
    coords = _laid_out(across_bands(signals), spectra)
    known = {name: value for name, value in coords.items() if name in signals.coords}
    return spectra.assign_coords(known)


def across_bands(signals: xr.DataArray) -> PassBand:
    """Return the pass band, from the lowest of a filter bank's bands to the highest."""
    bands = [passband_of(signals.isel(band=at)) for at in range(signals.sizes.get("band", 0))]
    if not bands:
        return passband_of(signals)
    return bands[0]._replace(
        low=min(each.low for each in bands), high=max(each.high for each in bands)
    )


def _laid_out(band: PassBand, data: xr.DataArray | xr.Dataset) -> dict[str, Any]:
    """Make the coordinates. In a spectrum all are numbers, which xarray can average."""
    if "frequency" not in data.indexes or data.frequency.dtype.kind not in "fiu":
        return band.as_coords()
    hertz = data.frequency.values
    notches = np.full(len(hertz), np.nan)
    for centre in band.notches:
        notches[np.abs(hertz - centre) <= 2 * NOTCH_REACH_HZ] = centre
    columns = (np.full(len(hertz), float(band.low)), np.full(len(hertz), band.high), notches)
    return {name: ("frequency", column) for name, column in zip(PASSBAND, columns, strict=True)}


def narrowed(data: xr.DataArray, band: PassBand) -> xr.DataArray:
    """Note that a filter has passed only `band`, whose edges may lie along a dimension.

    An edge that was lost stays so, unless this filter sets it.
    """
    coords: dict[str, Any] = {}
    if np.any(band.low > 0):
        coords["passband_low"] = np.maximum(coordinate(data, "passband_low"), band.low)
    if np.any(band.high < math.inf):
        coords["passband_high"] = np.minimum(coordinate(data, "passband_high"), band.high)
    if band.notches:
        both = narrowest([passband_of(data), band]).as_coords()
        coords["passband_notches"] = both["passband_notches"]
    return data.assign_coords(coords)


def warn_if_passband_is_lost(data: xr.DataArray, features: str) -> None:
    """Warn if arithmetic between signals of different pass bands has dropped them."""
    had_it = any(name in data.coords for name in (*PASSBAND, "time_origin"))
    if had_it and (lost := [name for name in PASSBAND if name not in data.coords]):
        warn(
            f"The pass band is unknown, so {features} may measure a filter's slope: xarray dropped "
            f"{some_of(lost)}, which differed between signals that were combined. Filter them "
            f"alike, or state it, as in assign_coords({lost[0]}=...)."
        )


def is_by_band(data: xr.DataArray) -> bool:
    """Tell whether signals are bands of a filter bank, be it only one."""
    return "band" in data.coords and "band_low" in data.coords


def of_old_recipe(data: xr.DataArray | xr.Dataset) -> PassBand:
    """Find the filters of data from eegx 0.2 or earlier, which only its recipe states."""
    bands = []
    for step in steps_of(data):
        if step["step"] == "bandpass":
            bands.append(PassBand.stated(step.get("l_freq"), step.get("h_freq")))
        elif step["step"] == "notch":
            bands.append(PassBand(notches=tuple(step["freqs"])))
        elif step["step"] == "filter_bank" and step.get("envelope"):
            bands = []
        elif step["step"] == "filter_bank" and "time" in data.dims and "band_low" in data.coords:
            bands.append(PassBand(float(data.band_low.max()), float(data.band_high.min())))
    return narrowest(bands)


def _cutoff(value: Any) -> float | None:
    return float(value) if is_number(value) and value > 0 else None
