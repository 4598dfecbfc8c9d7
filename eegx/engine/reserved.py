"""The features and presets of eegx 0.1, whose names no user's feature may take.

The list never grows. A program that gave its own feature a name that eegx took later must go on
working, so there the user's takes the place of the built-in one.
"""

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
