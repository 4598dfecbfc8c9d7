"""Finding the bad channels of a recording."""

import numpy as np
import xarray as xr

import eegx.features  # noqa: F401
from eegx.artifacts.flagging import bad_channels
from eegx.artifacts.rules import Measures, Thresholds
from eegx.engine.extraction import extract
from eegx.preprocess.steps import recorded
from eegx.recording.segmenting import segment

WINDOW = 2.0  # seconds
MOST_SEGMENTS = 150


def mark_bad_channels(
    recording: xr.DataArray,
    *,
    max_z: float = 4.0,
    min_correlation: float = 0.4,
    max_flat: float = 0.05,
    max_clipped: float = 0.02,
) -> xr.DataArray:
    """Add missing, flat, clipped, noisy and uncorrelated channels to ``bad_channel``.

    The rules and thresholds are those of `eegx.flag_artifacts`. They judge up to 150 evenly
    spread segments, of 2 s if the recording is continuous. These are read at once; the result
    stays lazy. Call it before a reference, which would spread a bad channel over the others.

    Examples
    --------
    >>> import eegx, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=(20, 2000)) + 2 * rng.normal(size=2000)
    >>> x[2] = 0
    >>> marked = eegx.preprocess.mark_bad_channels(eegx.from_array(x, sfreq=100))
    >>> np.flatnonzero(marked.bad_channel).tolist()
    [2]
    """
    settings = {
        "max_z": max_z,
        "min_correlation": min_correlation,
        "max_flat": max_flat,
        "max_clipped": max_clipped,
    }
    limits = Thresholds(**settings)
    segments = recording if "segment" in recording.dims else segment(recording, WINDOW)
    count = segments.sizes["segment"]
    spread = np.linspace(0, count - 1, min(count, MOST_SEGMENTS)).round().astype(int)
    measures = extract(segments.isel(segment=spread), list(Measures._fields))
    flags = xr.Variable("channel", bad_channels(measures, limits))
    if "bad_channel" in recording.coords:
        flags = flags | (recording.bad_channel.variable == 1)
    marked = recording.assign_coords(bad_channel=flags)
    return recorded(marked, recording, "mark_bad_channels", **settings)
