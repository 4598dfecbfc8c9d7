"""`eegx table --by` and `--features`, on a simulated study."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import eegx

SUBJECTS = np.repeat(["anna", "o'brien, b", "#3"], [4, 6, 10])
GROUPS = np.where(SUBJECTS == "anna", "patient", "control")


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    segments = eegx.segment(eegx.datasets.simulate(40), 2).sel(channel=["O1", "O2"])
    features = eegx.extract(segments, ["std", "dfa", "band_power"]).compute()
    features = features.assign_coords(
        subject=("segment", SUBJECTS),
        level=("segment", GROUPS),  # also the name of the wavelets' dimension
        bad_segment=("segment", np.arange(20) < 5),
    )
    eegx.save_features(features, "study.nc")
    return features


def test_a_row_holds_the_means_of_a_groups_good_segments(cli, study):
    cli("table", "study.nc", "-o", "a.csv", "--by", "subject,level", "--features", "std")
    table = pd.read_csv("a.csv").set_index("subject")
    assert table.level.to_dict() == dict(zip(SUBJECTS, GROUPS, strict=True))
    assert table.columns[-4:].tolist() == ["n_segments", "n_rejected", "std_O1", "std_O2"]
    assert_allclose(table.std_O1["o'brien, b"], study["std"].values[0, 5:10].mean())
    assert table.n_rejected["anna"] == 4
    assert np.isnan(table.std_O1["anna"])


def test_a_preset_selects_those_of_its_features_that_are_there(cli, study):
    cli("table", "study.nc", "-o", "a.csv", "--features", "pyeeg", "--layout", "long")
    assert set(pd.read_csv("a.csv").feature) == {"dfa"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [("--features hurst", "Choose from std, dfa, band_power"), ("--by age", "table of metadata")],
)
def test_what_is_not_there_is_named_with_the_remedy(cli, study, flags, message):
    assert message in cli("table", "study.nc", "-o", "a.csv", *flags.split(), fails=True).stderr


def test_a_table_of_means_gives_way_to_the_next(cli, study):
    cli("table", "study.nc", "-o", "a.csv", "--by", "subject")
    cli("table", "study.nc", "-o", "a.csv", "--by", "level", "--features", "dfa")
    assert pd.read_csv("a.csv").level.tolist() == ["control", "patient"]


def test_regions_are_columns(study):
    means = eegx.aggregate(study["std"], "subject", regions="lobes")
    assert eegx.to_table(means).columns[-1] == "std_occipital"
    assert len(eegx.to_table(means, layout="long")) == 3


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
@pytest.mark.parametrize("layout", ["wide", "long"])
def test_r_reads_the_same_names_and_numbers(cli, study, layout):
    cli("table", "study.nc", "-o", "a.csv", "--by", "subject", "--layout", layout)
    script = 'write.csv(Filter(is.numeric, read.csv("a.csv")), "r.csv", row.names = FALSE)'
    subprocess.run(["Rscript", "-e", script], check=True)
    ours = pd.read_csv("a.csv").select_dtypes("number").dropna(axis="columns", how="all")
    pd.testing.assert_frame_equal(pd.read_csv("r.csv"), ours, check_dtype=False, atol=0)
