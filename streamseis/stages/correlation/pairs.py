"""Which channels are correlated with which, and what a pair is called."""

from collections.abc import Iterable
from itertools import combinations, product

from streamseis.channels import is_vertical, matches, sensor_of, station_of
from streamseis.stages.correlation.settings import Settings

Pair = tuple[str, str]


def pair_name(pair: Pair) -> str:
    """The two channels, joined by a hyphen."""
    return "-".join(pair)


def ends_of(name: str) -> Pair:
    """The channels of a pair. A code may itself hold a hyphen.

    >>> ends_of("XX.A-1..HHZ-XX.B..HHZ")
    ('XX.A-1..HHZ', 'XX.B..HHZ')
    """
    codes = name.split(".")
    last, _, first = codes[3].partition("-")
    return ".".join([*codes[:3], last]), ".".join([first, *codes[4:]])


def may_pair(settings: Settings, channel: str) -> bool:
    """Whether a channel can be part of any pair."""
    if not matches(channel, settings.channels):
        return False
    if settings.auto or settings.cross_components:
        return True
    if settings.pairs is None:
        return is_vertical(channel)
    return any(matches(channel, ends) for ends in settings.pairs)


def _names_one(ends: Pair) -> bool:
    return ends[0] == ends[1] and not set(ends[0].split(".")[1]) & set("*?[")


def autocorrelates(settings: Settings) -> bool:
    """Whether any channel can be paired with itself."""
    return settings.auto or any(map(_names_one, settings.pairs or ()))


def listed(ends: Pair, channels: Iterable[str]) -> list[Pair]:
    """The pairs that two patterns name, in their order.

    A channel meets itself only if both patterns are the same and name one station.
    """
    names, itself = sorted(channels), _names_one(ends)
    firsts, seconds = ([c for c in names if matches(c, [end])] for end in ends)
    return [(a, b) for a, b in product(firsts, seconds) if a != b or itself]


def choose_pairs(settings: Settings, channels: Iterable[str]) -> list[Pair]:
    """All pairs among some channels, each once and in one order.

    Whether two channels pair, and in which order, does not depend on the others.
    """
    names = sorted({name for name in channels if may_pair(settings, name)})
    if settings.pairs is None:
        verticals = combinations(filter(is_vertical, names), 2)
        found = [(a, b) for a, b in verticals if station_of(a) != station_of(b)]
    else:
        found = [pair for ends in settings.pairs for pair in listed(ends, names)]
    if settings.cross_components:
        found += [p for p in combinations(names, 2) if len(set(map(sensor_of, p))) == 1]
    if settings.auto:
        found += [(name, name) for name in names]
    once: dict[frozenset[str], Pair] = {}
    for pair in found:
        once.setdefault(frozenset(pair), pair)
    return sorted(once.values())
