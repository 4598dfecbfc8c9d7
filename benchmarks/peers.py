"""Each feature beside a peer's call. The tests and the benchmark both read this table."""

from collections.abc import Callable
from dataclasses import dataclass, field

import lazy_loader
import numpy as np
import xarray as xr
from scipy import signal, stats

import eegx
from benchmarks.signals import SFREQ

# The peers compile when they are imported, which would slow every test run.
EntropyHub = lazy_loader.load("EntropyHub")
antropy, mne_connectivity, mne_features, neurokit2 = map(
    lazy_loader.load, ["antropy", "mne_connectivity", "mne_features", "neurokit2"]
)
BANDS = [(0.5, 4), (4, 7), (7, 12), (12, 30), (30, 100)]


@dataclass(frozen=True)
class Comparison:
    features: str  # names, separated by commas
    peer: str
    theirs: Callable  # of a (signal, time) array
    parameters: dict = field(default_factory=dict)
    same_definition: bool = True
    same_on_ties: bool = True
    rtol: float = 1e-7
    longest: float = np.inf  # the peer has no answer beyond this
    pairwise: bool = False

    def ours(self, x):
        names = self.features.split(", ")
        if len(names) == 1:
            return getattr(eegx.features, self.features)(x, sfreq=SFREQ, **self.parameters)
        signals = xr.DataArray(x, dims=("channel", "time"))
        features = eegx.extract(signals, dict.fromkeys(names, self.parameters), sfreq=SFREQ)
        return [features[name].values for name in names]

    def difference(self, x):
        """The largest between the two results, relative to the peer's typical value or its own."""
        ours, theirs = np.asarray(self.ours(x)), np.asarray(self.theirs(x))
        assert ours.shape == theirs.shape
        scale = np.maximum(np.abs(theirs), np.median(np.abs(theirs)))
        return (np.abs(ours - theirs) / scale)[~(ours > self.longest)].max()

    def __str__(self):
        return " ".join([self.features, *(f"{k}={v}" for k, v in self.parameters.items())])


def each(function):
    return lambda x: np.array([function(row) for row in x])


def univariate(name, *arguments, **options):
    return lambda x: getattr(mne_features.univariate, f"compute_{name}")(
        *arguments, data=x, **options
    )


def welch(x):
    return signal.welch(x, SFREQ, nperseg=2 * SFREQ)


def band_power(x):
    f, density = welch(x)
    return np.transpose(
        [density[:, (f >= low) & (f < high)].sum(axis=1) / 2 for low, high in BANDS]
    )


def psi(x):
    bins = [(int(x.shape[1] * low / SFREQ), int(x.shape[1] * high / SFREQ)) for low, high in BANDS]
    magnitude = np.abs(np.fft.rfft(x))
    return np.transpose([magnitude[:, start:stop].sum(axis=1) for start, stop in bins])


def shares(x):
    return x / x.sum(axis=1, keepdims=True)


def wavelet_energy(x):
    return univariate("wavelet_coef_energy")(x).reshape(len(x), -1)


def multiscale(x):
    options = {"dimension": 2, "tolerance": 0.2 * x.std(), "scale": range(1, 6)}
    return neurokit2.entropy_multiscale(x, **options)[1]["Value"]


def lyapunov(x):
    return neurokit2.complexity_lyapunov(x, separation=10, len_trajectory=5)[0]


def coherence(x):
    f, values = signal.coherence(x[:, None], x, SFREQ, nperseg=SFREQ)
    return np.stack([values[..., (f >= low) & (f < high)].mean(axis=-1) for low, high in BANDS], -1)


def without_seam(x, n_fitted):
    """`x` less the curve that gives both its ends one value and one slope."""
    t = (np.arange(x.shape[1]) + 0.5) / x.shape[1]
    share = (np.arange(n_fitted) + 0.5) / n_fitted
    weights = np.sqrt(share) * (1 - share)
    start = np.polyfit(t[:n_fitted], x[:, :n_fitted].T, 2, w=weights)
    end = np.polyfit(t[-n_fitted:] - 1, x[:, -n_fitted:].T, 2, w=weights[::-1])
    _, kink, jump = end - start
    return x - np.outer(jump, t) - np.outer(kink, (t**2 - t) / 2)


def band_signals(x):
    n = x.shape[1]
    f, parts = np.fft.rfftfreq(n, 1 / SFREQ), []
    for low, high in BANDS:
        inside = (f >= low) & (f < high)
        joined = without_seam(x, round(n / inside.argmax()))
        parts.append(np.fft.irfft(np.fft.rfft(joined) * inside, n))
    return signal.hilbert(parts)


def envelope_correlation(x):
    result = mne_connectivity.envelope_correlation(band_signals(x), orthogonalize=False)
    return np.moveaxis(result.get_data("dense")[..., 0], 0, -1)


def over_time(method):
    """mne-connectivity's measure within one epoch: one wavelet for each band."""
    options = {"sfreq": SFREQ, "n_cycles": 2, "verbose": "error"}
    centres = np.mean(BANDS, axis=1)
    return lambda x: mne_connectivity.spectral_connectivity_time(
        x[None], centres, method, **options
    )


