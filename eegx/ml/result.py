"""What `evaluate` returns."""

from typing import Any

import pandas as pd
import xarray as xr

_TABLES = ("predictions", "votes")


class Evaluation(xr.Dataset):
    """A Dataset of scores, with the tables ``predictions`` and ``votes`` beside it.

    As variables they would add dimensions: ``to_dataframe`` would give a row for each combination
    of segment, subject, fold and label, and the results of two studies could not be joined. As
    ``attrs`` they could not be saved or compared.
    """

    __slots__ = _TABLES

    predictions: pd.DataFrame
    votes: pd.DataFrame

    def __getattr__(self, name: str) -> Any:
        if name in _TABLES:
            raise AttributeError(
                f"Only the result that evaluate returned has {name}, and this is a copy or a "
                "Dataset made from it. Take them from the result itself."
            )
        return super().__getattr__(name)
