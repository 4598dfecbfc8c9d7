"""Parameters that divide a spectrum in two."""

from typing import Annotated

from eegx.validation import FRACTION, POSITIVE

Split = Annotated[float, POSITIVE]
Fraction = Annotated[float, FRACTION]


def require_split(split: float, sfreq: float) -> None:
    if split >= sfreq / 2:
        raise ValueError(
            f"split={split:g} leaves nothing above it. Use a frequency below {sfreq / 2:g} Hz."
        )
