"""Preprocess labeled signals lazily. No step crosses a gap, and each is recorded in the recipe."""

from importlib import import_module as _import_module
from pkgutil import iter_modules as _iter_modules
from typing import Any as _Any

from eegx import validation as _validation
from eegx.preprocess import steps as _steps

# Importing a module declares its steps.
for _module in _iter_modules(__path__):
    _import_module(f"{__name__}.{_module.name}")

__all__ = sorted(_steps.FUNCTIONS)


def __getattr__(name: str) -> _Any:
    if name not in _steps.FUNCTIONS:
        raise AttributeError(_validation.unknown_name("step", name, _steps.FUNCTIONS))
    return _steps.FUNCTIONS[name]


def __dir__() -> list[str]:
    return list(_steps.FUNCTIONS)
