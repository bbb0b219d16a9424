"""Round values, as a person would write them into a configuration."""

import math

from streamseis.times import DAY, HOUR, MINUTE, SECOND, format_duration

_STEPS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
#: Each divides a day or is whole days, so windows line up with the calendar.
_SPANS_NS = (
    *(count * SECOND for count in (1, 2, 5, 10, 20, 30)),
    *(count * MINUTE for count in (1, 2, 5, 10, 15, 20, 30)),
    *(count * HOUR for count in (1, 2, 3, 4, 6, 12)),
    *(count * DAY for count in (1, 2, 3, 5, 7, 14, 30)),
)


def _around(value: float) -> list[float]:
    decade = 10.0 ** math.floor(math.log10(value))
    return [float(f"{step * decade:.2g}") for step in _STEPS]


def nearest(value: float) -> float:
    """
    >>> nearest(4.8), nearest(0.0171), nearest(-0.42)
    (5.0, 0.015, -0.4)
    """
    size = abs(value)
    best = min(_around(size), key=lambda one: abs(math.log(one / size)))
    return math.copysign(best, value)


def up(value: float) -> float:
    """
    >>> up(31), up(0.2)
    (40.0, 0.2)
    """
    return min(one for one in _around(value) if one >= value * (1 - 1e-9))


def down(value: float) -> float:
    """
    >>> down(39), down(0.2)
    (30.0, 0.2)
    """
    return max(one for one in _around(value) if one <= value * (1 + 1e-9))


def seconds(span_s: float) -> str:
    """Seconds as a duration."""
    return format_duration(round(span_s * 1e6) * 1000)


def span_within(limit_ns: float, least_ns: float = 0) -> int:
    """The longest round span within a limit, but no shorter than `least_ns`.

    >>> format_duration(span_within(7 * HOUR)), span_within(0, 50 * SECOND) == MINUTE
    ('6h', True)
    """
    allowed = [span for span in _SPANS_NS if span >= least_ns] or [_SPANS_NS[-1]]
    return max((span for span in allowed if span <= limit_ns), default=allowed[0])


def band_below(band_hz: list[float], top_hz: float) -> list[float]:
    """A band cut off at a frequency, and moved down to keep up to two octaves.

    >>> band_below([1, 80], 40), band_below([15, 30], 20), band_below([1, 8], 40)
    ([1, 40], [10.0, 20], [1, 8])
    """
    low, high = band_hz
    if high <= top_hz:
        return band_hz
    return [min(low, down(top_hz / min(high / low, 4))), top_hz]
