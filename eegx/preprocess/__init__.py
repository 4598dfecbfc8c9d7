"""Lazy, labeled preprocessing. No step crosses a gap, and each is recorded in the recipe."""

from eegx.preprocess.embedding import embed_seq, first_order_diff
from eegx.preprocess.filtering import bandpass, notch
from eegx.preprocess.referencing import rereference
from eegx.preprocess.resampling import resample
from eegx.preprocess.trends import detrend

__all__ = [
    "bandpass",
    "detrend",
    "embed_seq",
    "first_order_diff",
    "notch",
    "rereference",
    "resample",
]
