"""How often `contrast` finds something in simulated studies that have no effect."""

import numpy as np
from scipy import stats

import eegx
from benchmarks.report import table
from benchmarks.simulated_studies import DESIGNS, study

N_STUDIES = 1000
N_PERMUTATIONS = 500
CORRECTIONS = ("max_t", "cluster", "fdr")
METHOD = f"""\
Each row is {N_STUDIES:,} simulated studies with no effect: 24 subjects (groups of 10 and 14), 19
correlated channels, and 2 to 40 segments a recording. In log10 of the power, subjects differ with
an SD of 0.5 and segments with 0.3. Where age is a covariate, it acts on the power. The figure is
the share of studies in which anything is significant, with `log=True` and {N_PERMUTATIONS}
permutations. A true rate of 5% gives 3.7% to 6.4% in 19 of 20 such runs.
"""


def share_found(correction, seeds, missing=0.0, **design):
    options = {"log": True, "correction": correction, "n_permutations": N_PERMUTATIONS}
    results = (
        eegx.stats.contrast(study(seed, **design, missing=missing), **design, **options, seed=seed)
        for seed in seeds
    )
    return np.mean([result.significant.any() for result in results])


def share_found_by_pooling(seeds):
    """The mistake: a t-test over segments, with Bonferroni's correction."""
    found = []
    for seed in seeds:
        logs = np.log10(study(seed, "group"))
        p = stats.ttest_ind(logs[logs.group == "a"], logs[logs.group == "b"]).pvalue
        found.append(p.min() < 0.05 / len(p))
    return np.mean(found)


def measure():
    with_gaps = {"variable": "group", "covariates": "age", "missing": 0.2}
    designs = DESIGNS | {"Two groups and age, with a fifth of the channels missing": with_gaps}
    rows = []
    for at, (name, design) in enumerate(designs.items()):
        seeds = range(at * N_STUDIES, (at + 1) * N_STUDIES)
        rows.append([name, *(f"{share_found(c, seeds, **design):.1%}" for c in CORRECTIONS)])
    pooled = (
        "\nA t-test between the groups' pooled segments, with Bonferroni's correction, finds "
        f"something in\n{share_found_by_pooling(range(N_STUDIES)):.1%} of such studies.\n"
    )
    return METHOD + "\n" + table(["Design", *(f"`{c}`" for c in CORRECTIONS)], rows) + pooled
