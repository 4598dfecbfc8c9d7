import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import eegx
from tests.signals import write_edf

TSV = "participant_id\tage\tgroup\nsub-01\t21.5\tpatient\nsub-02\tn/a\tcontrol\nsub-007\t30\tn/a\n"
NAMES = [f"sub-{subject}_task-rest_eeg" for subject in ("007", "01", "02")]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for seed, name in enumerate(NAMES):
        write_edf(folder / f"raw/{name}.edf", seconds=8, seed=seed)
    eegx.extract_files(folder / "raw", folder / "out", "std", workers=1)
    return folder / "out"


@pytest.fixture
def joined(study, tmp_path):
    """The first segment of each recording: subjects 007, 01 and 02."""

    def join(table, encoding="utf-8"):
        if isinstance(table, str):
            (tmp_path / "table.csv").write_bytes(table.encode(encoding))
            table = tmp_path / "table.csv"
        return eegx.open_features(study, metadata=table).isel(segment=slice(None, None, 2))

    return join


def assert_as_in_tsv(features):
    np.testing.assert_array_equal(features.age, [30, 21.5, np.nan])
    assert features.group.values.tolist() == ["", "patient", "control"]
    assert features.subject.values.tolist() == ["007", "01", "02"]
    assert features["std"].chunks


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TSV, "utf-8"),
        (TSV.replace("21.5", "\uff12\uff11\uff0e\uff15"), "utf-8"),
        (TSV.replace("\n", "\r\n"), "utf-16"),
        (TSV.replace("\t", ";").replace(".", ","), "utf-8-sig"),
        (TSV.replace("\t", " ").replace("sub-", ""), "utf-8"),
        (TSV.replace("\t", " | ").replace("participant_id", "Proband"), "utf-8"),
        (
            "sep=,\nTitle,,\n# by age, sex\n,,\n" + TSV.replace("\t", ",") + ",,\n",
            "ascii",
        ),
        (TSV.replace("sub-007", "7").replace("sub-0", ""), "utf-8"),  # through a spreadsheet
        (
            '"id" "age" "group"\n"1" "01" 21.5 patient\n2 "02" NA control\n3 "007" 30 NA',
            "ascii",
        ),
    ],
)
def test_a_table_may_be_saved_in_any_form(joined, text, encoding):
    assert_as_in_tsv(joined(text, encoding))


def test_frames_and_workbooks(joined, tmp_path):
    (tmp_path / "a.tsv").write_text(TSV)
    frame = pd.read_csv(tmp_path / "a.tsv", sep="\t")
    indexed = frame.set_index("participant_id")
    frame.to_parquet(tmp_path / "a.parquet")
    book = openpyxl.Workbook()
    book.active.append(["Notes on the study"])
    sheet = book.create_sheet("people")
    for row in [["Title"], [], ["ID", "age", "group"], [1, 21.5, "patient"], [2, None, "control"]]:
        sheet.append(row)
    sheet.append([7, 30])
    book.save(tmp_path / "a.xlsx")
    frames = [frame, indexed, indexed.rename_axis(None), frame.convert_dtypes()]
    for table in [*frames, tmp_path / "a.xlsx", tmp_path / "a.parquet"]:
        assert_as_in_tsv(joined(table))


def test_each_column_gets_its_own_type(joined):
    features = joined(
        "subject,code,n,drug,ill,born\n007,007,1,none,TRUE,31.01.2000\n7,1,9,x,true,\n"
        "01,12,2,None,FALSE,01.02.2001\n02,3,3,NA,FALSE,\n"
    )
    assert features.code.values.tolist() == ["007", "12", "3"]
    assert features.n.dtype == np.int64
    assert features.n.values.tolist() == [1, 2, 3]
    assert features.drug.values.tolist() == ["none", "None", ""]
    assert features.ill.dtype == bool
    assert features.ill.values.tolist() == [True, False, False]
    assert features.born.values.tolist() == ["31.01.2000", "01.02.2001", ""]


@pytest.mark.parametrize(
    ("cell", "said"), [("89+", r"'89\+' in line 2 is no number"), ("1,234", "group thousands")]
)
def test_doubtful_numbers_stay_text_with_a_warning(joined, cell, said):
    with pytest.warns(UserWarning, match=said):
        features = joined(f"subject\tage\n007\t{cell}\n01\t20\n02\t30\n")
    assert features.age.values.tolist() == [cell, "20", "30"]


