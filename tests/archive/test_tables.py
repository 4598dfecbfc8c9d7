import pytest
import xarray as xr

import eegx
from eegx.engine import registry
from tests.signals import SFREQ, eeg_like


@pytest.fixture
def features():
    recording = eegx.from_array(eeg_like(2, 1536), SFREQ, channels=["a", "b"], unit=["T", "T/m"])
    return eegx.extract(eegx.segment(recording.chunk(), 2), ["dfa", "psi", "envelope_variance"])


def test_wide_has_a_row_a_segment(features):
    table = eegx.to_table(features)
    assert table.shape == (3, 4 + 2 * 7)
    assert table.onset.tolist() == [0, 2, 4]
    assert table.psi_b_alpha.tolist() == features.psi.sel(channel="b", band="alpha").values.tolist()
    assert len(eegx.to_table(xr.concat([features, features], "subject"))) == 6
    assert eegx.to_table(features.mean("segment")).shape == (1, 14)


def test_long_has_a_row_a_value_with_its_unit(features):
    table = eegx.to_table(features, layout="long")
    assert len(table) == 3 * 2 * 7
    row = table.query("feature == 'psi' and channel == 'b' and band == 'beta' and onset == 2")
    assert row.value.item() == features.psi.sel(channel="b", band="beta", segment=1)
    assert set(table.query("feature == 'envelope_variance'").units) == {"T^2", "(T/m)^2"}


def test_a_features_own_dimension_makes_columns_where_it_is_not_declared(tmp_path):
    @eegx.feature(dims="end", coords={"end": ["first", "last"]})
    def ends(x):
        return x[:, [0, -1]]

    segments = eegx.segment(eegx.from_array([[1, 2, 3, 4]], 1), 2)
    eegx.save_features(eegx.extract(segments, "ends"), tmp_path / "a.nc")
    del registry.FEATURES["ends"]
    assert eegx.to_table(eegx.open_features(tmp_path)).ends_ch0_last.tolist() == [2, 4]
