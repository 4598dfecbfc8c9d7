"""Format numbers and lists as they stand in a sentence."""

import math
from collections.abc import Collection, Mapping
from typing import Any


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    if math.isnan(seconds):
        return "not recorded"
    if seconds < 600:
        return f"{seconds:.4g} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def p_value(p: float) -> str:
    """Format a p-value with enough digits to tell on which side of 0.05 it lies."""
    return f"{p:.4g}" if 0.049 < p < 0.051 else f"{p:.2g}"


def span(values: Collection[float]) -> str:
    """Format the range of the values, as in "19" or "17 to 19"."""
    least, most = min(values), max(values)
    return f"{least:g}" if least == most else f"{least:g} to {most:g}"


def settings_in_words(settings: Mapping[str, Any]) -> str:
    """Format settings in brackets after a space, or return "" if there are none."""
    given = [
        f"{key} = {_value(key, value)}" for key, value in settings.items() if value is not None
    ]
    return f" ({', '.join(given)})" if given else ""


def _value(key: str, value: Any) -> str:
    if isinstance(value, list):
        return f"({', '.join(_value('', item) for item in value)})"
    text = f"{value:g}" if isinstance(value, float) else str(value)
    if key.endswith("duration"):
        return f"{text} s"
    return f"{text} Hz" if key in ("fmin", "fmax", "bandwidth", "fit_range") else text
