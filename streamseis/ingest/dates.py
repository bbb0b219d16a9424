"""Dates and times as people, loggers and spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import date

from streamseis.errors import InputError
from streamseis.times import HOUR, MINUTE, SECOND, from_datetime

_MONTHS = (
    "january february march april may june july august september october november "
    "december"
)
_DATES = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<y>\d{4})([-/.])(?P<m>\d\d?)\2(?P<d>\d\d?)(?!\d)",
        r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)(?=$|\D|\d{4}$|\d{6}$)",
        r"(?P<d>\d\d?)\. ?(?P<m>\d\d?)\. ?(?P<y>\d{4})(?!\d)",
        r"(?P<a>\d\d?)([-/])(?P<b>\d\d?)\2(?P<y>\d{4})(?!\d)",
        r"(?P<d>\d\d?)[-. /]*(?P<name>[a-z]{3,9})[-.,/ ]*(?P<y>\d{4})(?!\d)",
        r"(?P<name>[a-z]{3,9})\.? (?P<d>\d\d?),? (?P<y>\d{4})(?!\d)",
    )
]
_CLOCK = re.compile(
    r"(?:[t_, ]*(?P<h>\d\d?(?=:| ?[ap]m)|\d\d)"
    r"(?::?(?P<m>[0-5]\d)(?::?(?P<s>[0-5]\d)(?:[.,](?P<part>\d+))?)?)?"
    r" ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt)? ?(?:(?P<sign>[+-])(?P<zh>[01]?\d)(?::?(?P<zm>[0-5]\d))?)?"
    r"| ?(?:z|utc|gmt))?",
    re.ASCII,
)
_REMEDY = "write it like 2019-01-31T06:00:00Z"


def _tidy(cell: str) -> str:
    return " ".join(cell.lower().split())


class DateStyle:
    """How one column writes dates, learnt from all of them.

    `03/04/2019` is read only where another date shows whether days come first. A time
    without a zone is UTC.

    >>> DateStyle(["02/01/1970 0:00", "13/01/1970 0:00"]).read("02/01/1970 0:00")
    86400000000000
    """

    def __init__(self, cells: Iterable[str]) -> None:
        #: The places, "a" or "b", in which a number above 12 has stood.
        self._days: set[str] = set()
        for cell in cells:
            if found := _DATES[3].match(cell):
                self._days.update(place for place in "ab" if int(found[place]) > 12)

    def read(self, cell: str) -> int:
        """Nanoseconds since 1970; `ValueError` gives the cause and the remedy."""
        text = _tidy(cell)
        found = next(filter(None, (form.match(text) for form in _DATES)), None)
        clock = found and _CLOCK.fullmatch(text, found.end())
        if not found or not clock:
            cause = "is no time"
            if re.match(r"\d\d?[-./]\w{1,3}[-./]\d\d?\b", text):
                cause = "has a two-digit year, which could also be the day"
            elif re.fullmatch(r"[\d.,]+", text):
                cause = "is a bare number, not a date"
            elif found and re.search(r"\d [a-z]{3,5}$", text):
                cause = "names its zone, where an offset such as +01:00 is needed"
            raise ValueError(f"{cell[:40]!r} {cause}; {_REMEDY}")
        month, day = self._month_and_day(cell, found.groupdict())
        try:
            return from_datetime(date(int(found["y"]), month, day)) + _since(clock)
        except InputError:
            raise
        except ValueError:
            raise ValueError(f"{cell!r} is in no calendar; {_REMEDY}") from None

    def _month_and_day(self, cell: str, parts: dict[str, str]) -> tuple[int, int]:
        if name := parts.get("name"):
            named = [month.startswith(name) for month in _MONTHS.split()]
            return (named.index(True) + 1 if any(named) else 0), int(parts["d"])
        if "a" not in parts:
            return int(parts["m"]), int(parts["d"])
        first, second = int(parts["a"]), int(parts["b"])
        if len(self._days) == 2:
            raise ValueError(
                f"{cell!r} is among dates of which some have the day first and some "
                f"the month; {_REMEDY}"
            )
        if not self._days and first != second:
            raise ValueError(
                f"{cell!r} may have the day or the month first, and no other date "
                f"shows which; {_REMEDY}"
            )
        return (second, first) if "a" in self._days else (first, second)


def _since(clock: re.Match[str]) -> int:
    """Nanoseconds from midnight UTC."""
    hour, minute, second, zone_h, zone_m = (
        int(clock[name] or 0) for name in ("h", "m", "s", "zh", "zm")
    )
    if clock["half"]:
        if not 1 <= hour <= 12:
            raise ValueError
        hour = hour % 12 + (12 if clock["half"] == "pm" else 0)
    part = int((clock["part"] or "")[:9].ljust(9, "0"))
    since_ns = hour * HOUR + minute * MINUTE + second * SECOND + part
    if since_ns > 24 * HOUR:
        raise ValueError
    zone_ns = zone_h * HOUR + zone_m * MINUTE
    return since_ns + (zone_ns if clock["sign"] == "-" else -zone_ns)
