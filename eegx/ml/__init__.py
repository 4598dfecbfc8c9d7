"""Feature selection and classification, on scikit-learn."""

import lazy_loader

from eegx.extras import require

require("sklearn", extra="ml", purpose="eegx.ml")

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
