"""``python -m benchmarks [SECTION...]`` measures again, and rewrites that part of the page."""

import re
import sys
from importlib import import_module
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"

for section in sys.argv[1:] or re.findall(r"<!-- measured: (\w+) -->", PAGE.read_text()):
    text = import_module(f"benchmarks.{section}").measure()
    print(text)
    opening = f"<!-- measured: {section} -->\n"
    before, rest = PAGE.read_text().split(opening)
    PAGE.write_text(before + opening + text + rest[rest.index("<!-- end -->") :])
