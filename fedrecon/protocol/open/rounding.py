"""How released numbers are rounded."""

import functools
import math

AMOUNT_DIGITS = 3
SUM_DIGITS = 5
DELTA_DIGITS = 1
KS_DECIMALS = 4

AMOUNT_ERROR = 0.005
"""The most by which rounding moves an amount, relative to the rounded value."""
SUM_ERROR = 0.00005
"""The same for a density sum."""


@functools.lru_cache(maxsize=1 << 15)  # the fold checks rounded amounts, of which there are few distinct ones
def significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits - 1}e}")


def power_of_two_above(value: float) -> float:
    """The least of 1, 2, 4, ... that is no less than `value`."""
    fraction, exponent = math.frexp(max(value, 1.0))
    return math.ldexp(1.0, exponent - 1 if fraction == 0.5 else exponent)
