import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from eegx import pyeeg
from tests.features import literal_pyeeg as literal
from tests.signals import eeg_like

BAND = list(range(1, 86, 2))


def table_2(x):
    sd = float(np.std(x))
    return {
        "bin_power": pyeeg.bin_power(x, BAND, 173),
        "pfd": pyeeg.pfd(x),
        "hfd": pyeeg.hfd(x, 5),
        "hjorth": pyeeg.hjorth(x),
        "spectral_entropy": pyeeg.spectral_entropy(x, BAND, 173),
        "svd_entropy": pyeeg.svd_entropy(x, 4, 10),
        "fisher_info": pyeeg.fisher_info(x, 4, 10),
        "ap_entropy": pyeeg.ap_entropy(x, 10, 0.3 * sd),
        "samp_entropy": pyeeg.samp_entropy(x, 2, 0.2 * sd),
        "dfa": pyeeg.dfa(x),
        "hurst": pyeeg.hurst(x),
    }


def test_the_papers_tutorial(data):
    samples = [float(line) for line in (data / "bonn/Z/Z001.txt").read_text().splitlines()]
    assert pyeeg.dfa(samples) == pytest.approx(0.81450526948129354, abs=1e-12)
    assert pyeeg.hurst(samples) == pytest.approx(0.68053321812240675, abs=1e-12)
    assert pyeeg.pfd(samples) == pytest.approx(0.58651018327048932, abs=1e-12)


def test_reference_values(data):
    for file, expected in json.loads((data / "reference/pyeeg_compat.json").read_text()).items():
        for name, value in table_2(np.loadtxt(data / "bonn" / file).tolist()).items():
            assert_allclose(value, expected[name], rtol=1e-9, err_msg=f"{file} {name}")


def test_known_intermediates_give_the_same_and_stay_unchanged():
    x = eeg_like(1, 600)[0].tolist()
    d = pyeeg.first_order_diff(x)
    w = np.linalg.svd(pyeeg.embed_seq(x, 4, 10), compute_uv=False)
    assert (pyeeg.pfd(x, d), pyeeg.hjorth(x, d)) == (pyeeg.pfd(x), pyeeg.hjorth(x))
    assert d == np.diff(x).tolist()
    for function in (pyeeg.svd_entropy, pyeeg.fisher_info):
        assert function(x, 4, 10, w / w.sum()) == pytest.approx(function(x, 4, 10))
    assert pyeeg.spectral_entropy(x, BAND, 173, [0.5, 0.25, 0.25]) == pytest.approx(
        np.log(2) / np.log(3)
    )


def test_dfa_skips_a_box_that_ends_on_the_last_sample():
    x = eeg_like(1, 1024)[0]
    rms = []
    for size in (32, 64):
        boxes = np.cumsum(x).reshape(-1, size)[:-1]
        rms.append(np.sqrt(np.polyfit(np.arange(size), boxes.T, 1, full=True)[1].sum() / 1024))
    assert pyeeg.dfa(x) == pytest.approx(np.log2(rms[1] / rms[0]))


def test_sample_entropy_counts_all_short_templates():
    x = eeg_like(1, 300)[0]
    short, long = (np.triu(literal.matches(x, m, 0.3), 1).sum() for m in (2, 3))
    assert pyeeg.samp_entropy(x, 2, 0.3) == pytest.approx(np.log(short / long))


def test_nan_gives_nan_and_a_matrix_is_refused():
    x = eeg_like(1, 1100)[0]
    x[5] = np.nan
    values = [pyeeg.pfd(x), pyeeg.hfd(x, 5), pyeeg.dfa(x), pyeeg.ap_entropy(x, 2, 1)]
    assert np.isnan([*values, pyeeg.samp_entropy(x, 2, 1), pyeeg.hurst(x)]).all()
    with pytest.raises(ValueError, match="one signal"):
        pyeeg.pfd(eeg_like(2, 100))
