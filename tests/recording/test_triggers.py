import mne
import numpy as np
import pytest

import eegx


def pulses(*events, rest=0):
    """Ten seconds at 100 Hz, from (first sample, number of samples, code)."""
    codes = np.full(1000, rest)
    for first, length, code in events:
        codes[first : first + length] = code
    return codes


def raw_with(**triggers):
    info = mne.create_info(["Cz", *triggers], 100, ["eeg"] + ["stim"] * len(triggers))
    return mne.io.RawArray([np.arange(1000), *triggers.values()], info)


def found(recording, labels, **options):
    epochs = eegx.epoch(recording, labels, 0, 0.2, **options)
    samples = np.rint(epochs.onset.values * 100).astype(int).tolist()
    return list(zip(samples, map(int, epochs.label.values), strict=True))


def mnes(raw, **options):
    return [(sample, code) for sample, _, code in mne.find_events(raw, **options).tolist()]


@pytest.mark.parametrize("onset", [3, 3.007])
def test_a_code_finds_its_triggers_and_its_annotations_once_each(onset):
    raw = raw_with(STI=pulses((100, 5, 1), (300, 5, 1), (500, 5, 1), (700, 5, 2)))
    recording = eegx.from_mne(raw.set_annotations(mne.Annotations([onset, 8], 0, "1")))
    ones = [(100, 1), (round(100 * onset), 1), (500, 1), (800, 1)]
    assert found(recording, 1) == ones
    assert found(recording, [1, 2]) == sorted([*ones, (700, 2)])


@pytest.mark.parametrize("names", [("A", "B"), ("UPPT002", "UPPT001"), ("STI 001", "STI 014")])
def test_the_trigger_channels_are_those_that_mne_searches(names):
    first, second = pulses((100, 50, 1), (600, 5, 2)), pulses((120, 4, 2), (400, 4, 1))
    raw = raw_with(**dict(zip(names, [first, second], strict=True)))
    recording = eegx.from_mne(raw)
    assert found(recording, [1, 2]) == mnes(raw)
    assert found(eegx.preprocess.resample(recording, 50), [1, 2]) == mnes(raw)


def test_a_code_on_the_way_to_another_is_no_event():
    raw = raw_with(STI=pulses((100, 1, 1), (101, 9, 5), (300, 9, 1)))
    with pytest.warns(UserWarning, match="1 triggers last one sample"):
        assert found(eegx.from_mne(raw), [1, 5]) == mnes(raw, min_duration=0.02)
    assert found(eegx.from_mne(raw), 5) == [(101, 5)]


def test_a_pulse_of_one_sample_is_an_event_and_a_sign_does_not_count():
    recording = eegx.from_mne(raw_with(STI=pulses((100, 1, 3), (300, 4, -3))))
    assert found(recording, 3) == [(100, 3), (300, 3)]


@pytest.mark.parametrize("lazy", [False, True])
def test_averaging_makes_up_no_code(lazy):
    # The mean of the short pulse is 2, and 2 again.
    recording = eegx.from_mne(raw_with(STI=pulses((102, 4, 4), (400, 20, 4), (600, 20, 2))))
    recording = recording.chunk(time=200) if lazy else recording
    with pytest.warns(UserWarning, match="averaged.*coord_func"):
        epochs = eegx.epoch(recording.coarsen(time=4).mean(), [2, 4], 0, 0.2)
    assert epochs.label.values.tolist() == ["4", "2"]
    assert epochs.onset.values == pytest.approx([4, 6], abs=0.02)
    kept = recording.coarsen(time=4, coord_func={"trigger": "max"}).mean()
    assert eegx.epoch(kept, [2, 4], 0, 0.2).label.values.tolist() == ["4", "4", "2"]


def test_an_average_of_the_users_own_trigger_is_known_by_its_fractions():
    codes = pulses((101, 20, 5))
    recording = eegx.from_array(np.arange(1000), 100).assign_coords(trigger=("time", codes))
    with pytest.warns(UserWarning, match="averaged"), pytest.raises(ValueError, match="Unknown"):
        eegx.epoch(recording.coarsen(time=2).mean(), 2, 0, 0.2)


def test_high_bits_that_are_always_on_do_not_count():
    recording = eegx.from_mne(raw_with(Status=0xFF00 | pulses((100, 5, 202), (300, 5, 7))))
    assert found(recording, [202, 7]) == [(100, 202), (300, 7)]
    assert found(recording, 65482) == [(100, 65482)]


def test_high_bits_that_change_need_a_mask():
    raw = raw_with(Status=pulses((100, 5, 202), (300, 9, 202)) | pulses((50, 254, 0x300)))
    recording = eegx.from_mne(raw).sel(time=slice(0, 3.025))
    with pytest.raises(ValueError, match="low byte of 970, pass mask=255"):
        found(recording, 202)
    assert found(eegx.from_mne(raw), 202, mask=255) == mnes(raw, mask=255)


def with_pulses(starts, codes, length=5):
    trigger = np.zeros(4000, np.int64)
    for start, code in zip(starts, np.resize(codes, len(starts)), strict=True):
        trigger[start : start + length] = code
    return eegx.from_array(np.ones(4000), 1000).assign_coords(trigger=("time", trigger))


@pytest.mark.parametrize("rates", [[100], [250, 100], [100, 330], [1500]])
@pytest.mark.parametrize("codes", [[1], [5, 3], [1, 2, 3], [-4]])
@pytest.mark.parametrize("chunk", [None, 137])
def test_resampling_keeps_pulses_that_follow_each_other_closely(rates, codes, chunk):
    starts = 1000 + 12 * np.arange(51)
    recording = with_pulses(starts, codes)
    recording = recording.chunk(time=chunk) if chunk else recording
    for rate in rates:
        recording = eegx.preprocess.resample(recording, rate)
    epochs = eegx.epoch(recording, np.abs(codes), 0, 0.1)
    assert epochs.label.values.astype(int).tolist() == np.abs(np.resize(codes, 51)).tolist()
    np.testing.assert_allclose(epochs.onset, starts / 1000, atol=0.0135)


def test_pulses_that_come_to_share_a_sample_give_a_warning():
    recording = eegx.preprocess.resample(with_pulses([1000, 1004, 2000], [1], length=2), 100)
    with pytest.warns(eegx.EegxWarning, match="on one sample in 1 places"):
        assert eegx.epoch(recording, 1, 0, 0.1).sizes["segment"] == 2
