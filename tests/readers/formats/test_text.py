import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import eegx
from tests.signals import eeg_like

X = np.round(800 * eeg_like(2, 300), 2)
T = np.arange(300) / 100
TABLE = pd.DataFrame({"time": T, "Fp1": X[0], "O2": X[1]})
CLEAN = TABLE.to_csv(index=False)
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = TABLE.to_csv(index=False, sep=";", decimal=",")

FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": TABLE.to_string(index=False),
    "padded": CLEAN.replace(",", " , "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "decimal commas in quotes": TABLE.to_csv(index=False, decimal=","),
    "all quoted": TABLE.to_csv(index=False, quoting=1),
    "thousands": TABLE.to_csv(index=False, float_format="{:,.2f}".format),
    "exponents": TABLE.to_csv(index=False, float_format="%.6E"),
    "typeset minus": CLEAN.replace("-", "−"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "double-spaced": CLEAN.replace("\n", "\n\n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "declared delimiter": "sep=;\n" + GERMAN,
    "title": "Session 4 of 12,,\n,,\n" + CLEAN + ",,\n\n",
    "comments": f"% by a headset\n{HEADER}\n# starts\n{BODY}# ends\n",
    "header as comment": "# " + CLEAN,
    "row numbers": TABLE.to_csv(),
    "row numbers as R writes them": TABLE.to_csv().removeprefix(","),
    "markers": TABLE.assign(Marker=0, note="").to_csv(index=False),
    "milliseconds": TABLE.assign(time=10 * np.arange(300))
    .to_csv(index=False)
    .replace("time", "Time (ms)"),
    "unix time": TABLE.assign(time=1.7e9 + T).to_csv(index=False),
    "dates": TABLE.assign(time=pd.date_range("2024", periods=300, freq="10ms")).to_csv(index=False),
    "stated rate": "Sampling rate: 100 Hz\n" + TABLE.drop(columns="time").to_csv(index=False),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
}


def open_text(tmp_path, content, **options):
    path = tmp_path / "a.CSV"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return eegx.open_recording(path, **options)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_files_result(tmp_path, form):
    recording = open_text(tmp_path, FORMS[form])
    assert recording.channel.values.tolist() == ["Fp1", "O2"]
    assert_allclose(recording, X)
    assert_allclose(recording.time, T, atol=1e-12)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace(HEADER, "time,Fp1 (µV),O2 [µV]").encode("cp1252"),
        f"{HEADER}\ns,uV,uV\n{BODY}",
        CLEAN.replace(HEADER, "time_s,Fp1_uV,O2_uV"),
    ],
    ids=["legacy code page", "row of units", "suffixes"],
)
def test_units_in_the_header(tmp_path, content):
    assert_allclose(open_text(tmp_path, content).sel(channel=["Fp1", "O2"]), X * 1e-6)


@pytest.mark.parametrize("decimal", ".,")
@pytest.mark.parametrize("heading", ["", "Z001\n"])
def test_one_column(tmp_path, decimal, heading):
    content = heading + "\r\n".join(f"{x:.2f}" for x in X[0]).replace(".", decimal)
    assert_allclose(open_text(tmp_path, content, sfreq=100), X[:1])


def test_empty_cells_are_nan_and_empty_rows_are_told(tmp_path):
    holed = TABLE.mask(X[0, 7] == TABLE).to_csv(index=False)
    assert np.argwhere(np.isnan(open_text(tmp_path, holed).values)).tolist() == [[0, 7]]
    with pytest.warns(UserWarning, match="1 empty rows"):
        assert open_text(tmp_path, "1\n5\n\n2\n7\n", sfreq=1).values.tolist() == [[1, 5, 2, 7]]


def test_a_cut_last_line_is_left_out(tmp_path):
    with pytest.warns(UserWarning, match="truncated"):
        assert_allclose(open_text(tmp_path, CLEAN[: CLEAN.rindex(",")]), X[:, :-1])


@pytest.mark.parametrize("jitter", [0, 0.01])
def test_a_jump_in_time_is_a_gap_and_markers_are_annotations(tmp_path, jitter):
    stamps = T + 60 * (T >= 2) + np.random.default_rng(0).uniform(0, jitter, 300)
    content = TABLE.assign(time=stamps.round(3), label=np.where(T < 1, "open", "shut")).to_csv(
        index=False
    )
    segments = eegx.segment(open_text(tmp_path, content), 1)
    assert_allclose(segments.onset, [0, 1, 62], atol=0.02)
    assert segments.label.values.tolist() == ["open", "shut", "shut"]


