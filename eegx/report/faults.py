"""The faults that ``eegx info`` finds in a sample of a recording."""

import numpy as np
import xarray as xr

from eegx.features.quality import clipped_fraction, flat_fraction
from eegx.kernels.jit import Floats
from eegx.preprocess.hum import as_signals, hum_in, sample_of
from eegx.recording.channels import BRAIN_TYPES
from eegx.recording.time import require_clock
from eegx.report.summaries import Facts, some

LEAST_FLAT, LEAST_CLIPPED = 0.1, 0.005  # shares of the samples
# The SDs that a brain channel can have, with wide room for drift and artefacts.
PLAUSIBLE_SD = {"V": (1e-8, 0.1), "T": (1e-16, 1e-7), "T/m": (1e-15, 1e-5)}


def fault_facts(recording: xr.DataArray) -> Facts:
    sfreq = require_clock(recording, "Checking").sfreq
    sample = as_signals(sample_of(recording, sfreq, is_spread=False).values)
    names = recording.channel.values
    hum = hum_in(sample, sfreq)
    flat = flat_fraction(sample, sfreq=sfreq).mean(axis=-1)
    clipped = np.nan_to_num(clipped_fraction(sample)).mean(axis=-1)
    facts = [
        ("Checked", f"{sample[0].size / sfreq:.3g} s from the middle"),
        ("Hum", f"at {some(map(str, hum))} Hz; notch({hum}) removes it" if hum else "none found"),
        ("Flat", some(names[flat >= LEAST_FLAT])),
        ("Clipped", some(names[clipped >= LEAST_CLIPPED])),
    ]
    if (has_gaps := ~np.isfinite(sample).all(axis=(1, 2))).any():
        facts.append(("Not checked", f"{some(names[has_gaps])}, for missing samples"))
    return facts + _amplitudes(recording, sample)


def _amplitudes(recording: xr.DataArray, sample: Floats) -> Facts:
    with np.errstate(all="ignore"):
        sds = np.median(sample.std(axis=-1), axis=-1)
    is_judged = np.isin(recording.channel_type.values, BRAIN_TYPES) & (sds > 0)
    facts = []
    for unit, (least, most) in PLAUSIBLE_SD.items():
        own = sds[is_judged & (recording.unit.values == unit)]
        if len(own) and not least <= (typical := np.median(own)) <= most:
            size = "large" if typical > most else "small"
            text = f"an SD of {typical:.2g} {unit} is too {size} for a brain. Check the unit"
            facts.append(("Amplitude", text))
    return facts
