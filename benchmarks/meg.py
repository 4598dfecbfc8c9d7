"""An hour of MEG: 4.4 GB on disk and 8.8 GB as float64."""

import tempfile
from pathlib import Path

import mne

import eegx
from benchmarks.job import extract
from eegx.datasets.simulation import sensor_info


def write_meg(folder):
    canonical = sensor_info("meg", 1000)
    info = mne.create_info(canonical.ch_names, 1000, canonical.get_channel_types())
    samples = eegx.datasets.simulate(60, sensors="meg", sfreq=1000).values
    mne.io.RawArray(samples, info).save(folder / "minute_raw.fif")
    hour = mne.concatenate_raws([mne.io.read_raw(folder / "minute_raw.fif") for _ in range(60)])
    hour.set_annotations(None).save(folder / "meg_raw.fif")
    return folder / "meg_raw.fif"


def measure():
    mne.set_log_level("error")
    with tempfile.TemporaryDirectory() as name:
        usage = extract(write_meg(Path(name)), Path(name) / "meg.nc")
    return (
        f"An hour of 306-channel MEG at 1 kHz, in FIF, takes {usage.seconds:.0f} s and "
        f"{usage.megabytes:.0f} MB of memory.\n"
    )
