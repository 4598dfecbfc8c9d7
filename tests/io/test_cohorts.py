import numpy as np
import pytest
from numpy.testing import assert_array_equal

import eegx
from eegx.io import cohorts
from tests.signals import eeg_like


def archive(path, channels, sfreq=256, seconds=6, request="psi", unit="V", duration=2):
    x = eeg_like(len(channels), seconds * sfreq, seed=seconds)
    segments = eegx.segment(eegx.from_array(x, sfreq, channels=channels, unit=unit), duration)
    features = eegx.extract(segments, request)
    eegx.save_features(features, path)
    return features


@pytest.mark.parametrize("chunk_samples", [20, 2**21])
def test_archives_join_by_label_and_lazily(tmp_path, no_compute, monkeypatch, chunk_samples):
    monkeypatch.setattr(cohorts, "CHUNK_SAMPLES", chunk_samples)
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
