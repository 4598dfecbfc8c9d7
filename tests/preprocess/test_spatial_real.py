"""Spatial steps on real files, against MNE."""

import mne
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import eegx
from eegx import preprocess
from eegx.notices import collecting
from eegx.recording.electrodes import builtin_montages
from tests.steps import density_by_mne

SAMPLE = "formats/fif/sample_audvis_trunc_raw_sss.fif"
EMPTY_ROOM = "formats/fif/test_move_anon_erm_raw.fif"
MOTOR = "eegmmidb/S001R01.edf"
NO_HEAD_SHAPE = (0, 0, 0.04)


@pytest.fixture(autouse=True)
def _quiet_mne():
    # MNE's many small matrices are far slower where BLAS threads fight other tests for the cores.
    with mne.use_log_level("error"), threadpool_limits(1):
        yield


def options(path):
    return {"allow_maxshield": "yes"} if path.suffix == ".fif" else {}


def read(path):
    return mne.io.read_raw(path, preload=True, **options(path))


def marked(recording, labels):
    return recording.assign_coords(bad_channel=recording.source_label.isin(labels).variable)


def assert_close(ours, raw, tolerance=1e-6):
    """In SDs of each channel."""
    expected = raw.get_data(ours.source_label.values.tolist())
    error = np.abs(ours.transpose("channel", ...).values.reshape(expected.shape) - expected)
    assert (error.max(axis=1) <= tolerance * expected.std(axis=1)).all()


@pytest.mark.parametrize(
    ("file", "origin", "every"),
    [
        pytest.param(SAMPLE, "auto", 1, marks=pytest.mark.slow),
        (EMPTY_ROOM, "auto", 7),  # with projectors, and no head position
        ("formats/ctf/testdata_ctf_short_discontinuous.ds", "auto", 7),
        ("formats/fif/test_ctf_comp_raw.fif", NO_HEAD_SHAPE, 7),
        ("formats/kit/test.sqd", NO_HEAD_SHAPE, 7),
    ],
)
def test_meg_interpolation_equals_mne(data, file, origin, every):
    recording = eegx.open_recording(data / file, picks="meg", **options(data / file))[::-every]
    labels = recording.source_label.values.tolist()
    raw = read(data / file)
    raw.info["bads"] = labels[3:6]
    raw.pick([name for name in raw.ch_names if name in labels]).interpolate_bads(origin=origin)
    result = preprocess.interpolate(marked(recording, labels[3:6]).chunk(channel=20, time=100))
    raw = mne.io.RawArray(raw.get_data()[:, : result.sizes["time"]], raw.info)
    assert_close(result, raw, 1e-4)
    assert np.flatnonzero(result.interpolated).tolist() == [3, 4, 5]


@pytest.mark.parametrize("cut", [lambda x: x, lambda x: eegx.segment(x, 60 / 300.3075)])
def test_eeg_follows_the_head_shape(data, cut):
    raw = read(data / SAMPLE).pick("eeg").crop(0, 299 / 300.3075)
    raw.info["bads"] = raw.ch_names[10:50:9]
    recording = eegx.open_recording(data / SAMPLE, picks="eeg")[::-1, :300]
    mended = preprocess.interpolate(cut(marked(recording, raw.info["bads"])).chunk(channel=7))
    assert_close(mended, raw.interpolate_bads())
    assert_close(preprocess.csd(mended), density_by_mne(raw))


def test_a_montage_outdates_the_head_shape(data):
    raw = read(data / SAMPLE).pick("eeg")
    places = {channel["ch_name"]: channel["loc"][:3] + 0.01 for channel in raw.info["chs"]}
    montage = mne.channels.make_dig_montage(places, coord_frame="head")
    raw.set_montage(montage).info["bads"] = raw.ch_names[:2]
    recording = eegx.open_recording(data / SAMPLE, picks="eeg", montage=montage)
    result = preprocess.interpolate(marked(recording, raw.info["bads"]))
    assert_close(result, raw.interpolate_bads())


