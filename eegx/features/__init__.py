"""Each feature as a function of its own.

A DataArray with a ``time`` dimension gives a DataArray. A list or an array, time last, gives a
float or an array, and needs ``sfreq=`` if the feature depends on frequency. To compute several
features, use `eegx.extract`, which shares their work.

The docstrings give the size of each bias on a *test signal*: 4 s of 1/f^1.5 noise with an alpha
peak, at 256 Hz. The *test drift* is a line that rises by 10 SDs over it, and *coarse steps* are
half an SD.
"""

from importlib import import_module as _import_module
from pkgutil import iter_modules as _iter_modules
from typing import Any as _Any

from eegx import validation as _validation
from eegx.engine import registry as _registry

# A public module here is a family, which is a preset too. Importing it declares its features.
for _family in _iter_modules(__path__):
    _import_module(f"{__name__}.{_family.name}")

__all__ = list(_registry.FUNCTIONS)


def __getattr__(name: str) -> _Any:
    if name not in _registry.FUNCTIONS:
        raise AttributeError(_validation.unknown_name("feature", name, _registry.FUNCTIONS))
    return _registry.FUNCTIONS[name]


def __dir__() -> list[str]:
    return list(_registry.FUNCTIONS)
