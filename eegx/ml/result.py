"""The tables that come with the scores of `evaluate`.

They travel in the Dataset's ``encoding``. As variables they would add dimensions, so that
``to_dataframe`` would give a row for each combination of segment, subject, fold and label. As
``attrs`` they could not be compared or saved, and xarray's assertions tell a subclass of Dataset
from a Dataset.
"""

from typing import NamedTuple

import pandas as pd
import xarray as xr

_KEY = "eegx_tables"


class _Tables(NamedTuple):
    predictions: pd.DataFrame
    votes: pd.DataFrame
    confusion: xr.DataArray  # tells the result from a join of several, which has the first's tables


def attach_tables(result: xr.Dataset, predictions: pd.DataFrame, votes: pd.DataFrame) -> None:
    result.encoding[_KEY] = _Tables(predictions, votes, result.confusion.copy())


def predictions_of(result: xr.Dataset) -> pd.DataFrame:
    """What the classifier said of each segment while it was held out.

    Parameters
    ----------
    result
        What `evaluate` returned.

    Returns
    -------
    pandas.DataFrame
        A row for each time that a segment was tested, with the index of its row in `to_table`.
        After its coordinates come ``fold``, ``actual`` and ``predicted``, then ``probability_`` or
        ``decision_`` for each label, if the classifier gives either.

    Examples
    --------
    >>> import eegx
    >>> features = eegx.extract(eegx.segment(eegx.datasets.simulate(80), duration=4), "psi")
    >>> predictions = eegx.ml.predictions_of(eegx.ml.evaluate(features, groups=None))
    >>> len(predictions)
    20
    """
    return _tables_of(result).predictions.copy()


def votes_of(result: xr.Dataset) -> pd.DataFrame:
    """The commonest prediction among each subject's segments.

    Parameters
    ----------
    result
        What `evaluate` returned.

    Returns
    -------
    pandas.DataFrame
        A row for each subject and ``actual`` label, with ``predicted``, ``correct``, and the
        winner's ``share`` of ``n_predictions``. Without subjects, the folds' groups vote.

    Examples
    --------
    >>> import eegx
    >>> features = eegx.extract(eegx.segment(eegx.datasets.simulate(80), duration=4), "psi")
    >>> votes = eegx.ml.votes_of(eegx.ml.evaluate(features, groups=None))
    >>> votes.set_index("actual").predicted["seizure"]
    'seizure'
    """
    return _tables_of(result).votes.copy()


def _tables_of(result: xr.Dataset) -> _Tables:
    if not isinstance(result, xr.Dataset):
        raise TypeError(f"Expected the result of eegx.ml.evaluate, not {type(result).__name__}.")
    tables = result.encoding.get(_KEY)
    if tables is None or not tables.confusion.equals(result.get("confusion")):
        raise ValueError(
            "This Dataset has no predictions or votes of its own. Take them from the result of "
            "eegx.ml.evaluate, before it is saved, reduced or joined with others."
        )
    return tables
