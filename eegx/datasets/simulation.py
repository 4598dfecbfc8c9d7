"""Simulate EEG and MEG recordings.

Noise is made in frames that overlap by half. Each is drawn from the seed and its own number,
shaped in the frequency domain and faded with a sine window, so the variance is steady and a
sample's value does not depend on the chunk that it falls in.
"""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
import xarray as xr
from dask.base import tokenize

from eegx.readers.mne_objects import describe_channels, geometry_from
from eegx.recording.annotations import Annotation, encode
from eegx.recording.arrays import assemble
from eegx.recording.chunks import read_lazily, time_chunk
from eegx.recording.clock import Clock
from eegx.recording.electrodes import montage_positions
from eegx.types import Floats
from eegx.validation import POSITIVE, Rule, integer, is_number, unknown_name

# The SD of the background, in SI units.
TYPICAL_SD = {"eeg": 12e-6, "mag": 250e-15, "grad": 5e-12}

_CAP = "biosemi64"  # the 64 electrodes of the 10-10 system that most caps have
# In metres.
_HEAD_CENTRE = (0, 0, 0.04)
_SCALP_RADIUS = 0.09
_SCALP_SPREAD = 0.045  # how far along the scalp a source is seen
_DIPOLE_RADIUS = 0.055  # from the origin of the MEG device
_GRADIOMETER_BASELINE = 0.0168


def sensor_info(sensors: str, sfreq: float) -> Any:
    """Return MNE's Info for ``"eeg"``, ``"meg"`` or one of its built-in montages."""
    if sensors == "meg":
        return mne.channels.read_meg_canonical_info("neuromag", verbose="error")
    choices = ["eeg", "meg", *mne.channels.get_builtin_montages()]
    if sensors not in choices:
        raise ValueError(unknown_name("sensor array", sensors, choices))
    positions = montage_positions(_CAP if sensors == "eeg" else sensors)
    info = mne.create_info(list(positions), sfreq, "eeg")
    for channel, position in zip(info["chs"], positions.values(), strict=True):
        channel["loc"][:3] = position
    return info


def _gains(info: Any, directions: Floats) -> Floats:
    """Return (sensor, source) gains for sources under the scalp: 1 at each type's best sensor.

    `directions` point from the middle of the head: x to the right, y to the nose, z up.
    """
    directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    types = np.array(info.get_channel_types())
    locations = np.array([channel["loc"] for channel in info["chs"]])
    if types[0] == "eeg":
        fields = _potentials(locations[:, :3], directions)
    else:
        fields = _magnetic_fields(locations, types == "grad", directions)
    for kind in set(types):
        fields[types == kind] /= np.abs(fields[types == kind]).max(axis=0)
    return fields


def _potentials(positions: Floats, directions: Floats) -> Floats:
    outward = positions - _HEAD_CENTRE
    on_sphere = _SCALP_RADIUS * outward / np.linalg.norm(outward, axis=1, keepdims=True)
    distance = np.linalg.norm(on_sphere[:, None] - _SCALP_RADIUS * directions, axis=-1)
    return 1 / (1 + (distance / _SCALP_SPREAD) ** 2) ** 1.5


def _magnetic_fields(locations: Floats, is_gradiometer: Any, directions: Floats) -> Floats:
    """Compute the fields of tangential current dipoles, by the law of Biot and Savart."""
    # MNE's `loc` holds a coil's centre, and then its three axes.
    centre, along, normal = locations[:, :3], locations[:, 3:6], locations[:, 9:12]
    moments = np.cross(directions, (0.1, 0.2, 1))  # any axis on which no source lies will do

    def field_at(points: Floats) -> Floats:
        offset = points[:, None] - _DIPOLE_RADIUS * directions
        flux = np.einsum("csk,ck->cs", np.cross(moments, offset), normal)
        return flux / np.linalg.norm(offset, axis=-1) ** 3

    half = along * _GRADIOMETER_BASELINE / 2
    difference = field_at(centre + half) - field_at(centre - half)
    return np.where(is_gradiometer[:, None], difference, field_at(centre))


HOP_SECONDS = 4
ALPHA_HZ, ALPHA_WIDTH_HZ = 10, 0.7
ALPHA_SOURCES = [(-0.35, -1, -0.1), (0, -1, 0.1), (0.35, -1, -0.1)]
SEIZURE_SOURCE = (-1, 0.15, 0.1)  # the left temporal lobe
SEIZURE_HZ = (5, 3)  # at its start and at its end
MAX_SEIZURE_SECONDS = 60
# At the strongest sensor, in SDs of the background.
ALPHA_SIZE, SEIZURE_SIZE = 1.3, 9

_RATE = Rule("at least 32 Hz, to hold the alpha rhythm", lambda v: is_number(v) and v >= 32)


