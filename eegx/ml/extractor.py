"""Feature extraction as a step of a scikit-learn pipeline."""

from collections.abc import Sequence
from typing import Any, Self

import mne
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from eegx.api import extract
from eegx.archive.tables import labels_and_values
from eegx.engine.requests import BandsLike, FeaturesLike
from eegx.ml.conditions import Conditions
from eegx.notices import warn
from eegx.readers.mne_objects import from_mne
from eegx.recording.arrays import as_samples
from eegx.recording.channels import default_names
from eegx.types import Floats


class FeatureExtractor(TransformerMixin, BaseEstimator):
    """Turn segments into rows of features.

    It takes a (segment, channel, time) array, MNE Epochs, or a DataArray with those dimensions. Its
    values depend on nothing that it saw in `fit`. Channels are matched by name, and must be those
    of `fit`. A different sampling rate, length or unit gives a warning.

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
        self.features = features
        self.bands = bands
        self.sfreq = sfreq
        self.channels = channels

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the request against `X`, and name the columns."""
        segments = self._labeled(X)
        features = self._extract(segments.isel(segment=[0]))
        _, table = labels_and_values(features)
        self.feature_names_out_ = table.columns.to_numpy(dtype=object)
        self._conditions = Conditions.of(segments, features)
        return self

    def transform(self, X: Any) -> Floats:
        """(segment, feature), with NaN where a feature is undefined."""
        check_is_fitted(self)
        segments = self._labeled(X)
        features = self._extract(segments)
        _, table = labels_and_values(features)
        if differing := sorted(set(table.columns) ^ set(self.feature_names_out_)):
            raise ValueError(
                f"These segments do not give the columns seen in fit: {differing[0]!r} is in only "
                "one of them. Use the same channels and sampling rate."
            )
        if hasattr(self, "_conditions"):  # one that eegx 0.1 pickled has none
            for change in Conditions.of(segments, features).changes_since(self._conditions):
                warn(change)
        return table[self.feature_names_out_].to_numpy(copy=True)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The columns' names, such as ``rir_O1_alpha``."""
        check_is_fitted(self)
        return self.feature_names_out_.copy()

    def _extract(self, segments: xr.DataArray) -> xr.Dataset:
        return extract(segments, self.features, bands=self.bands, sfreq=self.sfreq)

    def _labeled(self, X: Any) -> xr.DataArray:
        if isinstance(X, mne.BaseEpochs):
            return from_mne(X)
        if isinstance(X, list) and X and isinstance(X[0], mne.BaseEpochs):
            return _joined_epochs(X)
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


def _joined_epochs(parts: list[mne.BaseEpochs]) -> xr.DataArray:
    """Join the list of single Epochs that cross-validation makes of an Epochs object."""
    if len({round(part.info["sfreq"], 1) for part in parts}) > 1:
        warn("These Epochs differ in sampling rate. Resample them to that of the first.")
    first = from_mne(parts[0]).isel(segment=0, drop=True)
    picks = first.source_label.values.tolist()
    values = np.concatenate([part.get_data(picks) for part in parts])
    return xr.DataArray(values, first.coords, ("segment", "channel", "time"), attrs=first.attrs)
