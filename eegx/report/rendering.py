"""From the templates to a file. Jinja escapes every text on the way."""

import base64
from pathlib import Path
from typing import Any

import jinja2

from eegx.archive.drafts import replacing, require_replaceable
from eegx.report.summaries import some
from eegx.report.wording import duration, p_value

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("eegx.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters |= {
    "base64": lambda content: base64.b64encode(content).decode(),
    "duration": duration,
    "p_value": p_value,
    "percent": "{:.0%}".format,
    "some": some,
}


def require_room(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"{path} must end in .html.")
    require_replaceable(path, _is_report, "a report")


def render(path: Path, **content: Any) -> None:
    pieces = _TEMPLATES.get_template("page.html").generate(content)
    # A file's name can hold bytes that are no UTF-8.
    with (
        replacing(path) as draft,
        draft.open("w", encoding="utf-8", errors="backslashreplace") as file,
    ):
        file.writelines(pieces)


def _is_report(path: Path) -> bool:
    opening = _TEMPLATES.get_template("opening.html").render()
    with path.open(encoding="utf-8", errors="replace") as file:
        return file.read(len(opening)) == opening
