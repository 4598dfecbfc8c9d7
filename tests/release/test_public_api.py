"""What has been released keeps working.

public_api.txt pins today's names, so that none changes by accident. Each release leaves a copy of
it in its own folder, which is never rewritten.
"""

import ast
import inspect
import pydoc
from pathlib import Path

import click
import pytest

import eegx
from eegx.cli import main

PINNED = Path(__file__).with_name("public_api.txt")
RELEASES = sorted(Path(__file__).parent.glob("from-*/public_api.txt"))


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
        is_warning = isinstance(value, type) and issubclass(value, Warning)
        signature = inspect.Signature() if is_warning else inspect.signature(value)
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


def promises(lines):
    """Each thing that a program may rely on: a name, an argument's place or default, a flag."""
    for line in lines:
        if line.startswith("eegx."):
            yield from promises_of_call(line)
        else:
            kind, name, *words = line.split()
            yield from (f"{kind} {name} has {word}" for word in words)


def promises_of_call(line):
    name, _, rest = line.partition("(")
    (function,) = ast.parse(f"def function({rest}: ...").body
    arguments = function.args
    positional = arguments.posonlyargs + arguments.args
    for place, argument in enumerate(positional):
        yield f"{name} takes {argument.arg} at {place}"
    for argument in arguments.args + arguments.kwonlyargs:
        yield f"{name} takes {argument.arg} by name"
    if arguments.kwarg:
        yield f"{name} takes any keyword"
    defaults = [
        *zip(reversed(positional), reversed(arguments.defaults), strict=False),
        *zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True),
    ]
    for argument, default in defaults:
        if default is not None:
            yield f"{name} has {argument.arg}={ast.unparse(default)}"


@pytest.mark.parametrize("released", RELEASES, ids=lambda path: path.parent.name)
def test_all_that_a_release_offered_is_still_there(released):
    offered = set(promises(released.read_text().splitlines()))
    assert offered
    assert offered - set(promises(describe())) == set()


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
