"""The asymmetry of mirrored electrodes, and what can be done with it."""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import eegx
from eegx.analysis.asymmetries import SIGNED
from eegx.engine.registry import FEATURES
from eegx.notices import collecting
from eegx.recording.electrodes import builtin_montages, standard_positions
from tests.signals import SFREQ, eeg_like

CAP = "Fp1 Fp2 F7 F3 Fz F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2"


def ones(names):
    names = names.split() if isinstance(names, str) else names
    return xr.DataArray(np.ones(len(names)), {"channel": names})


def series(*prefixes, n):
    return [f"{prefix}{at}" for prefix in prefixes for at in range(1, n + 1)]


@pytest.fixture(scope="module")
def study():
    """Eight subjects, in whose task F4 has twice the amplitude."""
    names = CAP.split()
    x = eeg_like(19 * 48, 512).reshape(19, 48, 512)
    is_task = np.arange(48) % 2 == 1
    x[names.index("F4"), is_task] *= 2
    places = np.array([standard_positions()[name] for name in names])
    coords = {f"sensor_{axis}": ("channel", places[:, at]) for at, axis in enumerate("xyz")}
    features = eegx.extract(eegx.from_array(x, SFREQ, unit="V"), ["band_power", "std"])
    return features.assign_coords(
        channel=names,
        subject=("segment", np.repeat(list("abcdefgh"), 6)),
        condition=("segment", np.where(is_task, "task", "rest")),
        **coords,
    )


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("F4 Fz F3 O1", "F4/F3"),
        ("T3 T4 T5 P8 A1 A2 T1 T2", "T4/T3 P8/T5 A2/A1 T2/T1"),
        ("t3 T8 FP1 fp2", "T8/t3 fp2/FP1"),
        ("T3 T4 T7 T8", "T4/T3 T8/T7"),
        ("FT9 FT10 FCC3h FCC4h FCC4", "FT10/FT9 FCC4h/FCC3h"),
        ("Fp1-F7 FP2-F8 F7-T3 F8-T8 Fz-Cz F3-C3 F4-P4", "FP2-F8/Fp1-F7 F8-T8/F7-T3"),
        ("T3-C3 C3-Cz Cz-C4 C4-T4 F3-F4 F4-F3", "C4-T4/T3-C3 Cz-C4/C3-Cz"),
        ("C3-M2 C4-M1 O1-M1 O2-M1", "C4-M1/C3-M2"),
        ("P7-T7 T7-P7 T8-P8-0 T8-P8-1 FT9-FT10", "T8-P8-0/T7-P7"),
        ("C3-REF C4-REF O1-AV O2-AV", "C4-REF/C3-REF O2-AV/O1-AV"),
        ("F1 F2 F3 F4", "F2/F1 F4/F3"),
        ("C3 Cz C4 LH1 LH2 LH3 A1 A2 A3 A4", "C4/C3"),
    ],
)
def test_pairs_by_name(names, expected):
    with collecting():
        assert eegx.asymmetry(ones(names)).channel.values.tolist() == expected.split()


def test_the_pairs_of_the_10_05_system_mirror_in_space():
    montage = mne.channels.make_standard_montage(builtin_montages()["standard_1005"])
    places = montage.get_positions()["ch_pos"]
    result = eegx.asymmetry(ones(list(places)))
    assert 2 * len(result) == sum(not name.endswith("z") for name in places)
    left = np.array([places[name] for name in result.left_channel.values])
    right = np.array([places[name] for name in result.right_channel.values])
    assert (right[:, 0] > 0).all()
    assert_allclose(left * [-1, 1, 1], right, atol=0.008)


@pytest.mark.parametrize(
    "features",
    [
        ones(series("E", n=128)),
        ones(series(*"ABCD", n=32)),
        ones(series("A", "F", "O", n=10)),
        ones(series("F", "LH", n=8)),
        ones(series("F", "T", n=8)),
        ones([f"{shaft}{at}-{shaft}{at + 1}" for shaft in "AFT" for at in range(1, 8)]),
        ones("C3 C4").assign_coords(channel_type=("channel", ["seeg", "seeg"])),
        ones("MEG0111 MEG0112"),
    ],
)
def test_contacts_and_numbered_nets_have_no_pairs(features):
    with pytest.raises(ValueError, match="No two of the channels"):
        eegx.asymmetry(features)


def test_a_channel_without_a_partner_is_named():
    with pytest.warns(UserWarning, match="mirrored electrode: O1 and ECG"):
        eegx.asymmetry(ones("F3 F4 Cz O1 ECG"))


def test_is_lazy_and_follows_the_formula(study, no_compute):
    with no_compute():
        lazy = eegx.asymmetry(study.chunk(segment=10, channel=4))
    left, right = (study.band_power.sel(channel=name).values for name in ("T3", "T4"))
    assert_allclose(lazy.band_power.sel(channel="T4/T3"), (right - left) / (right + left))
    assert lazy.band_power.units == "1"
    xr.testing.assert_identical(lazy.band_power.compute(), eegx.asymmetry(study.band_power))


