"""Archives of simulated data, from the release that brought each format. Never rewrite one."""

import json
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import eegx

FORMAT_1 = Path(__file__).with_name("format-1.nc")


@pytest.mark.parametrize("path", [FORMAT_1, [FORMAT_1]], ids=["alone", "joined"])
def test_format_1_opens_whole(path):
    with eegx.open_features(path) as opened:
        features = opened.load()
    with netCDF4.Dataset(FORMAT_1) as file:
        file.set_auto_mask(False)
        assert len(file.variables) == 19
        for name, stored in file.variables.items():
            assert features[name].dims == stored.dimensions[: stored[...].ndim]
            assert_array_equal(features[name], stored[...])
    assert features.label.values.tolist() == ["", "", "seizure", "seizure", ""]
    assert features.channel[features.bad_channel].item() == "Fp2"
    assert features.rir.sel(channel="O1", segment=0, band="alpha") == 0.407227618895655
    assert np.isnan(features["std"].sel(channel="Fp2", segment=2))
    assert (features["std"].units, features["std"].long_name) == ("V", "Standard deviation")
    assert json.loads(features.recipe)["preprocess"][0]["step"] == "bandpass"


def test_the_commands_read_format_1(cli, tmp_path):
    assert "duration = 8" in cli("info", FORMAT_1).output
    cli("table", FORMAT_1, "-o", tmp_path / "a.csv")
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 1 + 5
