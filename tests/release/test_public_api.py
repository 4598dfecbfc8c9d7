"""What has been released keeps working, so public_api.txt may only grow."""

import inspect
import pydoc
from pathlib import Path

import click
import pytest

import eegx
from eegx.cli import main

PINNED = Path(__file__).with_name("public_api.txt")


def public_objects(module=eegx):
    """All that completion offers."""
    for name in dir(module):
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public_objects(value)
        elif not name.startswith("_"):
            yield f"{module.__name__}.{name}", value


def describe():
    for name, value in public_objects():
        signature = inspect.signature(value)
        bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
        yield f"{name}{inspect.Signature(bare)}"
    for name, command in sorted(main.commands.items()):
        words = [
            "/".join(p.opts) if isinstance(p, click.Option) else p.name.upper()
            for p in command.params
        ]
        yield " ".join(["eegx", name, *words])
    catalogue = eegx.list_features().explode("presets")
    for preset, names in catalogue.groupby("presets").name:
        yield f"preset {preset}: {' '.join(sorted(names))}"


def test_names_signatures_flags_and_presets_are_as_pinned():
    assert list(describe()) == PINNED.read_text().splitlines()


@pytest.mark.parametrize(
    "module", ["", ".datasets", ".features", ".ml", ".plot", ".preprocess", ".pyeeg", ".stats"]
)
def test_help_explains_every_name(module):
    found = pydoc.locate(f"eegx{module}")
    page = pydoc.plain(pydoc.render_doc(found))
    for name in found.__all__:
        value = getattr(found, name)
        if callable(value):
            assert inspect.getdoc(value).splitlines()[0] in page
