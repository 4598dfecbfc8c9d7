"""The README is the site's front page, and its tables of pages give the site its order."""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

# A heading, then any text, up to the next heading.
PART = re.compile(r"^### (?P<caption>[^\n]+)\n(?P<text>.*?)(?=^#|\Z)", re.MULTILINE | re.DOTALL)
# A row of a table that begins with a link.
ROW = re.compile(r"^\| \[(?P<title>.+?)\]\((?P<path>.+?)\)", re.MULTILINE)


def add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """Sphinx then warns of any page or notebook that the README leaves out."""
    if name != app.config.root_doc:
        return
    for part in PART.finditer(source[0]):
        entries = [f"{row['title']} </{row['path']}>" for row in ROW.finditer(part["text"])]
        lines = ["```{toctree}", ":hidden:", f":caption: {part['caption']}", "", *entries, "```"]
        source[0] += "\n" + "\n".join(lines) + "\n"


def write_index(app: Sphinx, error: Exception | None) -> None:
    """A web server looks for index.html."""
    if error is None and app.builder.name == "html":
        site = Path(app.outdir)
        shutil.copyfile(site / f"{app.config.root_doc}.html", site / "index.html")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", add_contents)
    app.connect("build-finished", write_index)
    return {"parallel_read_safe": True}
