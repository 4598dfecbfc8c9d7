"""Feature selection by maximum relevance and minimum redundancy."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr
from scipy.stats import rankdata
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from eegx.types import Flags, Floats, Indices
from eegx.validation import integer, one_of

MIN_REDUNDANCY = 1e-4  # bits; keeps the quotient finite
# The tiers of columns. None is chosen while one of an earlier tier is left.
DISTINCT, DUPLICATE, CONSTANT, TAKEN = range(4)


class MRMR(SelectorMixin, BaseEstimator):
    """Select columns that tell most about the class and least about each other.

    The method of Peng, Long and Ding (2005). Columns are taken one at a time, by their mutual
    information with the class, minus or divided by their mean mutual information with those taken
    before. Mutual information is counted on equally full bins, so only the order of a column's
    values matters and never their scale. NaN is a bin of its own. A column ordered just as an
    earlier one comes after all distinct ones, and a constant one comes last.

    Parameters
    ----------
    k
        How many columns to keep, or ``"all"`` to rank them all.
    criterion
        ``"difference"`` or ``"quotient"``.
    n_bins
        By default √(n/5) for n samples, from 2 to 16: about five samples for each pair of bins.

    Attributes
    ----------
    order_
        The positions of the selected columns, best first.
    relevance_
        Each column's mutual information with the class, in bits.

    Examples
    --------
    >>> import eegx
    >>> X = [[7, 1, 10], [7, 2, 20], [7, 3, 30], [7, 4, 40]]
    >>> eegx.ml.MRMR(k="all").fit(X, ["a", "a", "b", "b"]).order_.tolist()
    [1, 2, 0]
    """

    def __init__(
        self, k: int | str = 10, *, criterion: str = "difference", n_bins: int | None = None
    ) -> None:
        self.k = k
        self.criterion = criterion
        self.n_bins = n_bins

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Rank the columns of `X`, (sample, feature), for the classes `y`."""
        if self.k != "all":
            integer(1).check("k", self.k)
        one_of("difference", "quotient").check("criterion", self.criterion)
        integer(2).or_none().check("n_bins", self.n_bins)
        values, classes = validate_data(self, X, y, dtype=np.float64, ensure_all_finite="allow-nan")
        check_classification_targets(classes)

        places = _places(values)
        n_bins = self.n_bins or int(np.clip(round((len(values) / 5) ** 0.5), 2, 16))
        codes = np.where(np.isnan(places), n_bins, (places + 0.5) * n_bins).astype(np.intp)
        _, class_codes = np.unique(classes, return_inverse=True)
        self.relevance_ = _mutual_information(codes, class_codes)
        n_columns = values.shape[1]
        n_wanted = n_columns if self.k == "all" else min(int(self.k), n_columns)
        self.order_ = self._choose(codes, _tiers(places), n_wanted)
        return self

    def _choose(self, codes: Indices, tiers: Indices, n_wanted: int) -> Indices:
        order: list[int] = []
        shared = np.zeros(len(tiers))  # each column's information about those taken, summed
        scores = self.relevance_
        while len(order) < n_wanted:
            # Rounded, so that a tie goes to the earlier column on every platform.
            best = int(np.where(tiers == tiers.min(), scores.round(10), -np.inf).argmax())
            order.append(best)
            tiers[best] = TAKEN
            shared += _mutual_information(codes, codes[:, best])
            redundancy = shared / len(order)
            if self.criterion == "difference":
                scores = self.relevance_ - redundancy
            else:
                scores = self.relevance_ / np.maximum(redundancy, MIN_REDUNDANCY)
        return np.array(order)

    def _get_support_mask(self) -> Flags:
        check_is_fitted(self)
        return np.isin(np.arange(self.n_features_in_), self.order_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _places(values: Floats) -> Floats:
    """Return ranks from −0.5 to 0.5, turned so that a column and its negative give the same."""
    counts = np.maximum(1, (~np.isnan(values)).sum(axis=0))
    places = (rankdata(values, axis=0, nan_policy="omit") - (counts + 1) / 2) / counts
    first_off_centre = places[(np.abs(places) > 0).argmax(axis=0), np.arange(values.shape[1])]
    return np.where(first_off_centre > 0, -places, places)


def _tiers(places: Floats) -> Indices:
    filled = np.nan_to_num(places, nan=1)
    _, first_of_each_order = np.unique(filled, axis=1, return_index=True)
    tiers = np.full(places.shape[1], DUPLICATE, np.intp)
    tiers[first_of_each_order] = DISTINCT
    tiers[np.ptp(filled, axis=0) == 0] = CONSTANT
    return tiers


def _mutual_information(codes: Indices, other: Indices) -> Floats:
    """Return the mutual information, in bits, between each column of `codes` and `other`."""
    n_columns, n_codes, n_others = codes.shape[1], codes.max() + 1, other.max() + 1
    # One table of counts for each column, all filled by a single bincount.
    cells = (np.arange(n_columns) * n_codes + codes) * n_others + other[:, None]
    counts = np.bincount(cells.ravel(), minlength=n_columns * n_codes * n_others)
    joint = counts.reshape(n_columns, n_codes, n_others) / len(other)
    apart = entr(joint.sum(axis=1)).sum(axis=1) + entr(joint.sum(axis=2)).sum(axis=1)
    together = entr(joint).sum(axis=(1, 2))
    return np.maximum(apart - together, 0) / np.log(2)
