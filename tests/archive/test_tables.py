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


@pytest.fixture
def flagged():
    recording = eegx.from_array(eeg_like(3, 1024), SFREQ, channels=["Pz", "Cz", "Fz"], unit="uV")
    recording["bad_channel"] = recording.channel == "Pz"
    return eegx.extract(eegx.segment(recording, 2), ["std", "correlation"])


def test_long_flags_a_bad_channel_and_its_pairs_by_name(flagged):
    table = eegx.to_table(flagged.sortby("channel"), layout="long")
    expected = (table.channel == "Pz") | (table.other_channel == "Pz")
    assert table.bad_channel.tolist() == expected.tolist()
    assert eegx.to_table(
        flagged.sel(other_channel="Pz").correlation, layout="long"
    ).bad_channel.all()


def test_wide_names_the_bad_channels_of_each_row(flagged):
    assert eegx.to_table(flagged).bad_channels.tolist() == ["Pz", "Pz"]
    assert eegx.to_table(flagged.sel(channel="Pz")).bad_channels.tolist() == ["Pz", "Pz"]
    flagged["bad_channel"] = (
        ("channel", "segment"),
        [[False, True], [False, True], [False, False]],
    )
    assert eegx.to_table(flagged).bad_channels.tolist() == ["", "Pz, Cz"]


def test_one_bad_segment_keeps_its_flag(flagged):
    one = flagged.assign_coords(bad_segment=flagged.onset > 0).isel(segment=1)
    assert eegx.to_table(one).bad_segment.all()


def test_wide_states_each_features_unit(features):
    assert eegx.to_table(features).attrs["units"] == {
        "dfa": "1",
        "psi": "T for a and T/m for b",
        "envelope_variance": "T^2 for a and (T/m)^2 for b",
    }
    assert eegx.to_table(features.sel(channel="b")).attrs["units"]["psi"] == "T/m"


def test_a_channel_that_a_subject_lacks_is_not_bad(features):
    parts = [features, features.sel(channel=["b"])]
    joined = xr.concat(parts, "subject", coords="different", compat="equals", join="outer")
    table = eegx.to_table(joined)
    assert "bad_channels" not in table
    assert table.attrs["units"]["psi"] == "T for a and T/m for b"
