"""Write the reference from the package, and check it against the pinned public names."""

import inspect
import re
from pathlib import Path
from types import ModuleType

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

import eegx

OVERVIEW = "docs/reference"  # the page, and the folder of the pages below it
CATALOGUE = "docs/catalogue.md"
PINNED = "tests/release/public_api.txt"

COMMANDS = """\
Commands and options
====================

.. click:: eegx.cli:main
   :prog: eegx
   :nested: full
"""

# An example up to its blank line, code between backquotes, or else a vertical bar.
CODE_OR_BAR = re.compile(r"(?P<code>>>>.*?(?:\n\n|\Z)|``.+?``|`.+?`)|\|", re.DOTALL)

logger = logging.getLogger(__name__)


def public_modules() -> list[ModuleType]:
    members = [getattr(eegx, name) for name in eegx.__all__]
    return [eegx, *filter(inspect.ismodule, members)]


def module_page(module: ModuleType) -> str:
    title = module.__name__
    names = [name for name in sorted(module.__all__) if callable(getattr(module, name))]
    lines = [title, "=" * len(title), "", f".. automodule:: {title}", ""]
    lines += [".. autosummary::", "   :signatures: none", ""]
    lines += [f"   {name}" for name in names]
    for name in names:
        if inspect.isclass(getattr(module, name)):
            lines += ["", f".. autoclass:: {name}", "   :members:", "   :undoc-members:"]
        else:
            lines += ["", f".. autofunction:: {name}"]
    return "\n".join(lines) + "\n"


def pages() -> dict[str, str]:
    modules = {module.__name__: module_page(module) for module in public_modules()}
    return modules | {"commands": COMMANDS}


def write_pages(app: Sphinx) -> None:
    folder = Path(app.srcdir, OVERVIEW)
    folder.mkdir(exist_ok=True)
    for old in folder.glob("*.rst"):
        old.unlink()
    for name, text in pages().items():
        (folder / f"{name}.rst").write_text(text, encoding="utf-8")


def add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    if name == OVERVIEW:
        entries = [f"/{OVERVIEW}/{page}" for page in pages()]
        lines = ["```{toctree}", ":maxdepth: 1", "", *entries, "```"]
        source[0] += "\n" + "\n".join(lines) + "\n"


def escape_bars(
    app: Sphinx, what: str, name: str, value: object, options: object, lines: list[str]
) -> None:
    """In our docstrings |z| is a magnitude, which reStructuredText takes for a substitution."""
    text = CODE_OR_BAR.sub(lambda found: found["code"] or r"\|", "\n".join(lines))
    lines[:] = text.split("\n")


def missing_from(line: str, env: BuildEnvironment) -> list[str]:
    """What the site lacks of one pinned line: a preset, a command with its options, or a name."""
    if line.startswith("preset "):
        preset = line.removeprefix("preset ").partition(":")[0]
        catalogue = Path(env.srcdir, CATALOGUE).read_text(encoding="utf-8")
        return [] if f"| `{preset}` |" in catalogue else [f"the preset {preset}"]
    if line.startswith("eegx "):
        _, command, *words = line.split()
        options = env.domains.standard_domain.progoptions
        known = {option for program, option in options if program == f"eegx-{command}"}
        if not known:
            return [f"eegx {command}"]
        flags = [flag for word in words if word.startswith("-") for flag in word.split("/")]
        return [f"eegx {command} {flag}" for flag in flags if flag not in known]
    name = line.partition("(")[0]
    return [] if name in env.domains.python_domain.objects else [name]


def check_complete(app: Sphinx, env: BuildEnvironment) -> None:
    for line in Path(app.srcdir, PINNED).read_text(encoding="utf-8").splitlines():
        for name in missing_from(line, env):
            logger.warning("The reference lacks %s, which %s lists.", name, PINNED)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", write_pages)
    app.connect("source-read", add_contents)
    app.connect("autodoc-process-docstring", escape_bars)
    app.connect("env-check-consistency", check_complete)
    return {"parallel_read_safe": True}
