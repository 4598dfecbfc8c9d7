"""Make the ``time`` coordinate from a clock, and read it back into one."""

import math
from collections.abc import Container
from typing import Any

import numpy as np
import xarray as xr

from eegx.notices import warn
from eegx.recording.annotations import Annotation, annotations_of
from eegx.recording.clock import Clock
from eegx.recording.lazy_time import LazyTimeIndex, time_index
from eegx.recording.schema import coordinate
from eegx.validation import POSITIVE

# Stamps cannot give a rate to its last bit, least of all a few that are late in a recording. So
# the coordinate's encoding remembers the rate, which counts for as long as the stamps agree.
ORIGINAL_RATE = "original_sfreq"
ANNOTATED_UNTIL = "annotated_until"  # an attribute: the end of the recording that has annotations
_CUT_FIRST = "Cut each recording first, and concatenate along 'segment'."
MAX_OVERRUN_SECONDS = 1  # Resampling may widen gaps a little.


def time_coordinate(clock: Clock) -> xr.Coordinates:
    """Make the ``time`` coordinate of all the samples of `clock`."""
    index = time_index(clock, range(clock.n_samples))
    variables = index.create_variables()
    variables["time"].attrs["units"] = "s"
    variables["time"].encoding[ORIGINAL_RATE] = clock.sfreq
    return xr.Coordinates(variables, indexes={"time": index})


def read_clock(data: xr.DataArray, sfreq: float | None = None) -> Clock | None:
    """Read the clock from the ``time`` coordinate or else `sfreq`. Without either, it is None.

    A run ends at each jump in ``time`` and at each boundary annotation.
    """
    require_time(data)
    if sfreq is not None:
        POSITIVE.check("sfreq", sfreq)
    n_samples = data.sizes["time"]
    if "time" not in data.coords or n_samples < 2:
        return None if sfreq is None else Clock(float(sfreq), (0, n_samples))

    units = data.time.attrs.get("units", "s")
    if data.time.dtype.kind not in "mM" and units not in ("s", "sec", "second", "seconds"):
        raise ValueError(f"time is in {units!r}. Convert it to seconds.")
    index = data.xindexes.get("time")
    if isinstance(index, LazyTimeIndex):
        clock = index.transform.clock.select(index.transform.samples)
    else:
        clock = Clock.fit(data.time.values, data.time.encoding.get(ORIGINAL_RATE, sfreq))
    if sfreq is not None and not math.isclose(sfreq, clock.sfreq, rel_tol=1e-6):
        raise ValueError(
            f"sfreq={sfreq:g} contradicts the time coordinate, which gives {clock.sfreq:g} Hz. "
            "Leave sfreq out, or drop the coordinate with drop_vars('time')."
        )
    joins = [a for a in annotations_in_time(data) if a.is_boundary]
    skips = [a.end for a in joins if a.is_bad or a.is_edge]  # EEGLAB's duration is what was cut
    return clock.split(np.array([a.onset for a in joins] + skips)) if joins else clock


def annotations_in_time(data: xr.DataArray) -> list[Annotation]:
    """List the annotations, if `time` counts from where they do."""
    if not is_continuous(data):
        return []
    if "annotations" not in data.attrs and coordinate(data, "annotated").any():
        warn(
            "The recording has lost its labels, BAD spans and boundaries: xr.where, @ and a few "
            "other operations drop attributes. Restore them with "
            "result.assign_attrs(recording.attrs)."
        )
    return annotations_of(data)


def warn_if_past_annotations(recording: xr.DataArray, clock: Clock) -> None:
    """Warn if `time` runs on past the recording that the annotations came with."""
    checksums = coordinate(recording, "annotated")
    if len(np.unique(checksums.values)) > 1:
        warn(
            f"The recordings along {checksums.dims[0]!r} have different annotations, but xr.concat "
            f"keeps only those of the first recording. {_CUT_FIRST}"
        )
    until = recording.attrs.get(ANNOTATED_UNTIL, math.inf)
    end = float(clock.times(clock.n_samples - 1))
    is_past = end > until + MAX_OVERRUN_SECONDS
    if is_past and all(annotation.onset < until for annotation in annotations_of(recording)):
        warn(
            f"The annotations describe the first {until:g} s, but time runs to {end:g} s. They do "
            "not follow a new time, and xr.concat keeps only those of the first recording. "
            + _CUT_FIRST
        )


def is_continuous(data: xr.DataArray) -> bool:
    """Tell whether `time` counts from the recording's start, as annotations do."""
    is_cut = "segment" in data.dims or "onset" in data.coords
    return not is_cut and bool(np.all(coordinate(data, "time_origin").values == "recording"))


def require_clock(data: xr.DataArray, purpose: str) -> Clock:
    clock = read_clock(data)
    if clock is None:
        raise ValueError(
            f"{purpose} needs a time coordinate with two or more samples. "
            "Assign one in seconds, or build the recording with eegx.from_array."
        )
    return clock


def require_time(data: object) -> None:
    if not isinstance(data, xr.DataArray):
        raise TypeError(
            f"Expected an xarray.DataArray, not {type(data).__name__}. "
            "Make one with eegx.open_recording, eegx.from_mne or eegx.from_array."
        )
    if "time" not in data.dims:
        raise ValueError(
            f"The data has dimensions {data.dims} and none is 'time'. Rename the one that is."
        )


def timeless_coords(data: xr.DataArray, but: Container[Any] = ()) -> xr.Coordinates:
    """Return the coordinates of `data` that do not lie along ``time``."""
    variables = data.coords.variables.items()
    kept = {name: each for name, each in variables if "time" not in each.dims and name not in but}
    return xr.Coordinates(
        kept, {name: index for name, index in data.xindexes.items() if name in kept}
    )