OTHER = {"same_definition": False}
COMPARISONS = [
    Comparison("approximate_entropy", "antropy", each(lambda x: antropy.app_entropy(x)), {"m": 2}),
    Comparison(
        "approximate_entropy", "antropy", each(lambda x: antropy.app_entropy(x, 10)), {"m": 10}
    ),
    Comparison("sample_entropy", "antropy", each(lambda x: antropy.sample_entropy(x))),
    Comparison("dfa", "antropy", each(lambda x: antropy.detrended_fluctuation(x))),
    Comparison(
        "svd_entropy", "antropy", each(lambda x: antropy.svd_entropy(x, 10, 2)), {"dimension": 10}
    ),
    Comparison("fisher_info", "mne-features", univariate("svd_fisher_info", tau=2, emb=20)),
    Comparison("higuchi_fd", "antropy", each(lambda x: antropy.higuchi_fd(x))),
    Comparison("higuchi_fd", "mne-features", univariate("higuchi_fd"), **OTHER),
    Comparison("hjorth_mobility, hjorth_complexity", "antropy", lambda x: antropy.hjorth_params(x)),
    Comparison("petrosian_fd", "antropy", lambda x: antropy.petrosian_fd(x), same_on_ties=False),
    Comparison("hurst", "mne-features", univariate("hurst_exp"), **OTHER),
    Comparison(
        "lempel_ziv", "antropy", each(lambda x: antropy.lziv_complexity(x > np.median(x), True))
    ),
    Comparison("permutation_entropy", "antropy", lambda x: antropy.perm_entropy(x, normalize=True)),
    Comparison(
        "permutation_entropy",
        "antropy",
        each(lambda x: antropy.perm_entropy(x, 7, 2, True)),
        {"order": 7, "delay": 2},
    ),
    Comparison("katz_fd", "antropy", lambda x: antropy.katz_fd(x)),
    Comparison("multiscale_entropy", "NeuroKit2", each(multiscale)),
    Comparison("lyapunov", "NeuroKit2", each(lyapunov), same_on_ties=False, rtol=1e-5),
    Comparison("psi", "NumPy", psi),
    Comparison("rir", "NumPy", lambda x: shares(psi(x))),
    Comparison("spectral_entropy", "NumPy", lambda x: stats.entropy(psi(x), base=5, axis=1)),
    Comparison("psd", "SciPy", lambda x: welch(x)[1]),
    Comparison("band_power", "SciPy", band_power),
    Comparison("relative_band_power", "SciPy", lambda x: shares(band_power(x))),
    Comparison("band_ratio", "SciPy", lambda x: np.divide(*band_power(x).T[[1, 3]])),
    Comparison("peak_frequency", "SciPy", lambda x: (1 + welch(x)[1][:, 1:].argmax(axis=1)) / 2),
    Comparison(
        "spectral_edge",
        "SciPy",
        lambda x: (shares(welch(x)[1]).cumsum(axis=1) >= 0.95).argmax(axis=1) / 2,
    ),
    Comparison(
        "psd_entropy",
        "antropy",
        lambda x: antropy.spectral_entropy(x, SFREQ, "welch", 2 * SFREQ, True),
    ),
    Comparison(
        "aperiodic_exponent, aperiodic_offset",
        "SciPy, a plain line",
        lambda x: np.polyfit(np.log10(np.arange(2, 81) / 2), np.log10(welch(x)[1][:, 2:81].T), 1),
        **OTHER,
    ),
    Comparison("wavelet_energy", "mne-features", wavelet_energy),
    Comparison("relative_wavelet_energy", "mne-features", lambda x: shares(wavelet_energy(x))),
    Comparison("mean", "NumPy", lambda x: x.mean(axis=1)),
    Comparison("variance", "NumPy", lambda x: x.var(axis=1)),
    Comparison("hjorth_activity", "NumPy", lambda x: x.var(axis=1)),
    Comparison("std", "NumPy", lambda x: x.std(axis=1)),
    Comparison("skewness", "SciPy", lambda x: stats.skew(x, axis=1)),
    Comparison("kurtosis", "SciPy", lambda x: stats.kurtosis(x, axis=1, fisher=False)),
    Comparison("rms", "mne-features", univariate("rms")),
    Comparison("peak_to_peak", "NumPy", lambda x: np.ptp(x, axis=1)),
    Comparison("quantile", "NumPy", lambda x: np.quantile(x, 0.8, axis=1), {"q": 0.8}),
    Comparison("iqr", "SciPy", lambda x: stats.iqr(x, axis=1)),
    Comparison("line_length", "mne-features", univariate("line_length")),
    Comparison("zero_crossings", "antropy", lambda x: antropy.num_zerocross(x)),
    Comparison(
        "teager_energy", "NumPy", lambda x: (x[:, 1:-1] ** 2 - x[:, :-2] * x[:, 2:]).mean(axis=1)
    ),
    Comparison(
        "decorrelation_time", "mne-features", univariate("decorr_time", SFREQ), longest=50 / SFREQ
    ),
    Comparison("correlation", "NumPy", np.corrcoef, pairwise=True),
    Comparison("coherence", "SciPy", coherence, pairwise=True),
    Comparison("imaginary_coherence", "SciPy", coherence, pairwise=True, **OTHER),
    Comparison("plv", "mne-connectivity", over_time("plv"), pairwise=True, **OTHER),
    Comparison("wpli", "mne-connectivity", over_time("wpli"), pairwise=True, **OTHER),
    Comparison("envelope_correlation", "mne-connectivity", envelope_correlation, pairwise=True),
]
