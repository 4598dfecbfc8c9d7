"""Simulated band power of whole studies. The tests and the benchmarks of `contrast` share it."""

import numpy as np
import xarray as xr
from scipy.spatial.distance import cdist

from eegx.recording.channels import channel_coordinates

SITES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
CHANNELS = channel_coordinates(SITES, ["eeg"] * len(SITES), ["V"] * len(SITES))
_POSITIONS = np.column_stack([CHANNELS[f"sensor_{axis}"] for axis in "xyz"])
_SMOOTHING = np.linalg.cholesky(np.exp(-cdist(_POSITIONS, _POSITIONS) / 0.06))

DESIGNS = {
    "Paired": {"variable": "condition"},
    "Paired, with age as a covariate": {"variable": "condition", "covariates": "age"},
    "Two groups": {"variable": "group"},
    "Two groups that differ in age, a covariate": {"variable": "group", "covariates": "age"},
    "Regression on a score that follows age, a covariate": {
        "variable": "score",
        "covariates": "age",
    },
}


def study(seed, variable, covariates=(), missing=0.0, effect=0.0, planted=("P3", "Pz", "P4")):
    """10 subjects of group a and 14 of group b, in two conditions if `variable` is that.

    Each recording has 2 to 40 segments. In log10 of the power, subjects differ with an SD of 0.5,
    recordings with 0.15 and segments with 0.3. Group a is older by 1.5 SD. Age acts on the power if
    it is a covariate. `missing` is the share of each subject's channels that are NaN.
    """
    rng = np.random.default_rng(seed)

    def maps(n, deviation):
        return deviation * rng.normal(size=(n, len(SITES))) @ _SMOOTHING.T

    group = np.repeat(["a", "b"], [10, 14])
    age = 40 + 10 * (rng.normal(size=len(group)) + 1.5 * (group == "a"))
    score = age / 10 + rng.normal(size=len(group))
    of_subject = maps(len(group), 0.5) + (0.04 * age[:, None] if covariates else 0)
    of_subject[rng.random(of_subject.shape) < missing] = np.nan

    n_conditions = 2 if variable == "condition" else 1
    n_segments = rng.integers(2, 41, len(group) * n_conditions)
    recording = np.repeat(np.arange(len(n_segments)), n_segments)
    subject, condition = np.divmod(recording, n_conditions)
    logs = of_subject[subject] + maps(len(n_segments), 0.15)[recording] + maps(len(subject), 0.3)
    dose = {"condition": condition == 0, "group": group[subject] == "a", "score": score[subject]}
    logs += effect * np.outer(dose[variable], np.isin(SITES, planted))

    labels = {
        "subject": np.array([f"s{number:02}" for number in subject]),
        "condition": np.array(["1", "2"])[condition],
        "group": group[subject],
        "age": age[subject],
        "score": score[subject],
    }
    attrs = {"long_name": "Band power", "units": "V^2"}
    power = xr.DataArray(1e-12 * 10**logs, dims=("segment", "channel"), name="power", attrs=attrs)
    labelled = power.assign_coords({name: ("segment", values) for name, values in labels.items()})
    return labelled.assign_coords(CHANNELS)
