"""The engine's public calls, with the built-in features registered before any is used."""

import eegx.features  # noqa: F401
from eegx.engine.decorators import feature, intermediate
from eegx.engine.extraction import extract
from eegx.engine.registry import list_features

__all__ = ["extract", "feature", "intermediate", "list_features"]
