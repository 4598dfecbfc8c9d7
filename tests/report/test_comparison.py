import numpy as np
import pytest
from scipy import stats

from tests.report.pages import methods_of, tables, text_of

pytestmark = pytest.mark.usefixtures("no_figures")
NUMBERS = np.arange(12)


def labeled(study, **by_recording):
    return study.assign_coords(
        {name: ("segment", np.repeat(values, 4)) for name, values in by_recording.items()}
    )


def at_o1(study):
    return np.log10(study["std"].sel(channel="O1").values.reshape(12, 4).mean(axis=1))


def assert_shows(row, t, p):
    assert row["Strongest at"] == "O1"
    assert float(row["t"]) == pytest.approx(t, abs=0.005)
    assert float(row["p, uncorrected"]) == pytest.approx(p, rel=0.05)


def test_two_groups_equal_scipy_without_the_bad_segments(study, page_of):
    marked = labeled(study, group=["a", "b"] * 6).copy(deep=True)
    marked["std"][{"segment": 0}] = 1
    marked["bad_segment"] = ("segment", np.arange(48) == 0)
    page = page_of(marked, "--by", "group")
    means = at_o1(study)
    means[0] = np.log10(study["std"].sel(channel="O1")[1:4].mean())
    [[row]] = tables(page, "effect-table")
    assert_shows(row, *stats.ttest_ind(means[1::2], means[::2]))
    assert row["Significant channels"] == "1 of 5: O1"
    [sizes] = tables(page, "group-table")
    assert [(size["Subjects"], size["Rejected"]) for size in sizes] == [
        ("6", "1 (4%)"),
        ("6", "0 (0%)"),
    ]
    assert "No subject is named for 12 recordings" in page
    assert "Student's t-tests" in methods_of(page)
    assert "from all 924 permutations of whole subjects" in methods_of(page)


def test_pairs_leave_out_and_name_an_incomplete_subject(study, page_of):
    paired = labeled(study, subject=[f"s{n // 2}" for n in NUMBERS], task=[0, 1] * 6)
    page = page_of(paired.isel(segment=slice(44)), "--by", "task")
    means = at_o1(study)[:10]
    assert_shows(tables(page, "effect-table")[0][0], *stats.ttest_rel(means[1::2], means[::2]))
    assert "only one of the two: s5." in page
    assert "no corrected p can be under 0.05" in page
    assert "paired t-tests" in methods_of(page)


def test_a_number_is_a_regression(study, page_of):
    age = 20.0 + NUMBERS + 30 * (NUMBERS % 2)
    age[0] = np.nan
    page = page_of(labeled(study, age=age), "--by", "age")
    fit = stats.linregress(age[1:], at_o1(study)[1:])
    assert_shows(tables(page, "effect-table")[0][0], fit.slope / fit.stderr, fit.pvalue)
    assert "Left out for having no age: 4 segments, in r00." in page


def test_each_pair_of_levels_is_tested_if_it_can_be(study, page_of):
    page = page_of(labeled(study, site=[*"abababcbcbcd"]), "--by", "site")
    assert len(tables(page, "effect-table")) == 3
    assert text_of(page).count("'d' has only one subject") == 3
    assert "Testing 3 comparisons. To allow for that, multiply a corrected p by 3." in page
    assert "site d" not in methods_of(page)


@pytest.mark.parametrize("visits", [np.arange(3), np.datetime64("2020-01-01") + np.arange(3)])
def test_visits_of_each_subject_are_conditions(study, page_of, visits):
    page = page_of(labeled(study, subject=NUMBERS // 3, visit=np.tile(visits, 4)), "--by", "visit")
    assert len(tables(page, "effect-table")) == 3
    assert f"visit {visits[2]} minus {visits[0]}" in page


@pytest.mark.parametrize(
    ("labels", "reason"),
    [
        ({"group": ["a"] * 12}, "group is a throughout"),
        ({"group": [*"abcdefghijkl"]}, "group has 12 levels"),
        ({"group": [*"ab"] * 6, "subject": [*"ppqrstuvwxyz"]}, "neither paired nor of two"),
        ({"group": [*"ab"] * 6, "subject": ["p"] * 12}, "only one subject"),
    ],
)
def test_a_design_that_cannot_be_tested_says_why(study, page_of, labels, reason):
    page = page_of(labeled(study, **labels), "--by", "group")
    assert reason in text_of(page)
    assert tables(page, "group-table")
    assert not tables(page, "effect-table")
    assert "we tested" not in methods_of(page)


def test_an_unknown_variable_is_an_error(study, page_of, cli, tmp_path):
    page_of(study)
    failed = cli(
        "report", tmp_path / "a.nc", "-o", tmp_path / "b.html", "--by", "numbr", fails=True
    )
    assert "number" in failed.output
    assert not (tmp_path / "b.html").exists()