def test_unsigned_counts_do_not_wrap_and_two_zeros_are_nan():
    counts = xr.DataArray(np.uint8([200, 100, 0, 0]), {"channel": ["F3", "F4", "O1", "O2"]})
    assert_allclose(eegx.asymmetry(counts), [-1 / 3, np.nan])


def test_a_pair_is_marked_if_either_member_is(study):
    artifact = xr.full_like(study["std"], "", dtype=object)
    artifact.loc["F3"][0] = "flat"
    artifact.loc["F4"][1] = "noisy"
    marked = study.assign_coords(
        bad_channel=study.channel.isin(["O1", "P4"]), artifact=artifact.variable
    )
    result = eegx.asymmetry(marked)
    assert result.channel[result.bad_channel].values.tolist() == ["P4/P3", "O2/O1"]
    assert result.artifact.sel(channel="F4/F3").values[:3].tolist() == ["flat", "noisy", ""]
    means = eegx.aggregate(result["std"], by=[])
    assert means.sel(channel="O2/O1").isnull()
    assert_allclose(means.sel(channel="F4/F3"), result["std"].sel(channel="F4/F3")[2:].mean())
    with pytest.raises(ValueError, match="before taking the asymmetry"):
        eegx.flag_artifacts(result)


def test_features_without_a_natural_zero_get_no_index():
    signals = eegx.from_array(eeg_like(2, 512), SFREQ).assign_coords(channel=["C3", "C4"])
    request = ["std", "aperiodic_offset", "coherence", {"tilt": {"feature": "skewness"}}]
    features = eegx.extract(signals, request)
    with pytest.warns(
        UserWarning, match="offset can be negative.*two channels.*tilt can be negative"
    ):
        result = eegx.asymmetry(features)
    assert list(result) == ["std"]
    assert "other_channel" not in result.dims
    for name in ("aperiodic_offset", "coherence", "tilt"):
        with pytest.raises(ValueError, match=f"no meaning where {name}"):
            eegx.asymmetry(features[name])
    with pytest.raises(ValueError, match="is a logarithm"):
        eegx.asymmetry(ones("C3 C4").assign_attrs(units="dB"))


def test_every_feature_documented_as_any_number_is_known_to_be_signed():
    for name, feature in FEATURES.items():
        if "Range: any number" in (feature.computation.function.__doc__ or ""):
            assert name in SIGNED or feature.is_pairwise, name


def test_other_negative_values_are_nan_with_a_warning(study):
    lazy = eegx.asymmetry(np.log10(1e-12 * study.band_power).chunk())
    with pytest.warns(UserWarning, match="band_power has negative values"):
        assert lazy.compute(scheduler="synchronous").isnull().all()


def test_saves_aggregates_and_is_tested_and_tabulated(study, tmp_path):
    eegx.save_features(eegx.asymmetry(study), tmp_path / "a.nc")
    with eegx.open_features(tmp_path / "a.nc") as opened:
        result = opened.compute()
    means = eegx.aggregate(result, by=["subject", "condition"])
    table = eegx.to_table(means)
    assert_allclose(table["std_F4/F3"], np.tile([0, 1 / 3], 8), atol=1e-12)
    of_means = eegx.asymmetry(eegx.aggregate(study, by=["subject", "condition"]))
    assert eegx.to_table(of_means).columns.tolist() == table.columns.tolist()
    lobes = eegx.aggregate(result["std"], by="condition", regions="lobes")
    assert lobes.sel(condition="task", region="frontal") == pytest.approx(1 / 9)
    test = eegx.stats.contrast(result.band_power, "condition", correction="cluster")
    assert test.channel[test.significant.any("band")].values.tolist() == ["F4/F3"]


def test_a_map_has_a_disc_at_each_right_electrode_on_a_scale_around_zero(study):
    result = eegx.asymmetry(study["std"])
    ax = eegx.plot.topomap(abs(result).assign_attrs(result.attrs))
    discs = ax.collections[-1]
    assert not ax.images
    assert (discs.get_offsets()[:, 0] > 0).sum() == 8
    assert discs.get_array().min() == pytest.approx(0.5)
    assert "Each pair" in ax.figure.get_supxlabel()
    plt.close(ax.figure)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda study: study.isel(channel=0), "needs a channel dimension"),
        (eegx.asymmetry, "asymmetries already"),
        (lambda study: eegx.stats.contrast(study.band_power, "condition"), "is a contrast"),
        (lambda _: eegx.datasets.simulate(2), "These are samples"),
        (lambda _: ones("F3 F4 F4"), "same name"),
        (lambda _: ones("F3 F4").assign_coords(unit=("channel", ["V", "a.u."])), "their unit"),
    ],
)
def test_refuses_what_is_not_a_feature_of_channels(study, make, message):
    data = make(study)
    with pytest.raises(ValueError, match=message):
        eegx.asymmetry(data)
