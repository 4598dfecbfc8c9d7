"""How near `fit_spectra` is to specparam, and to the truth.

It needs the real recordings in the folder that EEGX_DATA names.
"""

import os
from importlib.metadata import version
from pathlib import Path

import eegx
from benchmarks.report import table
from benchmarks.spectra import STUDIES, by_specparam, real, simulated

N_SIMULATED = 500
REAL = f"""\
Each channel's mean spectrum over segments of 4 s, unfiltered, from 1 to 40 Hz and without a knee,
beside specparam {version("specparam")}. The figures are the shares that agree. Alpha peaks also
agree where neither finds one.
"""
SIMULATED = f"""\
Each row is {N_SIMULATED} simulated spectra with up to three peaks. Lines have exponents from
0.5 to 2.5. Curves with a knee have 1.5 to 3.5, and bend at 3 to 12 Hz. The noise is an SD of log10
power. The errors are those of the exponent.
"""


def real_row(study):
    psd = real(Path(os.environ["EEGX_DATA"]), study)
    ours, theirs = eegx.fit_spectra(psd).sel(band="alpha"), by_specparam(psd)
    exponents = abs(ours.exponent - theirs.exponent) < 0.03
    peaks = abs(ours.peak_frequency.fillna(0) - theirs.peak_frequency.fillna(0)) < 0.1
    return [study, f"{len(psd):,}", f"{exponents.mean():.1%}", f"{peaks.mean():.1%}"]


def simulated_row(knee, noise):
    psd = simulated(N_SIMULATED, knee, noise)
    ours = eegx.fit_spectra(psd, knee=knee).exponent - psd.true_exponent
    theirs = by_specparam(psd, knee).exponent - psd.true_exponent
    errors = [f"{abs(ours).mean():.3f}", f"{abs(theirs).mean():.3f}", f"{ours.mean():+.3f}"]
    return ["Knee" if knee else "Line", noise, *errors]


def measure():
    header = ["Study", "Spectra", "Exponent within 0.03", "Alpha peak within 0.1 Hz"]
    on_real = table(header, map(real_row, STUDIES))
    header = ["Curve", "Noise", "Mean absolute error, eegx", "specparam", "Bias, eegx"]
    rows = [simulated_row(knee, noise) for knee in (False, True) for noise in (0.02, 0.1)]
    return f"{REAL}\n{on_real}\n{SIMULATED}\n{table(header, rows)}"
