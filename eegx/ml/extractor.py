"""Feature extraction as a step of a scikit-learn pipeline."""

from collections.abc import Sequence
from typing import Any, Self

import mne
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from eegx.api import extract
from eegx.archive.tables import labels_and_values
from eegx.engine.bands import BandsLike
from eegx.engine.request import FeaturesLike
from eegx.kernels.jit import Floats
from eegx.readers.mne_objects import from_mne
from eegx.recording.arrays import as_samples
from eegx.recording.channels import default_names


class FeatureExtractor(TransformerMixin, BaseEstimator):
    """Turn segments into rows of features.

    It takes a (segment, channel, time) array, MNE Epochs, or a DataArray with those dimensions.
    It learns nothing from the samples, only the columns' names.

    Parameters
    ----------
    features, bands
        As for `eegx.extract`.
    sfreq
        The sampling rate in Hz, for an array.
    channels
        The channels' names, for an array; ``"ch0"``, ``"ch1"``, … by default.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> X = np.random.default_rng(0).normal(size=(10, 2, 256))
    >>> extractor = eegx.ml.FeatureExtractor("dfa", sfreq=128, channels=["C3", "C4"])
    >>> extractor.fit_transform(X).shape, extractor.get_feature_names_out().tolist()
    ((10, 2), ['dfa_C3', 'dfa_C4'])
    """

    def __init__(
        self,
        features: FeaturesLike = "pyeeg",
        *,
        bands: BandsLike = None,
        sfreq: float | None = None,
        channels: Sequence[str] | None = None,
    ) -> None:
        self.features, self.bands, self.sfreq, self.channels = features, bands, sfreq, channels

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the request against `X`, and name the columns."""
        first = self._labeled(X).isel(segment=[0])
        self.feature_names_out_ = self._table(first).columns.to_numpy(dtype=object)
        return self

    def transform(self, X: Any) -> Floats:
        """(segment, feature), with NaN where a feature is undefined."""
        check_is_fitted(self)
        table = self._table(self._labeled(X))
        if differing := sorted(set(table.columns) ^ set(self.feature_names_out_)):
            raise ValueError(
                f"These segments do not give the columns seen in fit: {differing[0]!r} is in only "
                "one of them. Use the same channels and sampling rate."
            )
        return table[self.feature_names_out_].to_numpy(copy=True)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The columns' names, such as ``rir_O1_alpha``."""
        check_is_fitted(self)
        return self.feature_names_out_.copy()

    def _table(self, segments: xr.DataArray) -> pd.DataFrame:
        features = extract(segments, self.features, bands=self.bands, sfreq=self.sfreq)
        return labels_and_values(features)[1]

    def _labeled(self, X: Any) -> xr.DataArray:
        if isinstance(X, mne.BaseEpochs):
            return from_mne(X)
        if isinstance(X, list) and X and isinstance(X[0], mne.BaseEpochs):
            # Cross-validation splits Epochs into a list of single ones.
            first = from_mne(X[0]).isel(segment=0, drop=True)
            values = np.concatenate([e.get_data(first.source_label.values.tolist()) for e in X])
            return xr.DataArray(values, first.coords, ("segment", "channel", "time"))
        if isinstance(X, xr.DataArray) and "segment" in X.dims:
            return X
        values = as_samples(X)
        if values.ndim != 3:
            raise ValueError(
                f"Expected (segment, channel, time), not an array of shape {values.shape}. "
                "For a single channel, pass X[:, None]."
            )
        default = default_names(values.shape[1])
        names = default if self.channels is None else list(self.channels)
        if len(names) != len(default):
            raise ValueError(f"channels has {len(names)} names, but X has {len(default)} channels.")
        return xr.DataArray(values, {"channel": names}, ("segment", "channel", "time"))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = tags.input_tags.allow_nan = True
        return tags
