import numpy as np
import pytest
from numpy.testing import assert_array_equal

import eegx
from eegx.archive import joining
from tests.signals import eeg_like


def archive(path, channels, sfreq=256, seconds=6, request="psi", unit="V", duration=2):
    x = eeg_like(len(channels), seconds * sfreq, seed=seconds)
    segments = eegx.segment(eegx.from_array(x, sfreq, channels=channels, unit=unit), duration)
    features = eegx.extract(segments, request)
    eegx.save_features(features, path)
    return features


@pytest.mark.parametrize("chunk_samples", [20, 2**21])
def test_archives_join_by_label_and_lazily(tmp_path, no_compute, monkeypatch, chunk_samples):
    monkeypatch.setattr(joining, "CHUNK_SAMPLES", chunk_samples)
    first = archive(tmp_path / "a.nc", ["O1", "Cz"])
    second = archive(tmp_path / "more/b.nc", ["Fp1", "Cz"], sfreq=50, seconds=4, unit=["T", "V"])
    with no_compute(), pytest.warns(UserWarning, match="at 50, 256 Hz"):
        joined = eegx.open_features(tmp_path)
    assert joined.psi.dims == first.psi.dims
    assert joined.recording.values.tolist() == ["a"] * 3 + ["more/b"] * 2
    assert joined.onset.values.tolist() == [0, 2, 4, 0, 2]
    assert (joined.psi.units, joined.unit.values.tolist()) == ("unit", ["V", "V", "T"])
    assert joined.bad_segment.dtype == bool
    assert_array_equal(joined.psi[:, :3], first.psi.reindex(channel=joined.channel.values))
    assert_array_equal(
        joined.psi[:, 3:],
        second.psi.reindex(channel=joined.channel.values, band=joined.band.values),
    )

    eegx.save_features(joined, tmp_path / "all.nc")
    assert eegx.open_features(tmp_path / "all.nc").equals(joined)
    assert np.array_equal(eegx.open_features([tmp_path / "all.nc"]).recording, joined.recording)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"request": {"higuchi_fd": {"kmax": 5}}}, "differ in higuchi_fd.*10.*5"),
        ({"request": "dfa"}, "differ in higuchi_fd"),
        ({"duration": 3}, "differ in duration"),
        ({"unit": None}, "Cz is in V in one archive"),
    ],
)
def test_unlike_archives_do_not_join(tmp_path, change, message):
    archive(tmp_path / "a.nc", ["Cz"], request="higuchi_fd")
    archive(tmp_path / "b.nc", ["Cz"], **{"request": "higuchi_fd"} | change)
    with pytest.raises(ValueError, match=message):
        eegx.open_features([tmp_path / "a.nc", tmp_path / "b.nc"])


def test_units_of_unlike_sensors_refer_to_the_coordinate(tmp_path):
    for name, unit in [("a", None), ("b", "T/m"), ("c", "V")]:
        archive(
            tmp_path / f"{name}.nc", [name], request=["aperiodic_offset", "variance"], unit=unit
        )
    joined = eegx.open_features(tmp_path)
    assert (joined.aperiodic_offset.units, joined.variance.units) == ("log10(unit^2/Hz)", "unit^2")


def test_a_channel_that_is_bad_in_one_recording_is_flagged_there_alone(tmp_path):
    features = archive(tmp_path / "each/a.nc", ["O1", "Cz"])
    flagged = features.assign_coords(bad_channel=features.channel == "Cz")
    eegx.save_features(flagged, tmp_path / "each/b.nc")
    eegx.save_features(eegx.open_features(tmp_path / "each"), tmp_path / "all.nc")
    for path in (tmp_path / "each", [tmp_path / "all.nc"]):
        assert_array_equal(eegx.open_features(path).bad_channel, [[0] * 6, [0, 0, 0, 1, 1, 1]])


def test_frequencies_of_several_rates_are_sorted(tmp_path):
    archive(tmp_path / "a.nc", ["Cz"], sfreq=100, request="psd", duration=1.5)
    archive(tmp_path / "b.nc", ["Cz"], sfreq=75, request="psd", duration=1.5)
    with pytest.warns(UserWarning, match="75, 100 Hz"):
        alpha = eegx.open_features(tmp_path).psd.sel(frequency=slice(8.2, 12.2))
    assert alpha.notnull().any("frequency").all()
