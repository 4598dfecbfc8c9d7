import numpy as np
import pytest

import eegx
from benchmarks.peers import COMPARISONS
from tests.signals import eeg_like

AGREEING = [comparison for comparison in COMPARISONS if comparison.same_definition]


@pytest.mark.parametrize("comparison", AGREEING, ids=str)
def test_agrees_on_generated_signals(comparison):
    x = 20 * eeg_like(3, 1024)
    assert comparison.difference(x) < comparison.rtol


@pytest.mark.parametrize("comparison", AGREEING, ids=str)
def test_agrees_on_real_eeg(comparison, data):
    recording = eegx.open_recording(data / "eegmmidb/S001R02.edf", picks=["O1", "Fz", "T7"])
    x = np.round(recording.values[:, :1024] * 1e6) + 0.0  # no −0, which antropy takes for negative
    if not comparison.same_on_ties:
        x += 1e-3 * eeg_like(*x.shape)
    assert comparison.difference(x) < comparison.rtol
