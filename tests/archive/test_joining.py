import numpy as np
import pytest
from numpy.testing import assert_array_equal

import eegx
from eegx.archive import storage
from tests.signals import eeg_like


def archive(path, channels, sfreq=256, seconds=6, request="psi", unit="V", duration=2):
    x = eeg_like(len(channels), seconds * sfreq, seed=seconds)
    segments = eegx.segment(eegx.from_array(x, sfreq, channels=channels, unit=unit), duration)
    features = eegx.extract(segments, request)
    eegx.save_features(features, path)
    return features


@pytest.mark.parametrize("chunk_samples", [20, 2**21])
def test_archives_join_by_label_and_lazily(tmp_path, no_compute, monkeypatch, chunk_samples):
    monkeypatch.setattr(storage, "CHUNK_SAMPLES", chunk_samples)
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


def test_archives_without_segments_join(tmp_path):
    recording = eegx.from_array(eeg_like(2, 512), 256, channels=["O1", "Cz"])
    features = eegx.extract(recording, ["psi", "dfa"])
    eegx.save_features(features, tmp_path / "a.nc")
    eegx.save_features(features.sel(channel=["Cz"]), tmp_path / "b.nc")
    joined = eegx.open_features(tmp_path)
    assert joined.recording.values.tolist() == ["a", "b"]
    first, second = features.dfa.values
    assert_array_equal(joined.dfa, [[first, np.nan], [second, second]])


@pytest.mark.parametrize("empty", ["a", "b", "ab"])
def test_archives_with_no_segment_left_join(tmp_path, empty):
    for name in "ab":
        features = archive(tmp_path / f"{name}.nc", ["O1", "Cz"])
        if name in empty:
            eegx.save_features(features.isel(segment=[]), tmp_path / f"{name}.nc")
    assert eegx.open_features(tmp_path / f"{empty[0]}.nc").psi.values.shape == (2, 0, 5)
    assert_array_equal(eegx.open_features(tmp_path).psi, features.psi[:, : 3 * (2 - len(empty))])


def test_text_dates_counts_and_scalars_join(tmp_path):
    for name, channels, word in [("a", ["O1", "Cz"], "ok"), ("b", ["Cz"], "müde")]:
        features = archive(tmp_path / f"{name}.nc", channels, seconds=2)
        shape = (len(channels), 1)
        features["verdict"] = ("channel", "segment"), np.full(shape, word)
        features["count"] = ("channel", "segment"), np.full(shape, len(word))
        features["day"] = np.datetime64(f"2020-01-0{len(word)}", "ns")
        features["score"] = len(word) / 2
        features.coords["reason"] = features.verdict
        eegx.save_features(features, tmp_path / f"{name}.nc")
    for _ in ("from the archives", "from the index"):
        joined = eegx.open_features(tmp_path)
        assert joined.verdict.values.tolist() == [["ok", ""], ["ok", "müde"]]
        assert_array_equal(joined.reason, joined.verdict)
        assert_array_equal(joined["count"], [[2, np.nan], [2, 4]])
        assert joined.day.dt.day.values.tolist() == [2, 4]
        assert joined.score.values.tolist() == [1, 2]


def test_rates_that_differ_in_the_last_bit_give_one_axis(tmp_path, recwarn):
    features = archive(tmp_path / "a.nc", ["Cz"], request="psd")
    nudged = features.assign_coords(frequency=features.frequency * (1 + 4e-16))
    eegx.save_features(nudged.assign_attrs(sfreq=256 * (1 + 4e-16)), tmp_path / "b.nc")
    joined = eegx.open_features(tmp_path)
    assert_array_equal(joined.frequency, features.frequency)
    assert joined.psd.notnull().all()
    assert set(joined.sfreq.values) == {256}
    assert not recwarn


