"""Runs of equal samples."""

import numpy as np

from eegx.kernels.jit import Floats, kernel

SHORTEST_CLIP = 3  # samples
# Rounding leaves at most 2.4 times as many samples at a sine's crest as on the level below it.
PILE_UP = 3


@kernel
def share_in_runs(x: Floats, shortest: int) -> Floats:
    """The share of each row that lies in runs of at least `shortest` equal samples."""
    n_rows, n = x.shape
    out = np.zeros(n_rows)
    for row in range(n_rows):
        n_repeats = 0
        for i in range(1, n):  # a quick count, since most signals have no run at all
            n_repeats += x[row, i] == x[row, i - 1]
        if n_repeats < shortest - 1:
            continue
        start = 0
        for i in range(1, n + 1):
            if i == n or x[row, i] != x[row, start]:
                if i - start >= shortest:
                    out[row] += i - start
                start = i
    return out / n


def share_at_limit(x: Floats, limit: Floats) -> Floats:
    """The share of each row in runs at its extreme `limit`, where samples pile up there."""
    share = np.zeros(len(x))
    is_at_limit = x == limit[:, None]
    counts = is_at_limit.sum(axis=-1)
    rows = np.flatnonzero(counts > PILE_UP)
    if len(rows):
        distance = np.where(is_at_limit[rows], np.inf, np.abs(x[rows] - limit[rows, None]))
        on_next_level = (distance == distance.min(axis=-1, keepdims=True)).sum(axis=-1)
        rows = rows[counts[rows] > PILE_UP * on_next_level]
        # NaN equals nothing, so that only the runs at the limit are left.
        share[rows] = share_in_runs(np.where(is_at_limit[rows], 0.0, np.nan), SHORTEST_CLIP)
    return share