def simulate(
    duration: float = 120, *, sensors: str = "eeg", sfreq: float = 256, seed: int = 0
) -> xr.DataArray:
    """Simulate a lazy recording of any length.

    Every sensor has a 1/f background. A 10 Hz alpha rhythm lies over the back of the head. A
    seizure over the left temporal lobe starts half way through and lasts a quarter of the
    recording, or a minute at most; it is annotated as ``"seizure"``. This is for trying code, and
    is no model of the brain.

    Parameters
    ----------
    duration
        Seconds.
    sensors
        ``"eeg"`` for 64 electrodes, ``"meg"`` for 102 magnetometers and 204 gradiometers, or the
        name of one of MNE's built-in EEG montages.
    sfreq
        The sampling rate in Hz.
    seed
        Equal seeds give equal samples.

    Examples
    --------
    >>> import eegx
    >>> recording = eegx.datasets.simulate(16, sensors="meg")
    >>> recording.shape, eegx.segment(recording, duration=4).label.values.tolist()
    ((306, 4096), ['', '', 'seizure', ''])
    """
    POSITIVE.check("duration", duration)
    _RATE.check("sfreq", sfreq)
    integer(0).check("seed", seed)
    clock = Clock(float(sfreq), (0, max(1, round(duration * sfreq))))
    info = sensor_info(sensors, sfreq)
    seizure = Annotation(duration / 2, min(duration / 4, MAX_SEIZURE_SECONDS), "seizure")
    simulation = _Simulation(
        clock.sfreq,
        int(seed),
        seizure,
        _gains(info, np.array([*ALPHA_SOURCES, SEIZURE_SOURCE])),
        np.array([TYPICAL_SD[kind] for kind in info.get_channel_types()]),
    )
    values = read_lazily(
        simulation,
        (info["nchan"], clock.n_samples),
        time_chunk(info["nchan"], sfreq),
        f"simulate-{tokenize(duration, sensors, sfreq, seed)}",
    )
    attrs = {"source": "simulated", "annotations": encode([seizure])}
    attrs |= geometry_from(info).as_attrs()
    return assemble(values, describe_channels(info), clock, **attrs)


@dataclass(frozen=True, eq=False)
class _Simulation:
    sfreq: float
    seed: int
    seizure: Annotation
    gains: Floats  # (sensor, source), the seizure last
    scales: Floats

    def __call__(self, start: int, stop: int) -> Floats:
        hop = round(HOP_SECONDS * self.sfreq)
        # Frame k covers the hops k − 1 and k, so each sample lies in two frames.
        first_frame = start // hop
        n_frames = (stop - 1) // hop + 2 - first_frame
        noise = np.zeros((len(self.scales), (n_frames + 1) * hop))
        for at in range(n_frames):
            noise[:, at * hop : (at + 2) * hop] += self._frame(first_frame + at, 2 * hop)
        origin = (first_frame - 1) * hop  # the sample at which `noise` begins
        samples = noise[:, start - origin : stop - origin]
        samples += self.gains[:, -1:] * self._seizure(np.arange(start, stop) / self.sfreq)
        return samples * self.scales[:, None]

    def _frame(self, number: int, length: int) -> Floats:
        rng = np.random.default_rng([self.seed, number])
        frequency = np.fft.rfftfreq(length, 1 / self.sfreq)

        def spectra(n_rows: int, power: Floats) -> Floats:
            draws = rng.standard_normal((n_rows, 2 * len(power))).view(np.complex128)
            return draws * (length / 2 * np.sqrt(power / power.sum()))

        background = spectra(len(self.scales), (frequency > 0) / np.maximum(frequency, 0.5))
        peak = np.exp(-0.5 * ((frequency - ALPHA_HZ) / ALPHA_WIDTH_HZ) ** 2)
        alpha = np.einsum("cs,sf->cf", self.gains[:, :-1], spectra(len(ALPHA_SOURCES), peak))
        window = np.sin(np.pi * (np.arange(length) + 0.5) / length)
        return np.fft.irfft(background + ALPHA_SIZE * alpha, length) * window

    def _seizure(self, time: Floats) -> Floats:
        """Simulate sharp waves that swell, slow down and stop."""
        progress = np.clip((time - self.seizure.onset) / self.seizure.duration, 0, 1)
        first_hz, last_hz = SEIZURE_HZ
        mean_hz = first_hz + (last_hz - first_hz) * progress / 2  # of the seizure so far
        cycles = self.seizure.duration * progress * mean_hz
        wave = sum(np.cos(2 * np.pi * k * cycles) / k**1.5 for k in (1, 2, 3))
        # It swells over its first tenth, and fades over its last.
        envelope = np.minimum(1, 10 * np.minimum(progress, 1 - progress))
        return SEIZURE_SIZE * envelope * wave
