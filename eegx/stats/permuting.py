"""The ways in which the subjects could have fallen, had there been no effect."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegx.kernels.jit import Floats


@dataclass(frozen=True)
class Permutations:
    """The first leaves the subjects as they are."""

    rows: NDArray[Any]  # (permutation, subject): signs, or which subject's design each one gets
    are_signs: bool
    is_complete: bool

    def __len__(self) -> int:
        return len(self.rows)

    def batches(self, regressors: Floats, size: int) -> Iterator[Floats]:
        """Designs, as (regressor, permutation, subject)."""
        for start in range(0, len(self), size):
            rows = self.rows[start : start + size]
            if self.are_signs:
                yield regressors.T[:, None] * rows
            else:
                yield np.take(regressors.T, rows, axis=1)


def sign_flips(n_subjects: int, most: int, seed: int | None) -> Permutations:
    """Flipping all signs changes no two-sided statistic, so half of the flips stand for all."""
    n_distinct = 2 ** (n_subjects - 1)
    if n_distinct <= most:
        # Row i holds the binary digits of i.
        is_flipped = (np.arange(n_distinct)[:, None] >> np.arange(n_subjects)) & 1
    else:
        is_flipped = np.random.default_rng(seed).integers(2, size=(most, n_subjects), dtype=np.int8)
        is_flipped[0] = 0
    return Permutations(1 - 2 * is_flipped, are_signs=True, is_complete=n_distinct <= most)


def shuffles(regressors: Floats, most: int, seed: int | None) -> Permutations:
    """Exchanging two subjects with the same design changes nothing, and is not counted."""
    n_subjects = len(regressors)
    unchanged = np.arange(n_subjects, dtype=np.int32)
    _, examples, sizes = np.unique(regressors, axis=0, return_index=True, return_counts=True)
    n_distinct = math.factorial(n_subjects) // math.prod(map(math.factorial, sizes))
    if n_distinct <= most:
        rows = np.array(list(_placings(examples.tolist(), sizes.tolist(), n_subjects)))
        is_real_design = (regressors[rows] == regressors).all(axis=(1, 2))
        real = int(np.argmax(is_real_design))
        rows[[0, real]] = rows[[real, 0]]  # it must come first
    else:
        rows = np.random.default_rng(seed).permuted(np.tile(unchanged, (most, 1)), axis=1)
        rows[0] = unchanged
    return Permutations(rows, are_signs=False, is_complete=n_distinct <= most)


def _placings(items: list[int], counts: list[int], length: int) -> Iterator[list[int]]:
    """Every distinct list in which each item occurs as often as its count."""
    if not items:
        yield []
        return
    for rest in _placings(items[1:], counts[1:], length - counts[0]):
        for places in combinations(range(length), counts[0]):
            placing = rest.copy()
            for place in places:
                placing.insert(place, items[0])
            yield placing
