"""What `contrast` finds in simulated studies, and in two public ones."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import eegx
from benchmarks.false_findings import CORRECTIONS, share_found
from benchmarks.simulated_studies import DESIGNS, study

ADHD_SITES = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T7 T8 P7 P8 Fz Cz Pz".split()  # noqa: SIM905


@pytest.mark.parametrize("correction", CORRECTIONS)
@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_a_planted_effect_is_found_where_it_was_planted(design, correction):
    power = study(0, **design, effect=2.5)
    result = eegx.stats.contrast(power, **design, log=True, correction=correction)
    planted = result.sel(channel=["P3", "Pz", "P4"])
    assert planted.significant.all()
    assert result.significant.sum() <= (3 if correction == "max_t" else 4)  # the others allow some
    assert planted.difference.values == pytest.approx(2.5, abs=0.8)


def test_a_covariate_removes_the_effect_that_it_causes():
    power = study(0, "group", covariates="age")
    power = power * 10 ** (power.age / 10)
    assert eegx.stats.contrast(power, "group", log=True).significant.all()
    assert not eegx.stats.contrast(power, "group", log=True, covariates="age").significant.any()


@pytest.mark.slow
@pytest.mark.parametrize("correction", CORRECTIONS)
def test_studies_without_an_effect_seldom_have_a_finding(correction):
    design = {"variable": "group", "covariates": "age", "missing": 0.1}
    n_studies = 120
    most = stats.binom.ppf(0.99, n_studies, 0.05) / n_studies
    assert share_found(correction, range(n_studies), **design) <= most


def band_power_of(files, bands, **options):
    parts = []
    for file, labels in files.items():
        segments = eegx.segment(eegx.open_recording(file, **options).compute(), 4)
        parts.append(eegx.features.band_power(segments, bands=bands).assign_coords(labels))
    return xr.concat(parts, "segment", coords="different", compat="equals")


@pytest.mark.slow
def test_alpha_falls_during_arithmetic(data):
    files = {
        file: dict(zip(("subject", "condition"), file.stem.split("_"), strict=True))
        for file in sorted((data / "eegmat").glob("*.edf"))
    }
    alpha = band_power_of(files, {"alpha": (8, 13)}).squeeze("band")
    result = eegx.stats.contrast(alpha, "condition", levels=["2", "1"], log=True)
    at_pz = result.sel(channel="Pz")
    expected = {"difference": -0.23905, "t": -2.90686, "effect_size": -0.83914}
    assert {name: at_pz[name].item() for name in expected} == pytest.approx(expected, abs=1e-5)
    assert [at_pz.p, at_pz.p_corrected] == pytest.approx([0.014269, 0.064941], abs=1e-6)
    assert (result.sizes["channel"], result.significant.sum()) == (19, 5)


@pytest.mark.slow
def test_relative_alpha_is_higher_in_adhd(data):
    files = {
        file: {"subject": file.stem, "group": file.parent.name}
        for file in sorted((data / "adhd").glob("*/*.mat"))
    }
    bands = {"alpha": (8, 13), "all": (1, 40)}
    power = band_power_of(files, bands, sfreq=128, channels=ADHD_SITES)
    means = eegx.aggregate(power, "subject")
    relative = means.sel(band="alpha") / means.sel(band="all")
    at_o1 = eegx.stats.contrast(relative, "group", log=True).sel(channel="O1")
    assert np.array([at_o1.t, at_o1.effect_size]) == pytest.approx([4.22591, 0.76352], abs=1e-5)
