"""How often a classifier does as well on shuffled labels."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegx.kernels.jit import Floats
from eegx.ml.folds import Fold, can_train
from eegx.ml.predictions import predict
from eegx.ml.scores import balanced_accuracy
from eegx.ml.shuffling import Shuffling
from eegx.notices import collecting

Split = Callable[[NDArray[Any]], list[Fold]]  # from each row's label to the folds

MOST_DRAWS = 100  # for one permutation
ROUNDING = 1e-12


def permuted_scores(
    model: Any, x: Floats, split: Split, shuffling: Shuffling, n_permutations: int, seed: int
) -> Floats:
    """The balanced accuracy of the whole cross-validation, run again for each permutation."""
    rng = np.random.default_rng(seed)
    scores = np.empty(n_permutations)
    for index in range(n_permutations):
        classes, folds = _draw(split, shuffling, rng)
        predictions = predict(model, x, classes, folds, with_scores=False)
        scores[index] = balanced_accuracy(predictions.actual, predictions.predicted)
    return scores


def p_value(observed: float, permuted: Floats) -> float:
    """The real labels count as one arrangement, so p is never 0."""
    return (1 + int(np.sum(permuted >= observed - ROUNDING))) / (1 + len(permuted))


def _draw(
    split: Split, shuffling: Shuffling, rng: np.random.Generator
) -> tuple[NDArray[Any], list[Fold]]:
    """Labels that can be cross-validated, as the real ones can, and their folds.

    The folds are made anew. Those that were stratified for the real labels would be uneven for
    shuffled ones, which lowers their scores and makes p too small.
    """
    cause = None
    for _ in range(MOST_DRAWS):
        classes = shuffling.draw(rng)
        try:
            with collecting():  # the real labels have given these warnings
                folds = split(classes)
        except ValueError as error:  # a label now has too few segments
            cause = error
            continue
        if can_train(folds, classes):
            return classes, folds
    raise ValueError(
        f"Shuffling the {shuffling.description} leaves too few of a label to train on. "
        "Lower cv, or leave out the rarest label."
    ) from cause
