import eegx


def test_each_recording_of_a_study_keeps_its_own_interpolated_channels(tmp_path):
    recording = eegx.datasets.simulate(4)
    for name, bad in [("a", "C3"), ("b", "O1"), ("c", None)]:
        marked = recording.assign_coords(bad_channel=("channel", recording.channel.values == bad))
        repaired = eegx.preprocess.interpolate(marked)
        features = eegx.extract(eegx.segment(repaired, 4), "std")
        eegx.save_features(features, tmp_path / f"{name}.nc")
    study = eegx.open_features(tmp_path)
    assert not study.bad_channel.any()
    assert eegx.to_table(study).interpolated.tolist() == ["C3", "O1", ""]
    long = eegx.to_table(study, layout="long")
    assert long[long.interpolated].channel.tolist() == ["C3", "O1"]