@pytest.mark.parametrize("cut", [lambda x: x, lambda x: eegx.segment(x, 1)])
def test_eeg_at_standard_positions(data, cut):
    recording = marked(eegx.open_recording(data / MOTOR), ["C3..", "Fp1."])
    raw = read(data / MOTOR)
    names = dict(zip(raw.ch_names, recording.channel.values.tolist(), strict=True))
    raw.rename_channels(names).set_montage(builtin_montages()["standard_1005"])
    raw.info["bads"] = ["C3", "Fp1"]
    raw.rename_channels({name: label for label, name in names.items()})
    mended = preprocess.interpolate(cut(recording.chunk(channel=9, time=999)))
    assert_close(mended, raw.interpolate_bads())
    assert_close(preprocess.csd(mended), density_by_mne(raw))


@pytest.fixture
def mixed(data):
    """Magnetometers, gradiometers, EEG and EOG, with projectors that are not applied."""
    raw = read(data / EMPTY_ROOM)
    rows = mne.pick_types(raw.info, meg=True, eeg=True)[::7]
    raw.pick([*rows, *mne.pick_types(raw.info, eog=True)])
    raw.info["dev_head_t"] = mne.transforms.Transform("meg", "head")
    raw.info["bads"] = [raw.ch_names[4]]
    raw.info.normalize_proj()
    return raw


def reversed_with_nan(raw):
    recording = eegx.from_mne(raw, picks="all")
    return recording.where(~recording.bad_channel)[::-1].chunk(channel=11, time=500)


@pytest.mark.parametrize("is_projected", [False, True])
@pytest.mark.parametrize("has_noise", [False, True])
def test_ica_equals_mne(mixed, has_noise, is_projected):
    if is_projected:
        mixed.apply_proj()
    noise = mne.compute_raw_covariance(mixed) if has_noise else None
    ica = mne.preprocessing.ICA(8, noise_cov=noise, method="infomax", max_iter=3, random_state=0)
    ica.fit(mixed).exclude = [0, 3]
    result = preprocess.spatial_filter(reversed_with_nan(mixed), ica)
    assert_close(result[~result.bad_channel.values], ica.apply(mixed))


@pytest.mark.parametrize("is_whitened", [False, True])
@pytest.mark.slow
def test_beamformer_equals_mne(mixed, is_whitened):
    mixed.pick("meg" if is_whitened else "mag")
    sphere = mne.make_sphere_model((0, 0, 0), 0.08)
    grid = mne.setup_volume_source_space(sphere=sphere, pos=22.0, exclude=10)
    filters = mne.beamformer.make_lcmv(
        mixed.info,
        mne.make_forward_solution(mixed.info, None, grid, sphere),
        mne.compute_raw_covariance(mixed),
        noise_cov=mne.make_ad_hoc_cov(mixed.info) if is_whitened else None,
        pick_ori="max-power",
        reduce_rank=True,
    )
    expected = mne.beamformer.apply_lcmv_raw(mixed, filters).data
    result = preprocess.spatial_filter(reversed_with_nan(mixed), filters)
    assert filters["is_ssp"]
    np.testing.assert_allclose(result, expected, rtol=0, atol=1e-6 * expected.std())


def test_the_double_banana_is_the_same_from_electrodes_and_from_pairs(data):
    electrodes = eegx.open_recording(data / "eegmat/Subject00_2.edf")
    derived = preprocess.rereference(electrodes, "double_banana")
    expected = electrodes.sel(channel="F7") - electrodes.sel(channel="T3")
    assert (derived.sel(channel="F7-T7").values == expected.values).all()
    with collecting():
        pairs = eegx.open_recording(data / "formats/edf/chb01_01_sample.edf")
    picked = preprocess.rereference(pairs, "double_banana")
    assert picked.sizes["channel"] == 18
    assert picked.channel.values.tolist() == derived.channel.values.tolist()
    assert (picked.sel(channel="Fz-Cz").values == pairs.sel(channel="FZ-CZ").values).all()
