from pathlib import Path

import pytest

import eegx
from eegx.batch.patterns import Pattern
from tests.signals import write_edf

PATTERN = "{group}/{subject}_{task}.edf"


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(["ill/007_rest.edf", "well/12_count.edf"]):
        write_edf(tmp_path / "study" / name, seconds=4, seed=seed)
    return tmp_path / "study"


def run(pattern=PATTERN, **options):
    return eegx.extract_files("study", "out", "std", pattern=pattern, workers=1, **options)


@pytest.mark.parametrize(
    ("pattern", "path", "fields"),
    [
        ("{group}/{subject}.mat", "ADHD/v1p.mat", {"group": "ADHD", "subject": "v1p"}),
        (r".\{group}\{subject}.mat", "a b/x/../1.5.MAT", {"group": "a b", "subject": "1.5"}),
        ("{subject}_{task}", "01_rest.fif.gz", {"subject": "01", "task": "rest"}),
        ("{subject}_rest.edf", "a_1_rest.edf", {"subject": "a_1"}),
        ("**/sub-{subject}_*.edf", "sub-01_task-a_eeg.edf", {"subject": "01"}),
        ("*_{task}.edf", "a_1_rest.edf", {"task": "rest"}),
        ("{subject}/{subject}_{task}.edf", "a_1/a_1_b_c.edf", {"subject": "a_1", "task": "b_c"}),
        ("{subject}_{task:b|b_c}.edf", "a_1_b_c.edf", {"subject": "a_1", "task": "b_c"}),
        ("SC4{subject:2}{night:1}?0-PSG.edf", "SC4261F0-PSG.edf", {"subject": "26", "night": "1"}),
        ("{{{subject}}} (1)+[a].edf", "{x} (1)+[a].edf", {"subject": "x"}),
        ("{subject}/{subject}.edf", "a/b.edf", None),
        ("S{subject}.edf", "XS1.edf", None),
        ("{subject}_{task}.edf", "a_b/c.edf", None),
        ("{subject}_{task}.edf", "a_.edf", None),
    ],
)
def test_what_a_path_says(pattern, path, fields):
    pattern, path = Pattern(pattern), Path("/data", path)
    assert (pattern.fields_of(path) if pattern.matches(path) else None) == fields


@pytest.mark.parametrize(
    ("pattern", "said"),
    [
        ("{subject.edf", "do not pair"),
        ("{}.edf", "valid name"),
        ("{a,b}.edf", "valid name"),
        ("{label}.edf", "eegx uses"),
        ("{std}.edf", "name of a feature"),
        ("{subject}{task}.edf", "give it a length"),
        ("{subject:02d}.edf", "After the colon"),
        ("{group}/**/{subject}.edf", "each folder"),
        ("", "no path"),
        ("{subject}.mat", "No recording matches .*007_rest.edf"),
    ],
)
def test_bad_patterns_are_refused_before_any_work(study, pattern, said):
    with pytest.raises(ValueError, match=said):
        run(pattern)
    assert not Path("out").exists()


def test_fields_become_coordinates_and_the_recipe_runs_again(study, cli):
    write_edf(study / "ill/trial.edf", seconds=4, seed=5)
    said = cli("extract", study, "-o", "out", "--features", "std", "--pattern", PATTERN).output
    assert "1 of 3 recordings: ill/trial.edf" in said
    assert "Left out by the pattern: 1" in said
    features = eegx.open_features("out")
    assert features.subject.values.tolist() == ["007", "12"]
    assert features.group.values.tolist() == ["ill", "well"]
    assert eegx.open_features("out/007_rest.nc").task.values.tolist() == ["rest"]
    Path("recipe.toml").write_text(cli("info", "out").stdout)
    cli("extract", study, "-o", "again", "--recipe", "recipe.toml")
    assert eegx.open_features("again").equals(features)


def test_an_ambiguous_name_fails_alone(study):
    write_edf(study / "ill/a_eyes_open.edf", seconds=4, seed=5)
    outcomes = run()
    assert outcomes.status.tolist() == ["written", "failed", "written"]
    assert "subject 'a' and task 'eyes_open', or" in outcomes.error[1]


def test_fields_never_go_stale_in_silence(study):
    run()
    (study / "ill/007_rest.edf").rename(study / "well/007_rest.edf")
    assert run().status.tolist() == ["written", "skipped"]
    assert eegx.open_features("out").group.values.tolist() == ["well", "well"]
    with pytest.warns(UserWarning, match="leaves out") as said:
        assert run("{child}_rest.edf").attrs["unmatched"] == 1
    assert "still holds 12_count.nc" in str(said[1].message)
    with pytest.warns(UserWarning, match="another pattern"):
        assert eegx.open_features("out").child.values.tolist() == ["007", ""]
    run(None)
    assert "subject" not in eegx.open_features("out").coords
