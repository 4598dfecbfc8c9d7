"""The five-class Bonn benchmark, on a fifth of the recordings and with one seed."""

import pytest
import xarray as xr

import eegx
from benchmarks import bonn


@pytest.mark.slow
def test_the_full_set_tells_the_five_sets_apart(data):
    recordings = eegx.datasets.open_bonn(data / "bonn").isel(segment=slice(None, None, 5))
    features = bonn.full_set(recordings)

    # They are extracted before the folds are made, so no recording may affect another's.
    alone = bonn.full_set(recordings.isel(segment=[50]))
    xr.testing.assert_allclose(alone, features.isel(segment=[50]))

    result = bonn.cross_validate(features, n_seeds=1, n_folds=3).squeeze("seed")
    assert result.confusion.sum() == 100
    assert result.accuracy > 0.75  # chance is 0.2
    assert (result.sensitivity.sel(label=["A", "B", "E"]) >= 0.8).all()
