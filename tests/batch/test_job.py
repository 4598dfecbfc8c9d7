import json
import os
import shutil
import tomllib

import pandas as pd
import pytest
import xarray as xr

import eegx
from tests.signals import write_edf

RECIPE = """
picks = ["Fp1", "O1"]
duration = 2
bands = {slow = [1, 8], fast = [8, 30]}
preprocess = [{step = "bandpass", l_freq = 1}, {step = "resample", sfreq = 128}]

[features]
rir = {}
hfd = {feature = "higuchi_fd", kmax = 5}
approximate_entropy = {tolerance = 1e-6}
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(["anna/rest.edf", "bert/rest.edf", "bert/task.edf"]):
        write_edf(tmp_path / "study" / name, seconds=8, seed=seed)
    (tmp_path / "study/README.txt").write_text("Three recordings.\n")
    return tmp_path / "study"


def run(paths="study", features="dfa", **options):
    outcomes = eegx.extract_files(paths, "out", features, **options)
    return dict(zip(outcomes.archive.str.removeprefix("out/"), outcomes.status, strict=True))


def test_a_rerun_redoes_only_what_changed(study):
    assert run() == dict.fromkeys(["anna_rest.nc", "bert_rest.nc", "task.nc"], "written")
    assert set(run("study/*/*.edf").values()) == {"skipped"}
    write_edf(study / "bert/rest.edf", seconds=12)
    assert list(run().values()) == ["skipped", "written", "skipped"]
    assert set(run(features={"dfa": {"box_sizes": [4, 8]}}).values()) == {"written"}


def test_a_bad_file_is_reported_and_the_rest_finish(study, cli):
    (study / "broken.edf").write_text("nonsense")
    foreign = study.with_name("out") / "task.nc"
    foreign.parent.mkdir()
    foreign.write_text("my thesis")
    result = cli("extract", study, "-o", "out", "--features", "dfa", fails=True)
    assert "2 written, 2 failed" in result.stdout
    assert "broken.edf cannot be read" in result.stderr
    assert foreign.read_text() == "my thesis"


def test_an_input_is_never_its_own_output(study):
    eegx.open_recording(study / "bert/task.edf").to_netcdf("a.nc")
    assert "not an eegx archive" in eegx.extract_files("a.nc", ".").error[0]
    assert eegx.open_recording("a.nc").shape == (3, 2048)


@pytest.mark.parametrize(
    "recipe", [RECIPE, "whole = true", "epoch = {labels = ['x'], tmin = 0, tmax = 2}"]
)
def test_the_printed_recipe_runs_again(study, cli, recipe):
    source = write_edf(study / "a.edf", annotations=[(3, 1, "x")])
    study.with_name("a.toml").write_text(recipe)
    cli("extract", source, "-o", "a.nc", "--recipe", "a.toml")
    study.with_name("b.toml").write_text(printed := cli("info", "a.nc").stdout)
    cli("extract", source, "-o", "b.nc", "--recipe", "b.toml")
    first, second = eegx.open_features("a.nc"), eegx.open_features("b.nc")
    xr.testing.assert_equal(first, second)
    assert json.loads(first.recipe) == json.loads(second.recipe)
    assert tomllib.loads(recipe).keys() <= tomllib.loads(printed).keys()


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        ({"duraton": 2}, "Did you mean 'duration'"),
        ({"duration": "4"}, "positive number"),
        ({"preprocess": [{"step": "bandpas"}]}, "Did you mean 'bandpass'"),
        ({"preprocess": [{"step": "notch", "freq": 50}]}, "Did you mean 'freqs'"),
        ({"features": {"dfa": {"sizes": [4, 8]}}}, "Did you mean 'box_sizes'"),
        ({"epoch": {"labels": "x"}}, "needs tmin and tmax"),
        ({"bands": [8, 4]}, "rising edges"),
    ],
)
def test_a_bad_recipe_is_refused_before_any_work(study, recipe, message):
    with pytest.raises(ValueError, match=message):
        eegx.extract_files(study, "out", recipe=recipe)
    assert not study.with_name("out").exists()


def test_a_bids_tree(study):
    root = study.with_name("bids")
    for seed, subject in enumerate(["sub-01", "sub-02"]):
        write_edf(root / f"{subject}/eeg/{subject}_task-rest_eeg.edf", seconds=8, seed=seed)
    shutil.copytree(root / "sub-01", root / "derivatives/clean/sub-01")
    (root / "dataset_description.json").write_text("{}")
    (root / "task-rest_events.tsv").write_text("onset\tduration\ttrial_type\n4\t4\tshut\n")
    channels = root / "sub-02/eeg/sub-02_task-rest_channels.tsv"
    channels.write_text("name\ttype\tstatus\nFp1\tVEOG\tgood\nFp2\tEEG\tbad\nO1\tEEG\tn/a\n")
    assert len(run(root)) == 2
    features = eegx.open_features("out")
    assert features.subject.values.tolist() == ["01", "01", "02", "02"]
    assert features.label.values.tolist() == ["", "shut"] * 2
    assert features.bad_channel.sel(channel="Fp2").values.tolist() == [False, False, True, True]
    assert features.dfa.groupby("subject").mean().sel(channel="Fp1").isnull().values.tolist() == [
        False,
        True,
    ]
    os.utime(channels, (0, 0))
    assert list(run(root).values()) == ["skipped", "written"]


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_tables_keep_labels_as_text(study, cli, suffix):
    write_edf(study / "bert/task.edf", seconds=8, annotations=[(0, 8, "=1+1")])
    run()
    cli("table", "out", "-o", f"a.{suffix}")
    table = getattr(pd, f"read_{suffix}")(f"a.{suffix}")
    assert table.label.iloc[-1] == ("'=1+1" if suffix == "csv" else "=1+1")
    assert table.dfa_O1.tolist() == pytest.approx(eegx.open_features("out").dfa[2].values.tolist())


def test_another_recording_of_the_same_size_and_time_is_not_skipped(study):
    first, second = study / "anna/rest.edf", study / "bert/rest.edf"
    shutil.copystat(first, second)
    for path in (first, second):
        assert eegx.extract_files(path, "a.nc", "dfa").status.item() == "written"


def test_one_annotations_file_is_refused_for_many_recordings(study):
    (study.parent / "events.tsv").write_text("onset\tduration\ttrial_type\n0\t4\trest\n")
    with pytest.raises(ValueError, match="cannot describe 3 recordings"):
        run(annotations="events.tsv")


def test_the_recipe_of_an_uncut_recording_runs_again(study):
    steps = eegx.preprocess.first_order_diff(eegx.open_recording(study / "bert/task.edf"))
    features = eegx.extract(steps, "dfa")
    eegx.extract_files(study / "bert/task.edf", "a.nc", recipe=json.loads(features.recipe))
    assert eegx.open_features("a.nc").dfa.squeeze().values.tolist() == features.dfa.values.tolist()


def test_a_table_replaces_an_earlier_one_but_never_the_recording(cli, tmp_path):
    source, archive = tmp_path / "a.csv", tmp_path / "a.nc"
    source.write_text(text := "Cz,Pz\n" + "1,2\n4,3\n" * 300)
    cli("extract", source, "-o", archive, "--sfreq", 100, "--features", "std")
    assert "may be a recording" in cli("table", archive, "-o", source, fails=True).output
    assert source.read_text() == text
    for layout in ("wide", "long"):
        cli("table", archive, "-o", tmp_path / "b.csv", "--layout", layout)


def test_a_kind_of_warning_comes_once_for_a_study(tmp_path):
    for seed in range(9):
        path = tmp_path / f"study/s{seed}.edf"
        write_edf(path, seconds=8 + seed, seed=seed)
        path.write_bytes(path.read_bytes()[:-10])
    with pytest.warns(UserWarning, match="truncated") as caught:
        outcomes = eegx.extract_files(tmp_path / "study", tmp_path / "out", "dfa", workers=1)
    (warning,) = caught
    assert str(warning.message).startswith("s0.edf")
    assert str(warning.message).endswith("s1.edf, s2.edf, s3.edf, s4.edf, s5.edf and 3 more.")
    assert outcomes.warnings.str.contains("truncated").all()
