"""The statistics of a group, each in three steps so that its segments may come in pieces."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from eegx.kernels.jit import Floats

TRIMMED_SHARE = 0.1  # at each end


@dataclass(frozen=True)
class Statistic:
    """Values come as (segment, …), and NaN is passed over."""

    start: Callable[[Floats], Any]  # what must be kept of some segments
    merge: Callable[[list[Any]], Any]
    finish: Callable[[Any], Floats]


class _Total(NamedTuple):
    sum: Floats
    n: Floats


def _total(values: Floats) -> _Total:
    is_known = ~np.isnan(values)
    return _Total(np.where(is_known, values, 0).sum(axis=0), is_known.sum(axis=0))


def _added(totals: list[_Total]) -> _Total:
    return _Total(
        sum=np.sum([total.sum for total in totals], axis=0),
        n=np.sum([total.n for total in totals], axis=0),
    )


def _mean(total: _Total) -> Floats:
    return total.sum / np.where(total.n > 0, total.n, np.nan)


def _median(values: Floats) -> Floats:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of all-NaN columns
        return np.asarray(np.nanmedian(values, axis=0))


def _trimmed_mean(values: Floats) -> Floats:
    ordered = np.sort(values, axis=0)  # with NaN last
    n_known = (~np.isnan(ordered)).sum(axis=0)
    n_cut = np.floor(TRIMMED_SHARE * n_known)
    rank = np.arange(len(ordered)).reshape(-1, *[1] * (ordered.ndim - 1))
    is_kept = (rank >= n_cut) & (rank < n_known - n_cut)
    return _mean(_total(np.where(is_kept, ordered, np.nan)))


STATISTICS = {
    "mean": Statistic(_total, _added, _mean),
    "median": Statistic(np.asarray, np.concatenate, _median),
    "trimmed_mean": Statistic(np.asarray, np.concatenate, _trimmed_mean),
}
