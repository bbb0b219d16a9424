"""Nominal sampling rates."""

from fractions import Fraction
from functools import lru_cache

#: Channels outside these rates are named and left out.
SLOWEST_HZ = 1.0
FASTEST_HZ = 50_000.0


@lru_cache(maxsize=1024)
def nominal_rate(rate_hz: float) -> float:
    """The round rate that a logger means when it states this one.

    >>> [nominal_rate(rate) for rate in (99.9999, 499.8, 18.8, 31.25, 1024)]
    [100.0, 500.0, 18.8, 31.25, 1024.0]
    """
    if rate_hz == round(rate_hz):
        return float(rate_hz)
    rounded = float(f"{rate_hz:.2g}")
    if abs(rounded - rate_hz) <= 1e-3 * rate_hz or rate_hz < SLOWEST_HZ:
        return rounded
    for denominator in range(1, 101):
        simple = Fraction(round(rate_hz * denominator), denominator)
        if abs(simple - rate_hz) <= 5e-4 * rate_hz:
            return float(simple)
    return float(Fraction(rate_hz).limit_denominator(100))
