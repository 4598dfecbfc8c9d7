"""Feature selection and classification, on scikit-learn."""

from eegx.extras import require as _require

_require("sklearn", extra="ml", purpose="eegx.ml")

from eegx.ml.evaluation import evaluate  # noqa: E402
from eegx.ml.extractor import FeatureExtractor  # noqa: E402
from eegx.ml.mrmr import MRMR  # noqa: E402

__all__ = ["MRMR", "FeatureExtractor", "evaluate"]
