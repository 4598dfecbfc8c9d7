"""Check that the rate, length and unit of segments do not change between fit and transform."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from eegx.recording import units

RATE_TOLERANCE = 2e-4  # relative: two amplifiers' clocks differ by less
SEGMENTS_MEASURED = 8
# Volts against millivolts is 1000. Subjects and artefacts differ by far less.
SUSPECT_RATIO = 300


@dataclass(frozen=True)
class Conditions:
    sfreq: float | None
    n_samples: int
    unit_by_channel: dict[str, str]  # of those whose unit is known
    amplitude: float  # the median range of the first signals; NaN if the features ignore scale

    @classmethod
    def of(cls, segments: xr.DataArray, features: xr.Dataset) -> Self:
        stated = (array.attrs.get("units", "") for array in features.values())
        scale_matters = any(map(units.follows_signal, stated))
        return cls(
            sfreq=features.attrs.get("sfreq"),
            n_samples=segments.sizes["time"],
            unit_by_channel=_known_units(segments) if scale_matters else {},
            amplitude=_amplitude(segments) if scale_matters else np.nan,
        )

    def changes_since(self, fit: "Conditions") -> Iterator[str]:
        """Yield a message for each difference from `fit`, with its remedy."""
        if self.sfreq and fit.sfreq and abs(self.sfreq / fit.sfreq - 1) > RATE_TOLERANCE:
            yield (
                f"These segments are at {self.sfreq:g} Hz, and those in fit were at "
                f"{fit.sfreq:g} Hz. Most features depend on the sampling rate: resample to it."
            )
        elif abs(self.n_samples - fit.n_samples) > 1:  # MNE's epochs include both ends
            yield (
                f"These segments have {self.n_samples} samples, and those in fit had "
                f"{fit.n_samples}. Many features depend on the length: cut them alike."
            )
        for channel, unit in self.unit_by_channel.items():
            if (earlier := fit.unit_by_channel.get(channel, unit)) != unit:
                yield f"{channel} is in {unit}, and in fit was in {earlier}. Give it the same unit."
                return
        ratio = self.amplitude / fit.amplitude
        if ratio > SUSPECT_RATIO or ratio < 1 / SUSPECT_RATIO:
            yield (
                f"These signals are {ratio:.2g} times the size of those in fit, so their unit may "
                "differ. Give both in one unit; MNE's Epochs are in volts and teslas."
            )


def _known_units(segments: xr.DataArray) -> dict[str, str]:
    if "unit" not in segments.coords or segments.unit.dims != ("channel",):
        return {}
    pairs = zip(segments.channel.values.tolist(), segments.unit.values.tolist(), strict=True)
    return {channel: unit for channel, unit in pairs if unit != units.UNKNOWN}


def _amplitude(segments: xr.DataArray) -> float:
    first = segments.isel(segment=slice(SEGMENTS_MEASURED)).astype(np.float64)
    with np.errstate(invalid="ignore"):  # of infinite samples
        ranges = np.ptp(first.values, axis=first.get_axis_num("time"))
    alive = ranges[np.isfinite(ranges) & (ranges > 0)]
    return float(np.median(alive)) if alive.size else np.nan
