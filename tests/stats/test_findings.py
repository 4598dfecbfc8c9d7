"""What `contrast` finds in simulated studies, and in two public ones."""

import numpy as np
import pytest
import tomli_w
from scipy import stats

import eegx
from benchmarks.false_findings import CORRECTIONS, share_found
from benchmarks.simulated_studies import DESIGNS, study

ADHD_SITES = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T7 T8 P7 P8 Fz Cz Pz".split()  # noqa: SIM905
READING = {
    "eegmat": {"pattern": "{subject}_{condition}.edf"},
    "adhd": {"pattern": "{group}/{subject}.mat", "sfreq": 128, "channels": ADHD_SITES},
}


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


@pytest.fixture
def extract(cli, data, tmp_path):
    """A public study's features, from the archives that the command line writes."""

    def run(name, **recipe):
        (tmp_path / "recipe.toml").write_text(tomli_w.dumps(READING[name] | recipe))
        cli("extract", data / name, "-o", tmp_path / name, "--recipe", tmp_path / "recipe.toml")
        return eegx.open_features(tmp_path / name)

    return run


@pytest.mark.slow
def test_alpha_falls_during_arithmetic(extract):
    features = extract("eegmat", features="band_power", bands={"alpha": [8, 13]})
    alpha = features.band_power.squeeze("band")
    result = eegx.stats.contrast(alpha, "condition", levels=["2", "1"], log=True)
    at_pz = result.sel(channel="Pz")
    expected = {"difference": -0.23905, "t": -2.90686, "effect_size": -0.83914}
    assert {name: at_pz[name].item() for name in expected} == pytest.approx(expected, abs=1e-5)
    assert [at_pz.p, at_pz.p_corrected] == pytest.approx([0.014269, 0.064941], abs=1e-6)
    assert (result.sizes["channel"], result.significant.sum()) == (19, 5)


@pytest.mark.slow
def test_relative_alpha_is_higher_in_adhd(extract):
    bands = {"alpha": [8, 13], "all": [1, 40]}
    power = extract("adhd", features="band_power", bands=bands).band_power
    means = eegx.aggregate(power, "subject")
    relative = means.sel(band="alpha") / means.sel(band="all")
    at_o1 = eegx.stats.contrast(relative, "group", log=True).sel(channel="O1")
    assert np.array([at_o1.t, at_o1.effect_size]) == pytest.approx([4.22591, 0.76352], abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("notch", "expected"), [([], -0.50), ([{"step": "notch", "freqs": 50}], 0.57)]
)
def test_hum_reverses_the_difference_in_mobility(extract, notch, expected):
    steps = [{"step": "bandpass", "l_freq": 0.5, "h_freq": 45}, *notch]
    mobility = extract("adhd", features="hjorth_mobility", preprocess=steps).hjorth_mobility
    result = eegx.stats.contrast(mobility, "group", levels=["ADHD", "Control"])
    assert result.effect_size.mean() == pytest.approx(expected, abs=0.005)
