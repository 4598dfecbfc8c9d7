"""When the records of an EDF+ were taken: by their time stamps, where the header disagrees."""

from dataclasses import dataclass

import numpy as np

from eegx.kernels.jit import Floats
from eegx.notices import warn
from eegx.readers.formats.edf_header import Header

STAMP_ROUNDING = 1e-3  # seconds


@dataclass(frozen=True)
class Timing:
    record_seconds: float
    firsts: list[int]  # the records that start a stretch without a gap


def record_timing(header: Header, onsets: Floats, longest: int) -> Timing:
    """`longest` is the number of samples that the fastest channel has in a record."""
    seconds = header.record_seconds
    half_sample = 0.5 * seconds / longest
    rounding = max(half_sample, STAMP_ROUNDING)
    # A continuous file's stamps may be rounded more coarsely than its samples.
    slack = half_sample if header.may_have_gaps else 0.5 * seconds
    lateness = np.diff(onsets) - seconds
    if header.may_have_gaps and (lateness < -rounding).any():
        raise ValueError(f"its record {lateness.argmin() + 1} starts before the one before it ends")
    is_gap = lateness > slack
    stated = Timing(seconds, [0, *(np.flatnonzero(is_gap) + 1).tolist()])
    if np.abs(_drift(stated, onsets)).max() <= max(slack, rounding):
        return stated
    if np.abs(lateness[~is_gap]).max() > rounding:  # no drift: a continuous file's stamps are wrong
        return stated

    # Differences too small to be gaps have added up. If they are steady, the rate is another.
    excess = float(lateness[~is_gap].mean())
    steady = Timing(float(f"{seconds + excess:.12g}"), stated.firsts)
    keeps_gaps = (lateness[is_gap] - excess > slack).all()
    if keeps_gaps and np.abs(_drift(steady, onsets)).max() <= slack:
        return steady

    broken = Timing(seconds, _where_late(onsets, seconds, slack))
    if (lead := -_drift(broken, onsets).min()) > max(slack, rounding):
        warn(
            f"The records' time stamps run unevenly ahead of the samples, by up to {lead:.3g} s, "
            "so annotations may be as much too early. Export the file again with steady stamps."
        )
    return broken


def _drift(timing: Timing, onsets: Floats) -> Floats:
    """How much later each record is stamped than `timing` puts it."""
    lateness = onsets - timing.record_seconds * np.arange(len(onsets))
    lengths = np.diff(timing.firsts, append=len(onsets))
    return lateness - np.repeat(lateness[timing.firsts], lengths)


def _where_late(onsets: Floats, seconds: float, slack: float) -> list[int]:
    """Start a new stretch whenever the records have fallen behind by more than `slack`."""
    lateness = (onsets - seconds * np.arange(len(onsets))).tolist()
    firsts = [0]
    for record in range(1, len(lateness)):
        behind = lateness[record] - lateness[firsts[-1]]
        if behind > 1.01 * slack:  # by a margin, so that the gap shows in `time` despite rounding
            firsts.append(record)
    return firsts
