import mne
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import eegx
from tests.signals import random_chunks


def ramp(n=1000, annotations=()):
    raw = mne.io.RawArray(np.arange(2.0 * n).reshape(2, n), mne.create_info(2, 100, "eeg"))
    for annotation in annotations:
        raw.annotations.append(*annotation)
    return eegx.from_mne(raw)


@pytest.mark.parametrize("seed", range(20))
def test_windows_equal_slices_for_any_chunking(seed, no_compute):
    rng = np.random.default_rng(seed)
    length = int(rng.integers(2, 400))
    step = int(rng.integers(1, length + 1))
    expected = np.stack(
        [ramp().values[:, i : i + length] for i in range(0, 1001 - length, step)], 1
    )
    for recording in (ramp(), random_chunks(ramp().T, rng)):
        with no_compute():
            segments = eegx.segment(recording, length / 100, overlap=(length - step) / 100)
        assert_array_equal(segments, expected)
        assert_allclose(segments.onset, expected[0, :, 0] / 100)
        assert segments.time[0] == 0


def test_no_segment_spans_a_gap():
    segments = eegx.segment(ramp().drop_isel(time=range(350, 470)).chunk(time=130), 2)
    assert_allclose(segments.onset, [0, 4.7, 6.7])
    assert (segments.diff("time") == 1).all()


def test_labels_and_bad_spans_stay_true_after_cropping():
    recording = ramp(annotations=[(0, 4.5, "rest"), (4.5, 3.5, "task"), (7.9, 0.1, "BAD_blink")])
    segments = eegx.segment(recording.sel(time=slice(2, None)), 2)
    assert segments.onset.values.tolist() == [2, 4, 6, 8]
    assert segments.label.values.tolist() == ["rest", "task", "task", ""]
    assert segments.bad_segment.values.tolist() == [False, False, True, False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duration": 11}, "longer than the recording.* at most 10 s"),
        ({"duration": 2, "overlap": 2}, "must be shorter"),
        ({"duration": 1e308}, "longer than the recording"),
        ({"duration": 1e308, "overlap": 1e307}, "longer than the recording"),
        ({"duration": 2, "overlap": 1e308}, "must be shorter"),
        ({"duration": 10**400}, "positive number"),
        ({"duration": -1}, "positive"),
        ({"duration": 0.001}, "under two samples"),
    ],
)
def test_impossible_windows_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        eegx.segment(ramp(), **options)


def test_a_day_long_time_coordinate_takes_no_memory_and_still_selects():
    import tracemalloc

    eegx.datasets.simulate(1)
    tracemalloc.start()
    day = eegx.datasets.simulate(86_400, sfreq=1000)
    n_segments = eegx.segment(day * 2, 30).sizes["segment"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert n_segments == 2880
    assert peak < 50e6
    part = day.sel(time=slice(43_200, 43_209.9995))
    xr.testing.assert_identical(part, day.isel(time=slice(43_200_000, 43_210_000)))
    assert eegx.segment(part, 5).label.values.tolist() == ["seizure"] * 2
