"""For the tests and for the examples in docstrings."""

import sys

import matplotlib
import pytest

import eegx.features  # noqa: F401  (registered before any test's own)
from eegx.engine import registry

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _leave_no_feature_or_figure():
    before = [(table, dict(table)) for table in (registry.FEATURES, registry.FUNCTIONS)]
    yield
    for table, content in before:
        table.clear()
        table.update(content)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
