"""Projectors and compensation equal MNE's, on real files."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import eegx
from eegx import preprocess
from eegx.notices import collecting
from tests.signals import random_chunks


def assert_equal_to(ours, raw):
    expected = raw.get_data(ours.source_label.values.tolist())
    scale = np.abs(expected).max(axis=1, keepdims=True)
    assert_allclose(ours.values / scale, expected / scale, atol=1e-6)


def test_inactive_projectors_are_named_and_applied(data, tmp_path, no_compute):
    path = data / "formats/fif/test_move_anon_erm_raw.fif"
    with collecting():
        recording = eegx.open_recording(path, allow_maxshield=True)
    with pytest.warns(eegx.EegxWarning, match="SSP projectors that are not applied"):
        before = eegx.features.variance(recording)
    with no_compute():
        projected = preprocess.project(random_chunks(recording, np.random.default_rng(0)))
    after = eegx.features.variance(projected)
    for variance, expected in [(before, 2.7108e-23), (after, 6.6205e-26)]:
        assert_allclose(variance[recording.channel_type == "mag"].mean(), expected, rtol=1e-4)
    raw = mne.io.read_raw(path, allow_maxshield="yes", verbose="error")
    assert_equal_to(projected, raw.apply_proj(verbose="error"))

    options = {"features": "std", "whole": True, "reader_options": {"allow_maxshield": True}}
    for steps, warns in [([], True), ([{"step": "mark_bad_channels"}, {"step": "project"}], False)]:
        with collecting():
            outcome = eegx.extract_files(path, tmp_path, recipe={"preprocess": steps}, **options)
        assert outcome.status.item() == "written"
        assert ("SSP" in outcome.warnings.item()) == warns


@pytest.mark.parametrize("as_file", [True, False])
def test_further_projectors_leave_out_bad_channels(data, as_file):
    path = data / "formats/fif/sample_audvis_trunc_raw_sss.fif"
    file = data / "meg/sample_audvis_ecg-proj.fif"
    projectors = mne.read_proj(file, verbose="error")
    raw = mne.io.read_raw(path, verbose="error")
    raw.info["bads"].append("MEG 0111")
    raw.add_proj(projectors, verbose="error").apply_proj(verbose="error")
    recording = eegx.open_recording(path)
    recording["bad_channel"] = recording.source_label.isin(raw.info["bads"])
    projected = preprocess.project(recording, file if as_file else projectors)
    assert_equal_to(projected, raw)
    assert projected.bad_channel.sum() == recording.bad_channel.sum()


def test_a_file_of_projectors_that_cannot_serve_is_named(data, tmp_path):
    recording = eegx.datasets.simulate(4)
    (tmp_path / "bad-proj.fif").write_text("no FIF")
    for file, message in [
        (tmp_path / "none-proj.fif", r"none-proj\.fif does not exist"),
        (tmp_path / "bad-proj.fif", r"bad-proj\.fif is damaged"),
        (data / "meg/sample_audvis_ecg-proj.fif", r"ecg-proj\.fif has no projector for these"),
    ]:
        with pytest.raises((ValueError, OSError), match=message):
            preprocess.project(recording, file)


@pytest.mark.parametrize("grade", [0, 1, 3])
def test_compensation_equals_mnes(data, grade):
    path = data / "formats/fif/test_ctf_comp_raw.fif"
    recording = eegx.open_recording(path, compensation_grade=grade)
    raw = mne.io.read_raw(path, preload=True, verbose="error")
    assert recording.chunks
    assert_equal_to(recording, raw.apply_gradient_compensation(grade, verbose="error"))
    assert eegx.to_mne(recording).compensation_grade == grade


def test_recordings_of_two_grades_are_named(data, tmp_path):
    for grade in (0, 3):
        recording = eegx.open_recording(
            data / "formats/fif/test_ctf_comp_raw.fif", compensation_grade=grade
        )
        eegx.save_features(eegx.extract(recording, "std"), tmp_path / f"{grade}.nc")
    with pytest.warns(eegx.EegxWarning, match=r"compensation: 0\.nc against 3\.nc"):
        eegx.open_features(tmp_path)
