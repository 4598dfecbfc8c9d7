"""How good predictions are, and how good they would be by chance."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray


def summarize(confusions: NDArray[np.int64], names: list[Any]) -> xr.Dataset:
    accuracy = confusions.trace(axis1=1, axis2=2) / confusions.sum(axis=(1, 2))
    confusion = confusions.sum(axis=0)
    hits, actual, predicted = confusion.diagonal(), confusion.sum(axis=1), confusion.sum(axis=0)
    with np.errstate(invalid="ignore"):  # a label that is never tested
        sensitivity = hits / actual
        specificity = 1 - (predicted - hits) / (confusion.sum() - actual)
    return xr.Dataset(
        {
            "accuracy": accuracy.mean(),
            "accuracy_sd": accuracy.std(),
            "fold_accuracy": ("fold", accuracy),
            "sensitivity": ("label", sensitivity),
            "specificity": ("label", specificity),
            "confusion": (("label", "predicted"), confusion),
        },
        coords={"label": names, "predicted": names},
    )
