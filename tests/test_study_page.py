"""The page on studies runs as written."""

import shlex

import pandas as pd
import pytest

from tests.test_docs import ROOT, blocks

PAGE = ROOT / "docs/studies.md"


@pytest.mark.slow
def test_the_commands_and_the_code_run_as_written(cli, data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "eegmat").symlink_to(data / "eegmat")
    for line in "".join(blocks(PAGE, "sh")).splitlines():
        cli(*shlex.split(line)[1:])
    names = {}
    for block in blocks(PAGE, "python"):
        exec(compile(block, PAGE.name, "exec"), names)

    assert names["means"].dims == ("subject", "condition", "channel", "band")
    assert names["means"].Age.dims == ("subject",)
    assert names["by_condition"].n_segments.values.tolist() == [12, 12]
    assert names["frontal_alpha"].shape == (12, 2)
    assert names["shift"].sizes == {"channel": 8, "band": 5}
    table = pd.read_csv("means.csv")
    expected = names["means"].sel(channel="Pz", band="alpha").values.ravel()
    assert table.band_power_Pz_alpha.values == pytest.approx(expected, rel=1e-12, abs=0)
