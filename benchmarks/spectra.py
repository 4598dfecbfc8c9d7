"""Spectra to fit, and specparam's fit of them. The tests and the benchmarks both use these."""

import warnings

import lazy_loader
import numpy as np
import xarray as xr

import eegx

specparam = lazy_loader.load("specparam")

HERTZ = np.arange(1, 40.5, 0.5)
STUDIES = {"eegmat": ("*.edf", {}), "eegmmidb": ("*.edf", {}), "adhd": ("*.mat", {"sfreq": 128})}


def labeled(power, hertz=HERTZ):
    return xr.DataArray(np.atleast_2d(power), {"frequency": hertz}, ("spectrum", "frequency"))


def simulated(n, knee, noise, seed=0):
    """With up to three peaks, and `noise` as an SD of log10 power. The truth is in coordinates."""
    rng = np.random.default_rng(seed)
    exponent = rng.uniform(1.5, 3.5, (n, 1)) if knee else rng.uniform(0.5, 2.5, (n, 1))
    bend = rng.uniform(3, 12, (n, 1)) if knee else np.zeros((n, 1))
    log_power = -np.log10(bend**exponent + HERTZ**exponent)
    for low, high in [(4, 7), (8, 13), (15, 30)]:
        centre, sd = rng.uniform(low, high, (n, 1)), rng.uniform(0.5, 2, (n, 1))
        height = rng.uniform(0.2, 1, (n, 1)) * (rng.random((n, 1)) < 0.6)
        log_power += height * np.exp(-0.5 * ((HERTZ - centre) / sd) ** 2)
    log_power += rng.normal(0, noise, log_power.shape)
    truth = {"true_exponent": ("spectrum", exponent[:, 0]), "true_knee": ("spectrum", bend[:, 0])}
    return labeled(10**log_power).assign_coords(truth)


def real(folder, study, most_recordings=None):
    """Each channel's mean over segments of 4 s, from 1 to 40 Hz."""
    pattern, options = STUDIES[study]
    paths = sorted((folder / study).rglob(pattern))
    means = []
    for path in paths[:: -(-len(paths) // (most_recordings or len(paths)))]:
        with warnings.catch_warnings(action="ignore"):  # of channels without a position
            psd = eegx.features.psd(eegx.segment(eegx.open_recording(path, **options), 4))
        means.append(psd.mean("segment").sel(frequency=HERTZ).values)
    return labeled(np.concatenate(means))


def by_specparam(psd, knee=False):
    """The exponent, the offset and the highest alpha peak, under eegx's names."""
    model = specparam.SpectralModel(
        aperiodic_mode="knee" if knee else "fixed",
        peak_width_limits=(1, 12),
        max_n_peaks=6,
        verbose=False,
    )
    names = ["offset", "exponent", "peak_frequency", "peak_power", "peak_width"]
    fitted = np.full((len(psd), len(names)), np.nan)
    for row, power in zip(fitted, psd.values, strict=True):
        with warnings.catch_warnings(action="ignore"):  # it tries negative knees
            model.fit(psd.frequency.values, power)
        if model.results.has_model:
            row[:2] = model.get_params("aperiodic")[[0, -1]]
            peaks = np.reshape(model.get_params("peak"), (-1, 3))
            alpha = [peak for peak in peaks if 7 <= peak[0] < 12]
            row[2:] = max(alpha, key=lambda peak: peak[1], default=np.nan)
    return xr.Dataset({name: ("spectrum", fitted[:, at]) for at, name in enumerate(names)})
