"""The lines that the mains leave in a power spectrum, (signal, frequency)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eegx.kernels.jit import Floats

MAINS = (50, 60)
SHARED_HARMONIC = 300  # its multiples belong to both, and tell nothing
LOWEST_HZ = 1  # below it lies drift
REACH_HZ, FLANK_HZ = 1, 2
REACH_BINS, FLANK_BINS = 1.5, 2  # the least, for a short window blurs a line


class Line(NamedTuple):
    centre: int  # in Hz
    bins: NDArray[np.bool_]
    power: Floats
    background: Floats  # what those bins would hold at the level of their neighbours


def frequencies(length: int, sfreq: float) -> Floats:
    return np.arange(length // 2 + 1, dtype=np.float64) * sfreq / length


def lines(density: Floats, hertz: Floats, mains: int) -> Iterator[Line]:
    """The fundamental and the harmonics that the spectrum resolves."""
    step = hertz[1]
    reach = max(REACH_HZ, REACH_BINS * step)
    outer = reach + max(FLANK_HZ, FLANK_BINS * step)
    if reach >= MAINS[1] - MAINS[0]:
        return
    for centre in range(mains, int(hertz[-1]) + 1, mains):
        offset = np.round(hertz - centre, 9)
        bins = np.abs(offset) <= reach
        is_near = ~bins & (np.abs(offset) <= outer)
        flanks = [side for side in (is_near & (offset < 0), is_near & (offset > 0)) if side.any()]
        level = np.mean([density[:, side].mean(axis=-1) for side in flanks], axis=0)
        yield Line(centre, bins, density[:, bins].sum(axis=-1), level * bins.sum())


def total_power(density: Floats, hertz: Floats) -> Floats:
    return density[:, hertz >= LOWEST_HZ].sum(axis=-1)


def mains_share(density: Floats, hertz: Floats, mains: int) -> Floats:
    """NaN if no line is resolved."""
    own = [line for line in lines(density, hertz, mains) if line.centre % SHARED_HARMONIC]
    if not own:
        return np.full(len(density), np.nan)
    excess = np.sum([np.maximum(line.power - line.background, 0) for line in own], axis=0)
    return excess / total_power(density, hertz)
