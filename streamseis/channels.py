"""Channel names, `NET.STA.LOC.CHA`, and the patterns that select them."""

from collections.abc import Iterable
from fnmatch import fnmatchcase

from streamseis.errors import InputError


def station_of(channel: str) -> str:
    """`NET.STA` of a channel."""
    return channel.rsplit(".", 2)[0]


def sensor_of(channel: str) -> str:
    """The name that the components of one sensor share: all but the last letter."""
    return channel[:-1]


def component_of(channel: str) -> str:
    """The orientation letter, such as `Z`."""
    return channel[-1]


def is_vertical(channel: str) -> bool:
    """Whether the orientation code is that of a vertical component."""
    return channel[-1] in "Z3"


def normal_pattern(pattern: str) -> str:
    """Check a pattern; give it in capitals with `--` as the empty location.

    >>> normal_pattern("xx.a.--.hh?")
    'XX.A..HH?'
    """
    parts = [part.strip() for part in pattern.upper().split(".")]
    if len(parts) != 4:
        raise InputError(
            f"{pattern!r} is no channel pattern; write its four parts as "
            'NET.STA.LOC.CHA, such as "XX.*.*.??Z"'
        )
    if parts[2] == "--":
        parts[2] = ""
    return ".".join(parts)


def matches(channel: str, patterns: Iterable[str]) -> bool:
    """Whether any normal pattern selects the channel.

    As a location, `??` also selects the empty code, as it does in SEED.

    >>> matches("XX.A..HHZ", ["XX.*.*.??Z"]), matches("XX.A.10.HHZ", ["XX.A..HHZ"])
    (True, False)
    """
    codes = channel.upper().split(".")
    return len(codes) == 4 and any(
        all(
            fnmatchcase(code, part) or (place == 2 and part == "??" and not code)
            for place, (code, part) in enumerate(
                zip(codes, pattern.split("."), strict=True)
            )
        )
        for pattern in patterns
    )
