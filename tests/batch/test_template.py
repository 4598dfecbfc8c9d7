import json
import os
import shutil
from pathlib import Path

import pytest

import eegx
from tests.signals import write_edf

STEMS = ["a_1", "b[1]_2"]


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, stem in enumerate(STEMS):
        write_edf(tmp_path / f"study/ill/{stem}.edf", seconds=8, seed=seed)


def score(name, stages="1\n2\n"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(stages)


def run(template, **options):
    options |= {"annotations": template, "annotation_options": {"epoch_duration": 4}}
    return eegx.extract_files("study", "out", "std", workers=1, **options)


def labels():
    return eegx.open_features("out").label.values.tolist()


def test_each_recording_has_its_own_and_an_edit_outdates_it():
    template = "{stem}_hypnogram.txt"
    score("study/ill/a_1_hypnogram.txt")
    score("study/ill/b[1]_2_hypnogram.txt", "3\n3\n")  # by its content, a dead channel
    assert run(template).status.tolist() == ["written", "written"]
    assert labels() == ["1", "2", "3", "3"]
    assert json.loads(eegx.open_features("out").recipe)["annotations"] == template
    score("study/ill/a_1_hypnogram.txt", "W\nN2\n")
    assert run(template).status.tolist() == ["written", "skipped"]
    assert labels() == ["W", "N2", "3", "3"]


@pytest.mark.parametrize(
    ("template", "folder"),
    [
        ("../scores/{subject}-*.txt", "study/scores"),
        (r"scores\{group}\{subject}-?.txt", "study/scores/ill"),
        ("scores/**/{subject}-[xy].txt", "scores/deep/down"),
        ("~/{subject}-x.txt", "home"),
    ],
)
def test_where_a_template_leads(template, folder, monkeypatch):
    monkeypatch.setenv("HOME", str(Path("home").absolute()))
    score(f"{folder}/a-x.txt")
    score(f"{folder}/b[1]-x.txt", "3\n4\n")
    run(template, pattern="{group}/{subject}_{night}.edf")
    assert labels() == ["1", "2", "3", "4"]


def test_another_scorer_outdates_an_archive_whatever_the_stamps():
    for scorer, stages in {"x": "1\n2\n", "y": "3\n4\n"}.items():
        for stem in STEMS:
            score(f"{scorer}/{stem}.txt", stages)
            os.utime(f"{scorer}/{stem}.txt", (1e9, 1e9))
        run(scorer + "/{stem}.txt")
        assert labels() == stages.split() * 2


def test_none_several_and_shared_files():
    score("study/ill/a_1-x.txt")
    score("study/ill/a_1-y.txt")
    several, none = run("{stem}-*.txt").error
    assert "2 files match a_1-*.txt: a_1-x.txt and a_1-y.txt" in several
    assert "there is no b[1]_2-*.txt in" in none
    with pytest.warns(UserWarning, match="all take their annotations from a_1-x.txt"):
        run("*-x.txt")


@pytest.mark.parametrize(
    ("template", "said"),
    [
        ("{subject}.txt", "must be in the pattern"),
        ("{stem.txt", "do not pair"),
        ("{stem:3}.txt", "Only the pattern"),
        ("*.edf", "matches every recording"),
    ],
)
def test_bad_templates_are_refused(template, said):
    with pytest.raises(ValueError, match=said):
        run(template)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_layout_of_sleep_edf(data):
    write_edf(Path("sleep/SC4001E0-PSG.edf"), seconds=60)
    shutil.copy(data / "formats/edf/SC4001EC-Hypnogram.edf", "sleep")
    outcomes = eegx.extract_files(
        "sleep",
        "out",
        "std",
        duration=30,
        pattern="SC4{subject:2}{night:1}?0-PSG.edf",
        annotations="SC4{subject}{night}??-Hypnogram.edf",
    )
    assert outcomes.attrs["unmatched"] == 0
    assert labels() == ["Sleep stage W"] * 2
    assert eegx.open_features("out").subject.values.tolist() == ["00"] * 2
