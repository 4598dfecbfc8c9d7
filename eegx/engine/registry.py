"""Register the declared features, and guard the names that a user's may not take.

The list never grows. A program that gave its own feature a name that eegx took later must go on
working, so there the user's takes the place of the built-in one.
"""

from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from eegx.engine.declaration import Feature
from eegx.notices import warn

_NAMES = """
    amplitude aperiodic_exponent aperiodic_offset approximate_entropy band_power band_ratio
    boubchir_1d boubchir_tf coherence complexity connectivity correlation decorrelation_time dfa
    embedding envelope envelope_correlation envelope_cv envelope_iqr envelope_kurtosis
    envelope_mean envelope_mean_abs_deviation envelope_rms envelope_shannon_entropy
    envelope_skewness envelope_variance fast fft fft_centroid fft_entropy fft_flatness fft_flux
    fft_high_power fft_low_power fft_rolloff fft_rolloff_level fisher_info fractal higuchi_fd
    hjorth hjorth_activity hjorth_complexity hjorth_mobility hurst imaginary_coherence intensity
    iqr katz_fd kurtosis lempel_ziv line_length lyapunov mean multiscale_entropy peak_frequency
    peak_to_peak permutation_entropy petrosian_fd plv psd psd_entropy psi pyeeg quantile
    relative_band_power relative_wavelet_energy rir rms sample_entropy skewness spectral_edge
    spectral_entropy std svd_entropy teager_energy tf_centroid tf_cv tf_flatness tf_flux
    tf_high_power tf_image tf_iqr tf_kurtosis tf_low_power tf_mean tf_mean_abs_deviation
    tf_renyi_entropy tf_rms tf_rolloff tf_rolloff_level tf_shannon_entropy tf_skewness
    tf_spectrum tf_variance variance wavelet wavelet_energy welch wpli zero_crossings
"""
RESERVED_NAMES = frozenset(_NAMES.split())


USER_FAMILY = "user"

FEATURES: dict[str, Feature] = {}
FUNCTIONS: dict[str, Callable[..., Any]] = {}  # the members of ``eegx.features``


def register(feature: Feature, function: Callable[..., Any]) -> None:
    """Add a feature. A user's replaces its namesake, so that a notebook cell can run again."""
    if feature.family == USER_FAMILY:
        _check_names(feature)
    elif feature.name in {*FEATURES, *presets(), *feature.presets}:
        raise ValueError(f"{feature.name!r} is declared twice.")
    FEATURES[feature.name], FUNCTIONS[feature.name] = feature, function


def presets() -> dict[str, list[Feature]]:
    """List the features of each preset. A user's feature or preset hides a built-in namesake."""
    of_users = _names_of(_by_users())
    members: dict[str, list[Feature]] = {}
    for feature in FEATURES.values():
        for preset in feature.presets:
            if feature.family == USER_FAMILY or preset not in of_users:
                members.setdefault(preset, []).append(feature)
    return members


def _check_names(feature: Feature) -> None:
    own_features = _by_users()
    own_presets = {preset for known in own_features for preset in known.presets}
    if feature.name in RESERVED_NAMES | own_presets | set(feature.presets):
        raise ValueError(
            f"{feature.name!r} is the name of a built-in feature or of a preset. "
            "Rename your function."
        )
    taken = RESERVED_NAMES | {known.name for known in own_features}
    if clashes := set(feature.presets) & taken:
        raise ValueError(
            f"{clashes.pop()!r} is the name of a feature or of a built-in preset. "
            "Give your preset another."
        )
    built_in = _names_of(FEATURES.values()) - _names_of(own_features)
    for name in sorted(_names_of([feature]) & built_in):
        warn(f"Your {name!r} takes the place of eegx's own. Rename yours to have both.")


def _by_users() -> list[Feature]:
    return [feature for feature in FEATURES.values() if feature.family == USER_FAMILY]


def _names_of(features: Iterable[Feature]) -> set[str]:
    return {name for feature in features for name in (feature.name, *feature.presets)}


def list_features() -> pd.DataFrame:
    """A table of all features, built-in and your own, one a row.

    The columns are ``name``, ``family``, ``long_name``, ``units`` (``{unit}`` stands for the
    signal's), ``dims``, ``parameters`` (with their defaults) and ``presets``.

    Examples
    --------
    >>> import eegx
    >>> eegx.list_features().set_index("name").parameters["higuchi_fd"]
    {'kmax': 10}
    """
    return pd.DataFrame(
        {
            "name": feature.name,
            "family": feature.family,
            "long_name": feature.long_name,
            "units": feature.units,
            "dims": feature.dims,
            "parameters": dict(feature.defaults),
            "presets": feature.presets,
        }
        for feature in FEATURES.values()
    )
