import re
from pathlib import Path

import mne
import numpy as np
import pytest
from scipy import signal
from scipy.stats import zscore

import eegx
from benchmarks import coupling, peers
from eegx.batch.recipes import make_recipe
from eegx.cli.catalogue import markdown
from tests.signals import SFREQ, eeg_like

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MIGRATIONS = re.findall(
    r"^\| `(.+?)` \| `(.+?)` \| ?(.*?) \|$", (ROOT / "docs/migration.md").read_text(), re.M
)


def blocks(page, language):
    """Those not marked as needing a batch system."""
    return re.findall(
        rf"(?<!<!-- needs a queue -->\n)```{language}\n(.*?)```", page.read_text(), re.S
    )


def test_the_example_recipe_is_valid(tmp_path):
    (recipe,) = blocks(ROOT / "docs/command-line.md", "toml")
    (tmp_path / "a.toml").write_text(recipe)
    assert make_recipe(tmp_path / "a.toml", {}).requests[-1].parameters == {"kmax": 20}


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
    assert all(f"docs/{page.name}" in PAGES[0].read_text() for page in PAGES[1:])


def test_the_catalogue_is_current():
    remedy = "run: python -m eegx.cli.catalogue > docs/catalogue.md"
    assert (ROOT / "docs/catalogue.md").read_text() == markdown(), remedy


@pytest.mark.parametrize(
    ("theirs", "ours", "difference"), MIGRATIONS, ids=[row[0] for row in MIGRATIONS]
)
def test_the_migration_table_is_true(theirs, ours, difference):
    signals = 20 * eeg_like(3, 1024)
    names = {"x": signals[0], "X": signals, "fs": SFREQ, "np": np, "F": eegx.features}
    names |= {"antropy": peers.antropy, "U": peers.mne_features.univariate, "pyeeg": eegx.pyeeg}
    names |= {"mne": mne, "signal": signal}
    names |= {"C": peers.mne_connectivity, "neurokit2": peers.neurokit2}
    names |= {"tensorpac": coupling.tensorpac, "W": coupling.windows(signals)}
    names |= {"Z": peers.band_signals(signals)[2]}
    names |= {"EH": peers.EntropyHub, "zscore": zscore}
    expected, actual = np.asarray(eval(theirs, names)), np.asarray(eval(ours, names))
    assert expected.shape == actual.shape
    assert np.isfinite([expected, actual]).all()
    assert np.allclose(actual, expected, rtol=1e-7, atol=1e-12) == (not difference)
