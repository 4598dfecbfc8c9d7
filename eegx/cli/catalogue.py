"""Write the text of ``eegx features``, and of the manual's catalogue."""

import inspect

import eegx.features  # noqa: F401
from eegx.cli.terminal import table
from eegx.engine.declaration import Feature
from eegx.engine.registry import FEATURES, FUNCTIONS, presets
from eegx.validation import unknown_name

_PAGE_OPENING = """\
# Catalogue

<!-- Written by `python -m eegx.cli.catalogue > docs/catalogue.md`. Edit the docstrings. -->

This page lists every feature. In the formulas, x is one signal, which is one channel in one
segment. It has N samples at the sampling rate fs, and "unit" stands for its unit, such as V.
`help(eegx.tfd)` explains the parameters that all `tf_` features share.

[Extracting features](extracting.md) has the rules that hold for all features. It also defines the
[test signal, test drift and coarse steps](extracting.md#what-ordinary-eeg-does-to-a-feature), the
simulated inputs on which each feature's bias is measured."""


def describe(name: str | None) -> str:
    if name in FEATURES:
        return _explain(FEATURES[name])
    if name is not None and name not in presets():
        raise ValueError(unknown_name("feature", name, [*FEATURES, *presets()]))
    members = presets()[name] if name else list(FEATURES.values())
    rows = [(f.name, ", ".join(f.presets), f.long_name) for f in members]
    return table([("NAME", "PRESETS", "MEANING"), *rows])


def markdown() -> str:
    """Return the catalogue page of the manual."""
    members = [f"| `{name}` | {_links(group)} |" for name, group in sorted(presets().items())]
    sections = [
        _PAGE_OPENING,
        "## Presets",
        "\n".join(["| Preset | Features |", "|---|---|", *members]),
    ]
    for family in sorted({feature.family for feature in FEATURES.values()}):
        sections.append(f"## Family `{family}`")
        for feature in (each for each in FEATURES.values() if each.family == family):
            docstring = inspect.cleandoc(FUNCTIONS[feature.name].__doc__ or "")
            method, _, _ = docstring.partition("\n\nExamples")
            facts = " ".join(f"**{key}:** {value}." for key, value in _facts(feature))
            sections += [f"### {feature.name}", method.replace("``", "`"), facts]
    return "\n\n".join(sections) + "\n"


def _links(features: list[Feature]) -> str:
    return ", ".join(f"[{feature.name}](#{feature.name})" for feature in features)


def _facts(feature: Feature) -> list[tuple[str, str]]:
    defaults = ", ".join(f"{key}={value!r}" for key, value in feature.defaults.items())
    return [
        ("Parameters", defaults or "none"),
        ("Units", feature.units.replace("{unit}", "unit")),
        ("Added dimensions", ", ".join(feature.dims) or "none"),
        ("Revision", str(feature.revision)),
    ]


def _explain(feature: Feature) -> str:
    facts = [*_facts(feature), ("Presets", ", ".join(feature.presets) or "none")]
    docstring = inspect.getdoc(FUNCTIONS[feature.name]) or ""
    return f"{feature.name}\n\n{table(facts)}\n\n{docstring}"


if __name__ == "__main__":
    print(markdown(), end="")
