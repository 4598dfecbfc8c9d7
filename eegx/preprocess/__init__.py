"""Lazy, labeled preprocessing. No step crosses a gap, and each is recorded in the recipe."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
