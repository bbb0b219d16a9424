"""Time as integer nanoseconds since 1970, UTC, and its text forms."""

import re
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction

from streamseis.errors import InputError

SECOND = 1_000_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

#: Bounds beyond any data that leave room for arithmetic in 64 bits.
EARLIEST = -(2**62)
LATEST = 2**62 + 2**61

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_UNITS = {"d": DAY, "h": HOUR, "min": MINUTE, "s": SECOND, "ms": 10**6, "us": 10**3}
_SPELLINGS = {
    **_UNITS,
    **dict.fromkeys(("w", "week", "weeks"), 7 * DAY),
    **dict.fromkeys(("day", "days"), DAY),
    **dict.fromkeys(("hr", "hour", "hours"), HOUR),
    **dict.fromkeys(("mins", "minute", "minutes"), MINUTE),
    **dict.fromkeys(("sec", "second", "seconds"), SECOND),
}
_LONGEST = 36_525 * DAY


def duration(text: str) -> int:
    """Read a duration with a unit as nanoseconds.

    >>> duration("0.2s"), duration("10min") // SECOND
    (200000000, 600)
    """
    found = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]+)\s*", text.lower())
    if not found or found[2] not in _SPELLINGS:
        raise InputError(
            f"{text!r} is no duration; write a number and one of the units "
            'ms, s, min, h or d, such as "0.5s" or "10min"'
        )
    span = round(Fraction(found[1]) * _SPELLINGS[found[2]])
    if span > _LONGEST:
        raise InputError(f"{text!r} is longer than 100 years; use a shorter duration")
    return span


def format_duration(span_ns: int) -> str:
    """Write a duration exactly, so that `duration` reads it back.

    >>> format_duration(6 * HOUR), format_duration(SECOND // 5)
    ('6h', '0.2s')
    """
    for unit in ("d", "h", "min"):
        if span_ns and span_ns % _UNITS[unit] == 0:
            return f"{span_ns // _UNITS[unit]}{unit}"
    whole, part = divmod(abs(span_ns), SECOND)
    digits = f"{whole}.{part:09d}".rstrip("0").rstrip(".")
    return f"{'-' if span_ns < 0 else ''}{digits}s"


def roughly(span_ns: int) -> str:
    """Write a duration for a person to glance at.

    >>> roughly(100 * MINUTE), roughly(3 * SECOND)
    ('1.7 h', '3 s')
    """
    unit = next(
        (unit for unit in ("d", "h", "min") if abs(span_ns) >= 1.5 * _UNITS[unit]), "s"
    )
    count = span_ns / _UNITS[unit]
    return f"{count:.0f} {unit}" if abs(count) >= 10 else f"{count:.2g} {unit}"


def from_datetime(moment: datetime | date) -> int:
    """Nanoseconds of a date or time. One without a zone is UTC."""
    if not isinstance(moment, datetime):
        moment = datetime(moment.year, moment.month, moment.day, tzinfo=UTC)
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=UTC)
    time_ns = (moment - _EPOCH) // timedelta(microseconds=1) * 1000
    if not EARLIEST < time_ns < LATEST:
        raise InputError(f"the year {moment.year} is outside 1824 to 2188; check it")
    return time_ns


def to_datetime(time_ns: int) -> datetime:
    """The time in UTC, cut to microseconds."""
    return _EPOCH + timedelta(microseconds=time_ns // 1000)


def parse_time(text: str) -> int:
    """Read an ISO 8601 time, to the nanosecond. One without a zone is UTC.

    >>> parse_time("1970-01-01T00:00:01.000000002Z")
    1000000002
    """
    try:
        moment = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        raise InputError(
            f"{text!r} is no time; write it like 2019-01-31T06:00:00Z"
        ) from None
    beyond = re.search(r"[.,]\d{6}(\d{1,3})", text)
    return from_datetime(moment) + (int(beyond[1].ljust(3, "0")) if beyond else 0)


def format_time(time_ns: int) -> str:
    """Write ISO 8601 with `Z` and as many digits as the time has, in threes.

    >>> format_time(1_500_000_000)
    '1970-01-01T00:00:01.500Z'
    """
    whole, part = divmod(time_ns, SECOND)
    digits = f".{part:09d}"
    while digits.endswith("000"):
        digits = digits[:-3]
    return f"{to_datetime(whole * SECOND):%Y-%m-%dT%H:%M:%S}{digits.rstrip('.')}Z"


def floor_to(time_ns: int, step_ns: int) -> int:
    """The last point of the epoch-based grid at or before a time."""
    return time_ns - time_ns % step_ns


def ceil_to(time_ns: int, step_ns: int) -> int:
    """The first point of the epoch-based grid at or after a time."""
    return time_ns + -time_ns % step_ns