def test_openbci_without_a_header(tmp_path):
    rows = [
        f"{n % 256}, {a}, {b}, 0.1, 0, 0, 12:00:00.0, {1557936053329 + 10 * n}"
        for n, (a, b) in enumerate(X.T)
    ]
    comments = ["%OpenBCI Raw EEG Data", "%Number of channels = 2", "%Sample Rate = 100.0 Hz"]
    assert_allclose(open_text(tmp_path, "\n".join(comments + rows)), X * 1e-6)
    with pytest.raises(ValueError, match="Give the EEG columns as picks"):
        open_text(tmp_path, "\n".join(rows), sfreq=100)
    assert_allclose(open_text(tmp_path, "\n".join(rows), sfreq=100, picks=[1, 2]), X)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.drop(columns="time").to_csv(index=False), "Pass sfreq"),
        (TABLE.assign(time=10 * np.arange(300)).to_csv(index=False), "known unit"),
        (TABLE.sample(frac=1, random_state=3).to_csv(index=False), "Pass sfreq"),
        (CLEAN.replace(f",{X[0, 40]},", ",#DIV/0!,"), "line 42 has '#DIV/0!'"),
        (CLEAN.replace(f",{X[0, 40]},", ","), "line 42 has 2 cells"),
        ("512,498\n" * 9, "two integers"),
        ("a;b\n" + "1,234;567\n" * 9, "group thousands"),
        (pd.DataFrame(X).to_csv(header=False, index=False), "Transpose it"),
        ("Dear colleague,\nhere it is.\n", "no column of numbers"),
        (bytes(range(256)) * 9, "not a text file"),
    ],
    ids=lambda value: value if len(value) < 25 else "",
)
def test_what_is_unclear_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        open_text(tmp_path, content)


@pytest.mark.parametrize("seed", range(40))
def test_random_dialects_round_trip(tmp_path, seed):
    rng = np.random.default_rng(seed)
    x = np.round(
        10.0 ** rng.integers(0, 5) * eeg_like(rng.integers(1, 6), 60, seed), rng.integers(1, 7)
    )
    table = pd.DataFrame(x.T).add_prefix("c")
    dialect = {"sep": rng.choice(list(",;\t |")), "decimal": rng.choice(list(".,"))}
    layout = {"header": bool(rng.integers(2)), "lineterminator": rng.choice(["\n", "\r\n"])}
    content = table.to_csv(index=False, **dialect, **layout).encode(rng.choice(["utf-8", "utf-16"]))
    assert_allclose(open_text(tmp_path, content, sfreq=10), x)


@pytest.mark.parametrize("seed", range(40))
def test_random_damage_is_refused_or_stays_local(tmp_path, seed):
    rng = np.random.default_rng(seed)
    at = rng.integers(len(HEADER) + 1, len(CLEAN) - 20)
    content = CLEAN[:at] + rng.choice(list(',;x\n" -e')) + CLEAN[at + rng.integers(2) :]
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            recording = open_text(tmp_path, content, sfreq=100)
    except ValueError as error:
        assert "line" in str(error)  # noqa: PT017
    else:
        assert (recording.values != X).sum() <= 1


@pytest.mark.parametrize(
    ("stated", "sfreq"),
    [
        ("2,048 Hz", 2048),
        ("1.000 Hz", 1000),
        ("2,048 kHz", 2048),
        ("173,61 Hz", 173.61),
        ("256.000", 256),
    ],
)
def test_a_stated_rate_may_group_its_thousands(tmp_path, stated, sfreq):
    (tmp_path / "a.txt").write_text(f"# Sampling rate: {stated}\n" + "1\n5\n2\n" * 9)
    assert 1 / eegx.open_recording(tmp_path / "a.txt").time[1] == pytest.approx(sfreq)


@pytest.mark.parametrize("role", ["recording", "annotations"])
def test_an_endless_line_is_refused_before_it_is_read(tmp_path, role):
    (tmp_path / "a.csv").write_text(CLEAN)
    (tmp_path / "long.csv").write_bytes(b"1" * 40_000_000)
    path, given = ("long.csv", None) if role == "recording" else ("a.csv", tmp_path / "long.csv")
    eegx.open_recording(tmp_path / "a.csv")
    tracemalloc.start()
    with pytest.raises(ValueError, match="line of more than 1,000,000 bytes"):
        eegx.open_recording(tmp_path / path, annotations=given)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "  "])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_too_many_columns_are_refused(tmp_path, delimiter, encoding):
    content = (delimiter.join(["1.25"] * 50_000) + "\n") * 3
    with pytest.raises(ValueError, match=r"more than 5,000 columns.*Transpose"):
        open_text(tmp_path, content.encode(encoding), sfreq=100)


def test_a_wide_row_within_the_limits_is_not_called_damaged(tmp_path):
    content = (",".join(["1." + "5" * 40] * 5_000) + "\n") * 3
    with pytest.raises(ValueError, match="3 rows of 5000 cells"):
        open_text(tmp_path, content, sfreq=100)


@pytest.mark.parametrize(
    ("heading", "seconds"),
    [
        ("Time (min)", 60),
        ("time_min", 60),
        ("Time [h]", 3600),
        ("Time in minutes", 60),
        ("Time (milliseconds)", 1e-3),
        ("Time (\N{GREEK SMALL LETTER MU}s)", 1e-6),
    ],
)
def test_a_time_column_is_read_in_the_unit_of_its_heading(tmp_path, heading, seconds):
    table = TABLE.assign(time=T / seconds).rename(columns={"time": heading})
    recording = open_text(tmp_path, table.to_csv(index=False))
    np.testing.assert_allclose(recording.time, T, atol=1e-9)
