"""The names that eegx gives to labels, which a user's own must not take."""

# The coordinates that are true or false for each channel.
CHANNEL_FLAGS = ("bad_channel", "flagged_channel", "interpolated")

_OF_CHANNELS = """
    channel other_channel source_label channel_type unit bad_channel flagged_channel interpolated
    sensor_x sensor_y sensor_z
"""
_OF_SEGMENTS = "segment time onset label bad_segment flagged_segment artifact recording sfreq"
_OF_FEATURES = "band band_low band_high frequency"
_OF_AGGREGATES = "region other_region n_segments n_rejected n_signals"
_OF_TABLES = "feature value units bad_channels artifacts"

RESERVED = frozenset(
    f"{_OF_CHANNELS} {_OF_SEGMENTS} {_OF_FEATURES} {_OF_AGGREGATES} {_OF_TABLES}".split()
)