def test_a_folder_is_searched_as_for_recordings(tmp_path):
    archive(tmp_path / "study/a.nc", ["Cz"])
    archive(tmp_path / "study/.snapshot/a.nc", ["Cz"])
    archive(tmp_path / "elsewhere/b.nc", ["Cz"])
    (tmp_path / "study/linked").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "study/loop").symlink_to(tmp_path / "study")
    (tmp_path / "study/latest.nc").symlink_to("a.nc")
    assert set(eegx.open_features(tmp_path / "study").recording.values) == {"a", "linked/b"}


def test_a_study_saved_among_its_own_archives_does_not_join_silently(tmp_path):
    archive(tmp_path / "a.nc", ["Cz"])
    eegx.save_features(eegx.open_features(tmp_path), tmp_path / "all.nc")
    with pytest.warns(UserWarning, match=r"a\.nc and all\.nc hold the same recording"):
        eegx.open_features(tmp_path)


@pytest.mark.parametrize("is_joined", [False, True])
def test_a_small_feature_is_read_without_the_large_ones(tmp_path, monkeypatch, is_joined):
    def spy(archive, names, *rest):
        reads.append(sorted(names))
        return read_values(archive, names, *rest)

    reads, read_values = [], storage.read_values
    monkeypatch.setattr(storage, "read_values", spy)
    archive(tmp_path / "a.nc", ["Cz"], request=["psd", "dfa", "psi"])
    opened = eegx.open_features(tmp_path if is_joined else tmp_path / "a.nc")
    opened.dfa.compute()
    assert reads == [["dfa", "psi"]]
    opened.compute()
    assert sorted(reads[1:]) == [["dfa", "psi"], ["psd"]]


def test_fits_over_different_pass_bands_do_not_join_in_silence(tmp_path):
    for seed, lowpass in enumerate([30.0, 70.0]):
        recording = eegx.from_array(eeg_like(1, 1024, seed=seed), 256).assign_attrs(lowpass=lowpass)
        eegx.save_features(eegx.extract(recording, "aperiodic_exponent"), tmp_path / f"{seed}.nc")
    with pytest.warns(UserWarning, match="aperiodic_exponent was taken over 1–30 and 1–40 Hz"):
        eegx.open_features(tmp_path)


@pytest.mark.parametrize(
    ("key", "values"),
    [("unit", ["mV", "uV"]), ("channels", [["O1", "O2"], ["O2", "O1"]]), ("code", [1, 2])],
)
def test_archives_that_were_made_differently_are_named(key, values, tmp_path):
    for seed, (name, value) in enumerate(zip("ab", values, strict=True)):

        @eegx.feature
        def mine(x):
            return x[:, 0] * factor  # noqa: B023

        factor = value if key == "code" else 1
        np.save(tmp_path / f"{name}.npy", np.random.default_rng(seed).normal(size=(2, 400)))
        settings = {"sfreq": 100, "workers": 1} | ({} if key == "code" else {key: value})
        eegx.extract_files(tmp_path / f"{name}.npy", tmp_path / "out", "mine", **settings)
    with pytest.warns(eegx.EegxWarning, match=rf"{key}.*a\.nc against b\.nc"):
        eegx.open_features(tmp_path / "out")


@pytest.mark.parametrize(
    ("first", "second", "joined"),
    [
        (["MEG 0111"], ["MEG0111"], ["MEG 0111"]),
        (["MLC11-4304"], ["MLC11-2908"], ["MLC11-4304"]),
        (["FP1-F7", "F7-T3"], ["Fp1-F7", "F7-T7"], ["FP1-F7", "F7-T7"]),
        (["source0-123"], ["source0-456"], ["source0-123", "source0-456"]),
        (["x", "X"], ["x", "X"], ["x", "X"]),
    ],
)
def test_two_spellings_of_a_sensor_are_one_channel(first, second, joined, tmp_path):
    for number, names in enumerate([first, second]):
        signals = np.random.default_rng(number).normal(size=(len(names), 400))
        recording = eegx.from_array(signals, 100, channels=names)
        eegx.save_features(eegx.extract(recording, "std"), tmp_path / f"{number}.nc")
    assert eegx.open_features(tmp_path).channel.values.tolist() == joined
