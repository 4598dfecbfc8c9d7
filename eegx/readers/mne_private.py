"""Read MNE's private attributes, all in one place, since any release of MNE may change them."""

from typing import Any, NamedTuple

import mne
import numpy as np

from eegx.types import Floats


class CtfFile(NamedTuple):
    """One of the files that hold the samples of a CTF recording."""

    trial_length: int
    n_samples: int


def event_rate(epochs: Any) -> float:
    """Return the rate at which events count samples: the Raw's, whatever was done to the Epochs."""
    return float(np.ravel(epochs._raw_sfreq)[0])


def underlying_raw(epochs: Any) -> Any:
    """Return the Raw that lazy Epochs read, or None if they are loaded or have their own file."""
    return epochs._raw if isinstance(epochs._raw, mne.io.BaseRaw) else None


def independent_copy(raw_or_epochs: Any) -> Any:
    """Copy a Raw or Epochs. MNE's own copy of lazy Epochs goes on reading from the same Raw."""
    copy = raw_or_epochs.copy()
    if isinstance(copy, mne.BaseEpochs) and (raw := underlying_raw(copy)) is not None:
        copy._raw = raw.copy()
    return copy


def slowdowns(raw: Any) -> Floats:
    """Return how many times slower than ``sfreq`` each channel of an EDF, BDF or GDF is sampled."""
    extras = raw._raw_extras[0]
    if not (isinstance(extras, dict) and {"n_samps", "sel", "max_samp"} <= extras.keys()):
        return np.ones(raw.info["nchan"])
    samples_a_record = extras["n_samps"][extras["sel"]]
    picked = raw._read_picks[0]
    return extras["max_samp"] / samples_a_record[picked]


def without_resampling(raw: Any, slowdown: float) -> Any:
    """Return a copy of a GDF's Raw that reads the channels of this `slowdown` at their own rate."""
    extras = raw._raw_extras[0]
    copy = raw.copy()
    # MNE resamples nothing once it is told that a record is as long as theirs.
    copy._raw_extras = [extras | {"max_samp": round(extras["max_samp"] / slowdown)}]
    return copy


def gdf_signal_numbers(raw: Any) -> list[int]:
    """Return the position of each channel in the file's header."""
    return list(raw._raw_extras[0]["sel"])


def gdf_is_scaled(raw: Any) -> list[bool]:
    """Tell for each channel whether MNE has converted it to volts."""
    return [factor != 1 for factor in raw._raw_extras[0]["units"]]


def ctf_files(raw: Any) -> list[CtfFile]:
    """Describe each of ``raw.filenames``."""
    return [CtfFile(int(e["res4_nsamp"]), int(e["n_samp_tot"])) for e in raw._raw_extras]


def calibration(raw: Any, row: int) -> float:
    """Return the value of one step of a channel's stored integers."""
    return float(raw._cals[row])


def state_passband(info: Any, highpass: float, lowpass: float) -> None:
    """Set the cut-offs, which MNE lets only its own filters change."""
    with info._unlock():
        info["highpass"], info["lowpass"] = highpass, lowpass


def files_of_epochs(epochs: Any) -> list[str]:
    """List the parts of a FIF file that lazy Epochs read."""
    parts = epochs._raw if isinstance(epochs._raw, list) else []
    return [str(part.fid.name) for part in parts if hasattr(part.fid, "name")]
