import numpy as np
import pytest
from numpy.testing import assert_allclose

import eegx
from eegx.recording.annotations import annotations_of
from eegx.recording.time import read_clock
from tests.xdf_files import eeg_stream, stream, write_xdf

STEADY = 500 + np.arange(3000) / 100


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("arrival", ["exact", "jitter", "bursts"])
def test_only_lost_samples_make_a_gap(tmp_path, arrival, seed):
    rng = np.random.default_rng(seed)
    stamps = {
        "exact": STEADY,
        "jitter": STEADY + rng.normal(0, 0.008, 3000),
        "bursts": STEADY[49::50].repeat(50) + rng.uniform(0, 0.03, 60).repeat(50),
    }[arrival][: 3000 - 11 * seed]
    whole = read_clock(eegx.open_recording(write_xdf(tmp_path / "a.xdf", eeg_stream(stamps))))
    assert (whole.sfreq, whole.bounds) == (100, (0, len(stamps)))
    at, lost = 50 * int(rng.integers(5, 50)), 1 if arrival == "exact" else 50
    file = write_xdf(tmp_path / "b.xdf", eeg_stream(np.delete(stamps, range(at, at + lost))))
    clock = read_clock(eegx.open_recording(file))
    assert (clock.sfreq, clock.bounds) == (100, (0, at, len(stamps) - lost))
    assert_allclose(clock.onsets[1], (at + lost) / 100, atol=0.04)


def test_a_marker_stays_on_its_sample_though_the_clocks_differ(tmp_path):
    slow = 500 + np.arange(3000) / 99.5
    markers = stream(2, "keys", "Markers", 0, [slow[2500] - 40], ["go"], offset=40)
    recording = eegx.open_recording(write_xdf(tmp_path / "a.xdf", markers, eeg_stream(slow)))
    (marker,) = annotations_of(recording)
    assert (marker.label, marker.onset) == ("go", pytest.approx(25, abs=1e-3))
    assert_allclose(recording.sel(channel="Pz")[:2], [1e-6, 3e-6])


def test_the_stream_is_the_eeg_or_is_asked_for(tmp_path):
    motion = stream(3, "imu", "Accelerometer", 100, STEADY, np.ones((3000, 3)))
    file = write_xdf(tmp_path / "a.xdf", motion, eeg_stream(STEADY))
    assert eegx.open_recording(file).shape == (2, 3000)
    assert eegx.open_recording(file, stream="imu", picks="misc").shape == (3, 3000)
    file = write_xdf(tmp_path / "b.xdf", eeg_stream(STEADY), eeg_stream(STEADY[:200], "other", 2))
    with pytest.raises(ValueError, match=r"stream=.*'amp'.*'other'"):
        eegx.open_recording(file)
    assert eegx.open_recording(file, stream=2).shape == (2, 200)


def test_a_truncated_file_gives_its_whole_chunks(tmp_path):
    file = write_xdf(tmp_path / "a.xdf", eeg_stream(STEADY))
    file.write_bytes(file.read_bytes()[:-30])
    with pytest.warns(UserWarning, match="truncated"):
        assert eegx.open_recording(file).shape == (2, 2900)


def test_real_file_with_a_clock_reset(data):
    with pytest.warns(UserWarning, match="states 100 Hz, but its time stamps give 91"):
        recording = eegx.open_recording(data / "wild/streams.xdf")
    clock, markers = read_clock(recording), annotations_of(recording)
    assert (len(recording), clock.bounds, len(markers)) == (8, (0, 1213, 5057), 15)
    assert [markers[at].label for at in (0, 1, -1)] == ["Test", "Test-1-2-3", "XXX"]
    onsets = [clock.onsets[1], *(markers[at].onset for at in (0, 1, -1))]
    assert_allclose(onsets, [286.7, 0.2, 2.0, 326.5], atol=0.08)
    assert_allclose(recording[0, 0], 0.632562, rtol=1e-6)
