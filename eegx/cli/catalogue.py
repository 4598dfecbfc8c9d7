"""The text of ``eegx features``."""

import inspect

import eegx.features  # noqa: F401
from eegx.cli.terminal import table
from eegx.engine.declaration import Feature
from eegx.engine.registry import FEATURES, FUNCTIONS, presets
from eegx.validation import unknown_name


def describe(name: str | None) -> str:
    if name in FEATURES:
        return _explain(FEATURES[name])
    if name is not None and name not in presets():
        raise ValueError(unknown_name("feature", name, [*FEATURES, *presets()]))
    members = presets()[name] if name else list(FEATURES.values())
    rows = [(f.name, ", ".join(f.presets), f.long_name) for f in members]
    return table([("NAME", "PRESETS", "MEANING"), *rows])


def _explain(feature: Feature) -> str:
    defaults = ", ".join(f"{key}={value!r}" for key, value in feature.defaults.items())
    facts = [
        ("Parameters", defaults or "none"),
        ("Units", feature.units.replace("{unit}", "(the signal's unit)")),
        ("Adds", ", ".join(feature.dims) or "no dimension"),
        ("Presets", ", ".join(feature.presets) or "none"),
    ]
    return f"{feature.name}\n\n{table(facts)}\n\n{inspect.getdoc(FUNCTIONS[feature.name])}"
