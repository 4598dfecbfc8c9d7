"""Feature selection and classification, on scikit-learn."""

from typing import Any

import lazy_loader

from eegx.validation import require

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name in __all__:  # and no sooner, so that help(eegx) works without the extra
        require("sklearn", extra="ml", purpose=f"eegx.ml.{name}")
    return _load(name)
