"""The definitions, written as plainly as they read, for one signal."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

EDGES = (0.5, 4, 7, 12, 30, 100)


def slope(u, v):
    return np.polyfit(u, v, 1)[0]


def psi(x, sfreq=256):
    magnitude = np.abs(np.fft.fft(x - x.mean()))
    bins = [int(len(x) * edge / sfreq) for edge in EDGES]
    return np.array([magnitude[max(bins[i], 1) : bins[i + 1]].sum() for i in range(5)])


def rir(x):
    return psi(x) / psi(x).sum()


def spectral_entropy(x):
    return -(rir(x) * np.log(rir(x))).sum() / np.log(5)


def petrosian_fd(x):
    n, signs = len(x), np.sign(np.diff(x))
    changes = (signs[1:] * signs[:-1] < 0).sum()
    return np.log(n) / (np.log(n) + np.log(n / (n + 0.4 * changes)))


def higuchi_fd(x, kmax=10):
    ks = np.arange(1, kmax + 1)
    lengths = [
        np.mean([np.abs(np.diff(x[m::k])).mean() for m in range(k)]) * (len(x) - 1) / k**2
        for k in ks
    ]
    return slope(np.log(1 / ks), np.log(lengths))


def hjorth_mobility(x):
    return np.sqrt(np.diff(x).var() / x.var())


def hjorth_complexity(x):
    return hjorth_mobility(np.diff(x)) / hjorth_mobility(x)


def _spectrum(x, dimension=20, delay=2):
    matrix = sliding_window_view(x, (dimension - 1) * delay + 1)[:, ::delay]
    values = np.linalg.svd(matrix, compute_uv=False)
    return values / values.sum()


def svd_entropy(x, **embedding):
    s = _spectrum(x, **embedding)
    return -(s * np.log2(s)).sum()


def fisher_info(x):
    s = _spectrum(x)
    return (np.diff(s) ** 2 / s[:-1]).sum()


def matches(x, m, tolerance):
    near = np.abs(x[:, None] - x) <= tolerance
    n = len(x) - m + 1
    return np.logical_and.reduce([near[k : k + n, k : k + n] for k in range(m)])


def approximate_entropy(x, m=2, r=0.2):
    phi = [np.log(matches(x, k, r * x.std()).mean(axis=1)).mean() for k in (m, m + 1)]
    return phi[0] - phi[1]


def dfa(x):
    sizes = sorted({int(4 * 1.2**i) for i in range(99) if 4 * 1.2**i <= len(x) / 10})
    walk = np.cumsum(x.astype(np.longdouble) - x.mean())
    rms = []
    for size in sizes:
        boxes = walk[: len(x) // size * size].reshape(-1, size)
        t = np.arange(size) - (size - 1) / 2
        boxes = boxes - boxes.mean(axis=1, keepdims=True)
        rms.append(float(np.sqrt(((boxes - np.outer(boxes @ t / (t @ t), t)) ** 2).mean())))
    return slope(np.log(sizes), np.log(rms))


def hurst(x):
    prefixes = [x[:t] for t in range(2, len(x) + 1) if np.ptp(x[:t]) > 0]
    ratios = [np.ptp(np.cumsum(p - p.mean())) / p.std() for p in prefixes]
    return slope(np.log([len(p) for p in prefixes]), np.log(ratios))
