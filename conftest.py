"""For the tests and for the examples in docstrings."""

import sys

import matplotlib
import pytest

import eegx.features  # noqa: F401  (registered before any test's own)
from eegx.engine import registry
from eegx.preprocess import steps

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _leave_no_feature_or_figure():
    tables = (registry.FEATURES, registry.FUNCTIONS, steps.STEPS, steps.FUNCTIONS)
    before = [(table, dict(table)) for table in tables]
    yield
    for table, content in before:
        table.clear()
        table.update(content)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
