"""A signal that is marked in ``artifact`` is never used or shown in silence."""

import numpy as np
import pytest

import eegx


@pytest.fixture
def features():
    recording = eegx.datasets.simulate(48).sel(channel=["C3", "C4", "Cz"])
    features = eegx.extract(eegx.segment(recording, 1), ["std", "correlation"]).compute()
    reasons = np.full((3, 48), "", "U8")
    reasons[1, 0] = "BAD_pop"
    features["std"][1, 0] = features.correlation[1, :, 0] = features.correlation[:, 1, 0] = 1e9
    return features.assign_coords(artifact=(("channel", "segment"), reasons))


def test_tables_give_the_reason(features):
    assert eegx.to_table(features).artifacts[:2].tolist() == ["C4 (BAD_pop)", ""]
    long = eegx.to_table(features, layout="long")
    assert long.artifact.tolist() == np.where(long.value == 1e9, "BAD_pop", "").tolist()


def test_figures_leave_it_out(features):
    matrix = eegx.plot.connectivity(features.correlation.sortby("channel", ascending=False))
    assert np.nanmax(matrix.images[0].get_array()) <= 1
    lines = eegx.plot.timecourse(features["std"]).lines
    assert [np.isnan(line.get_ydata()).sum() for line in lines] == [0, 1, 0]


def test_a_classifier_warns_and_the_remedy_works(features):
    with pytest.warns(UserWarning, match="marked in `artifact`"):
        eegx.ml.evaluate(features[["std"]], groups=None)
    assert eegx.ml.evaluate(features.where(features.artifact == ""), groups=None).accuracy > 0.5
