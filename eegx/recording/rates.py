"""One float for each sampling rate, however it was arrived at.

Frequency axes are joined by their values, so rates that differ in the last bit would not line up.
"""

import math
from fractions import Fraction

ARITHMETIC_ERROR = 1e-15  # relative: what a few divisions and products can add up to
LARGEST_DENOMINATOR = 10**5
MOST_DIGITS = 12  # beyond these, what time stamps tell of a rate depends on how many there are


def tidy(sfreq: float) -> float:
    """Undo the rounding errors of arithmetic: 384 / 2.1 and 128 / 0.7 are both 1280 / 7."""
    if not math.isfinite(sfreq):
        return sfreq
    nearest = float(Fraction(sfreq).limit_denominator(LARGEST_DENOMINATOR))
    return nearest if math.isclose(nearest, sfreq, rel_tol=ARITHMETIC_ERROR) else sfreq


def identify(measured: float, within: float, original: float | None) -> float:
    """The rate of time stamps that give `measured` ± `within`.

    It is the `original` rate of the samples, or that of every n-th, if the stamps bear it out.
    Otherwise it is the number that takes the fewest digits to write, as a decimal or a fraction:
    256 where rounded stamps give 255.99999, and 1280 / 7 where they give 182.8571.
    """
    within += ARITHMETIC_ERROR * measured
    if original is not None:
        step = max(1, round(original / measured))
        if abs(original / step - measured) <= within:
            return original / step

    fraction = _plainest_fraction(measured, within)
    fraction_digits = len(f"{fraction.numerator}{fraction.denominator}")
    for digits in range(1, MOST_DIGITS + 1):
        decimal = float(f"{measured:.{digits}g}")
        if abs(decimal - measured) <= within:
            return decimal
        if digits == fraction_digits:
            return float(fraction)
    return decimal


def _plainest_fraction(value: float, within: float) -> Fraction:
    """By continued fractions: take off the whole part, invert the rest, and go on."""
    low, high = Fraction(max(value - within, value / 2)), Fraction(value + within)
    wholes = []
    while math.ceil(low) > high:
        whole = math.floor(low)
        wholes.append(whole)
        low, high = 1 / (high - whole), 1 / (low - whole)
    fraction = Fraction(math.ceil(low))
    for whole in reversed(wholes):
        fraction = whole + 1 / fraction
    return fraction
