"""The documentation site: ``make docs``.

Its source folder is the repository itself, so a relative link means the same in both places.
"""

import sys
from pathlib import Path

import eegx

sys.path.insert(0, str(Path(__file__).with_name("_extensions")))

project = "eegx"
release = eegx.__version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_click",
    "front_page",
    "reference_pages",
]

root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/reference/*.rst", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build"]  # not even searched: the environments are large

smartquotes = False  # they would alter quotes and dashes that the reader is meant to type
myst_heading_anchors = 6
nb_execution_mode = "off"  # `make notebooks` runs them

default_role = "py:obj"  # in a docstring, `extract` becomes a link
autodoc_typehints = "none"  # aliases such as ArrayLike expand to several lines
autosummary_generate = False
napoleon_google_docstring = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"eegx {release}"
html_static_path = ["_static"]
html_css_files = ["eegx.css"]
html_copy_source = False
html_show_copyright = False
