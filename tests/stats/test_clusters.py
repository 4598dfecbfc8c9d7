"""Which tests are neighbours, and how a matrix is counted."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks.simulated_studies import CHANNELS, SITES, study
from eegx.recording.channels import POSITION
from eegx.stats import contrast
from eegx.stats.neighbours import neighbours_of

CAP = xr.DataArray(np.zeros(len(SITES)), CHANNELS, "channel")


def next_to(tests, label):
    labels = tests[tests.dims[0]].values
    return set(labels[neighbours_of(tests).toarray()[labels.tolist().index(label)] > 0].tolist())


@pytest.mark.parametrize("cap", [CAP, CAP.sortby("channel"), CAP.reset_coords(drop=True)])
def test_neighbours_on_the_10_20_cap(cap):
    assert next_to(cap, "Cz") == {"Fz", "Pz", "C3", "C4"}
    assert next_to(cap, "O1") == {"O2", "P7", "P3", "Pz"}


def test_neighbours_do_not_span_the_head():
    assert next_to(CAP.sel(channel=["Fp1", "C3", "C4", "O1", "O2"]), "C3") == set()
    assert next_to(CAP.sel(channel=["F3", "F4"]), "F3") == set()


def test_sensors_of_different_types_are_no_neighbours():
    mixed = CAP.assign_coords(channel_type=xr.where(CAP.channel == "Fz", "mag", "eeg"))
    assert next_to(mixed, "Cz") == {"Pz", "C3", "C4"}


def test_a_dense_grid_has_only_the_eight_around():
    x, y = 0.01 * np.indices((5, 5)).reshape(2, -1)
    coords = {axis: ("channel", own) for axis, own in zip(POSITION, [x, y, 0 * x], strict=True)}
    assert next_to(xr.DataArray(x, coords, "channel"), 12) == {6, 7, 8, 11, 13, 16, 17, 18}


def test_the_second_channel_of_a_matrix_goes_by_name():
    others = {"other_channel": ["O1", "Cz", "C3"]}
    renamed = CAP.assign_coords(channel=[f"E{name}" for name in SITES])
    matrix = renamed.expand_dims(
        {"other_channel": [f"E{name}" for name in others["other_channel"]]}
    )
    graph = neighbours_of(matrix).toarray()[:: len(SITES), :: len(SITES)]
    assert graph.tolist() == [[0, 0, 0], [0, 0, 1], [0, 1, 0]]


def test_frequencies_and_bands_are_neighbours_only_where_they_meet():
    spectrum = xr.DataArray(np.zeros(6), {"frequency": [9, 8, 10, 30, 31, 32]})
    assert (next_to(spectrum, 9), next_to(spectrum, 10)) == ({8, 10}, {9})
    octaves = xr.DataArray(np.zeros(4), {"frequency": [2, 4, 8, 16]})
    assert next_to(octaves, 8) == {4, 16}
    edges = {"band_low": ("band", [7, 0.5, 12]), "band_high": ("band", [12, 4, 30])}
    bands = xr.DataArray(np.zeros(3), {"band": ["alpha", "delta", "beta"], **edges}, "band")
    assert next_to(bands, "alpha") == {"beta"}


def test_channels_without_a_position_are_named():
    power = study(0, "group")
    some = power.assign_coords(sensor_x=power.sensor_x.where(power.channel != "Cz"))
    with pytest.warns(UserWarning, match="no neighbours: Cz"):
        contrast(some, "group", correction="cluster")
    with pytest.raises(ValueError, match="need the channels' positions"):
        contrast(some.assign_coords(sensor_x=np.nan), "group", correction="cluster")


def matrices(is_symmetric):
    values = np.random.default_rng(0).normal(size=(12, 2, 19, 19))
    values[:, 0, SITES.index("F3"), [SITES.index(name) for name in ("P3", "Pz", "P4")]] += 5
    values = values + values.swapaxes(2, 3) if is_symmetric else values
    coords = {"subject": range(12), "task": ["a", "b"], "channel": SITES, "other_channel": SITES}
    return xr.DataArray(values, coords).assign_coords(CHANNELS).sortby("other_channel")


@pytest.mark.parametrize("correction", ["max_t", "cluster"])
@pytest.mark.parametrize(("is_symmetric", "n_tests"), [(True, 171), (False, 342)])
def test_a_matrix_is_tested_off_its_diagonal(correction, is_symmetric, n_tests):
    result = contrast(matrices(is_symmetric), "task", correction=correction)
    assert f"{n_tests} tests" in result.attrs["correction"]
    assert np.isnan(result.p_corrected.sel(channel="Cz", other_channel="Cz"))
    assert result.significant.sel(channel="F3", other_channel="Pz")
    assert result.significant.sel(channel="Pz", other_channel="F3") == is_symmetric
    assert result.significant.sum() < 12


def test_the_false_discovery_rate_of_a_matrix_is_that_of_its_pairs():
    result = contrast(matrices(True), "task", correction="fdr").sel(other_channel=SITES)
    upper = np.triu_indices(19, 1)
    expected = stats.false_discovery_control(result.p.values[upper])
    assert_allclose(result.p_corrected.values[upper], expected)
    assert_allclose(result.p_corrected.values.T[upper], expected)