def test_recordings_without_a_row_are_named_once(joined):
    with pytest.warns(UserWarning, match=f"{NAMES[0]} and {NAMES[2]}") as said:
        features = joined("subject,age,sex\n01,20,F\n7,30,M\n")
    assert len(said) == 1
    np.testing.assert_array_equal(features.age, [np.nan, 20, np.nan])
    assert features.sex.values.tolist() == ["", "F", ""]


def test_a_table_of_recordings_may_repeat_what_the_archives_say(joined):
    rows = [f"eeg/{name}.edf,{name.split('_')[0]},rest,{at}" for at, name in enumerate(NAMES)]
    features = joined("\n".join(["filename,subject,task,dose", *reversed(rows)]))
    assert features.dose.values.tolist() == [0, 1, 2]
    assert features.subject.values.tolist() == ["007", "01", "02"]


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (TSV + "01\t3\tx\n", "01 is listed twice in table.csv, in line 2 and line 5"),
        (TSV + "sub-09\t3\tx\n09\t3\tx\n", "listed twice"),
        (TSV.replace("age", "std"), "'std' .* name that eegx uses"),
        (TSV.replace("age", "value"), "'value' .* name that eegx uses"),
        (TSV.replace("group", "task"), "says 'patient' where the archives say 'rest'"),
        (TSV.replace("group", "age"), "Two columns"),
        (TSV.partition("\n")[2], "row of headings"),
        (TSV.partition("\n")[0], "no rows"),
        ("id,subject,age\n1,anna,2\n2,bert,1\n", r"\(anna and bert\) names none of .*007"),
        ("subject,age\n01,21,5\n02,30\n", "line 2 has 3 cells for 2 columns"),
        ('subject,note\n01,"left\n02,x\n007,y\n', "opens a quote"),
        ("subject,age\n,20\n,30\n", "'subject' of table.csv is empty"),
        ("a,b\n01,02\n02,01\n", "Several columns"),
        (pd.DataFrame({"sex": ["F", "M", "F"], "score": [7, 1, 2]}), "No column"),
    ],
)
def test_bad_tables_are_refused(joined, table, said):
    with pytest.raises(ValueError, match=said):
        joined(table)


def test_one_archive_and_a_saved_aggregate(study, tmp_path):
    (tmp_path / "a.tsv").write_text(TSV)
    one = eegx.open_features(study / f"{NAMES[1]}.nc", metadata=tmp_path / "a.tsv")
    assert eegx.to_table(one).age.tolist() == [21.5, 21.5]
    eegx.save_features(eegx.aggregate(eegx.open_features(study), "subject"), tmp_path / "means.nc")
    means = eegx.open_features(tmp_path / "means.nc", metadata=tmp_path / "a.tsv")
    assert means.age.dims == ("subject",)
    assert means.age.sel(subject="007") == 30


def test_any_heading_survives_saving(joined, tmp_path):
    headings = ["Count quality", "Count_quality", "BMI (kg/m²)", "% correct", "Größe"]
    rows = [f"{subject},1,2,3.5,4,tall" for subject in ("007", "01", "02")]
    features = joined("\n".join([",".join(["subject", *headings]), *rows]))
    eegx.save_features(features, tmp_path / "all.nc")
    xr.testing.assert_equal(eegx.open_features(tmp_path / "all.nc"), features)
    assert set(headings) <= set(eegx.to_table(eegx.open_features([tmp_path / "all.nc"])))
    with xr.open_dataset(tmp_path / "all.nc") as plain:
        assert list(plain.data_vars) == ["std"]


def test_the_commands_take_metadata(study, tmp_path, cli):
    (tmp_path / "a.tsv").write_text(TSV)
    cli("table", study, "-o", tmp_path / "a.csv", "--metadata", tmp_path / "a.tsv")
    assert pd.read_csv(tmp_path / "a.csv").age[:4].tolist() == [30, 30, 21.5, 21.5]
    failed = cli("report", study, "-o", tmp_path / "a.html", "--metadata", "no.tsv", fails=True)
    assert "no.tsv does not exist" in failed.output
