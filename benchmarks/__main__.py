"""``python -m benchmarks [SECTION...]`` measures again, and rewrites that part of the docs.

Without a section, it measures those of the performance page, which need no real recordings.
"""

import re
import sys
from importlib import import_module
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
PAGE = DOCS / "performance.md"

for section in sys.argv[1:] or re.findall(r"<!-- measured: (\w+) -->", PAGE.read_text()):
    text = import_module(f"benchmarks.{section}").measure()
    print(text)
    opening = f"<!-- measured: {section} -->\n"
    (page,) = (page for page in DOCS.glob("*.md") if opening in page.read_text())
    before, rest = page.read_text().split(opening)
    page.write_text(before + opening + text + rest[rest.index("<!-- end -->") :])
