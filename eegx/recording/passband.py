"""The frequencies that filters have left in a recording.

The attributes ``highpass`` and ``lowpass``, in Hz, hold what its file states and what resampling
left. eegx's own filters are in the recipe. A spectrum has no recipe, so it states them all in
those attributes and in ``notches``.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from eegx.recording.provenance import steps_of
from eegx.validation import is_number

NOTCH_REACH_HZ = 1
FIT_FMIN, FIT_FMAX = 1, 40  # Hz: the default range of every fit of the 1/f background


class PassBand(NamedTuple):
    """In Hz. The defaults leave that side open."""

    low: float = 0.0
    high: float = math.inf
    notches: tuple[float, ...] = ()  # the centres of narrow stop bands

    @classmethod
    def stated(cls, highpass: object, lowpass: object) -> "PassBand":
        """From a header's cut-offs, where 0, a missing value or nonsense means no filter."""
        low, high = _cutoff(highpass) or 0.0, _cutoff(lowpass) or math.inf
        return cls(low, high) if low < high else cls()

    def excludes(self, low: float, high: float) -> bool:
        """Whether nothing from `low` to `high` passes."""
        return max(low, self.low) >= min(high, self.high)

    def narrow_fit(self, fmin: float, fmax: float | None) -> tuple[float, float | None]:
        """The range of a fit, where each edge that is at its default has moved into the band.

        An edge moves by its value, whether the user gave it or not: a recipe spells out the
        defaults, and must give the same result again.
        """
        low = max(fmin, self.low) if fmin == FIT_FMIN else fmin
        high = min(FIT_FMAX, self.high) if fmax == FIT_FMAX else fmax
        return low, high

    def with_slopes(self) -> "PassBand":
        """With the stretches over which a usual filter falls off."""
        return PassBand(self.low / 2, self.high * 1.25)

    def as_attrs(self, sfreq: float) -> dict[str, float]:
        """Only the sides on which something is cut off."""
        attrs = {}
        if self.low > 0:
            attrs["highpass"] = self.low
        if self.high < sfreq / 2:
            attrs["lowpass"] = self.high
        return attrs

    def as_spectrum_attrs(self) -> dict[str, Any]:
        notches = {"notches": np.array(self.notches, float)} if self.notches else {}
        return self.as_attrs(sfreq=math.inf) | notches

    @classmethod
    def from_attrs(cls, attrs: Mapping[Any, Any]) -> "PassBand":
        notches = filter(_cutoff, np.ravel(attrs.get("notches", [])).tolist())
        stated = cls.stated(attrs.get("highpass"), attrs.get("lowpass"))
        return stated._replace(notches=tuple(notches))


def near_notches(
    hertz: NDArray[Any], notches: Sequence[float], step: float, bandwidth: float | None = None
) -> NDArray[np.bool_]:
    """Which bins of a spectrum a notch reaches.

    A window blurs it by the `step` between bins, and multitapers by half their `bandwidth`.
    """
    blur = max(step, (bandwidth or 0) / 2)
    distances = np.abs(hertz[:, None] - np.array(notches))
    return np.asarray((distances < NOTCH_REACH_HZ + blur).any(axis=1))


def narrowest(bands: Iterable[PassBand]) -> PassBand:
    """What passes all of `bands`."""
    lows, highs, notches = zip(PassBand(), *bands, strict=True)
    return PassBand(max(lows), min(highs), tuple(sorted(set().union(*notches))))


def stated_passband(data: xr.DataArray | xr.Dataset) -> PassBand:
    return PassBand.from_attrs(data.attrs)


def passband_of(data: xr.DataArray | xr.Dataset) -> PassBand:
    """What the attributes and all the filters of the recipe leave."""
    bands = [stated_passband(data)]
    for step in steps_of(data):
        if step["step"] == "bandpass":
            bands.append(PassBand.stated(step.get("l_freq"), step.get("h_freq")))
        elif step["step"] == "notch":
            bands.append(PassBand(notches=tuple(step["freqs"])))
    return narrowest(bands)


def is_by_band(data: xr.DataArray) -> bool:
    """Whether it holds bands of a filter bank, be it only one."""
    return "band" in data.coords and bool(_banks(data))


def in_every_band(data: xr.DataArray) -> PassBand:
    """`passband_of`, narrowed to what all the bands of a filter bank have in common."""
    has_edges = {"band_low", "band_high"} <= set(data.coords)
    if not (has_edges and is_by_band(data)):
        return passband_of(data)
    if _banks(data)[-1].get("envelope"):  # an envelope has frequencies of its own
        return PassBand()
    common = PassBand(float(data.band_low.max()), float(data.band_high.min()))
    return narrowest([passband_of(data), common])


def _banks(data: xr.DataArray) -> list[dict[str, Any]]:
    return [step for step in steps_of(data) if step["step"] == "filter_bank"]


def _cutoff(value: Any) -> float | None:
    return float(value) if is_number(value) and value > 0 else None
