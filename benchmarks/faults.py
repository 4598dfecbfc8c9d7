"""Faults to plant in a real recording, for the tests and for `false_alarms`."""

from typing import NamedTuple

import numpy as np

import eegx

RESTING_RUNS = [f"S00{subject}R0{run}" for subject in (1, 2, 3) for run in (1, 2)]
OF_CHANNELS = ("dead", "noisy", "unrelated")
OF_SIGNALS = ("pop", "muscle", "drop-out", "clipping")
DURATION = 2  # seconds in a segment
SFREQ = 160  # of eegmmidb


class Place(NamedTuple):
    channel: int
    segment: int


def resting_runs(folder):
    """The eyes-open and eyes-closed runs of eegmmidb, without the zeros that they end in."""
    paths = {name: folder / "eegmmidb" / f"{name}.edf" for name in RESTING_RUNS}
    return {
        name: eegx.open_recording(path).isel(time=slice(60 * SFREQ)).compute()
        for name, path in paths.items()
    }


def plant(recording, seed):
    """A copy with one fault of each kind, each in a channel and a segment of its own."""
    rng = np.random.default_rng(seed)
    x = recording.values.copy()
    length = DURATION * SFREQ
    kinds = OF_CHANNELS + OF_SIGNALS
    channels = rng.choice(len(x), len(kinds), replace=False)
    segments = rng.choice(x.shape[1] // length, len(kinds), replace=False)
    places = dict(zip(kinds, map(Place, channels, segments), strict=True))
    for kind, (channel, segment) in places.items():
        span = (
            slice(None) if kind in OF_CHANNELS else slice(segment * length, (segment + 1) * length)
        )
        _spoil(x[channel, span], kind, x[channel].std(), rng)
    return recording.copy(data=x), places


def found(flagged, places):
    """For each kind of fault, whether `flag_artifacts` marked it."""
    return {
        kind: flagged.bad_channel.values[place.channel]
        if kind in OF_CHANNELS
        else flagged.artifact.values[place] != ""
        for kind, place in places.items()
    }


def _spoil(x, kind, sd, rng):
    quarter = len(x) // 4
    match kind:
        case "dead":
            x[:] = 0
        case "noisy":
            x += 2 * sd * rng.normal(size=len(x))
        case "unrelated":
            x[:] = np.roll(x, 2 * quarter)
        case "pop":
            x[quarter:] += 15 * sd * np.exp(-np.linspace(0, 8, len(x) - quarter))
        case "muscle":
            x[quarter : 3 * quarter] += 2 * sd * rng.normal(size=2 * quarter)
        case "drop-out":
            x[quarter : 2 * quarter] = 0
        case "clipping":
            x[:] = x.clip(*np.quantile(x, [0.1, 0.9]))
