"""Which channels of a source to monitor, and the patterns that name just these."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from statistics import median_high

from streamseis.channels import is_vertical, matches, sensor_of, station_of
from streamseis.engine.rates import FASTEST_HZ, SLOWEST_HZ
from streamseis.errors import InputError
from streamseis.segment import Extent

#: SEED instrument codes of what is no seismometer: pressure, temperature, mass
#: position, voltages, clocks and so on.
_OTHER_INSTRUMENTS = "ABCDEFIKMOQRSTUVW"
_ACCELEROMETERS = "NG"
_SLOW_HZ = 10
#: A station this many times slower than most would hold all bands down.
_MUCH_SLOWER = 4


@dataclass(frozen=True)
class Selection:
    #: Of the chosen channels.
    rates_hz: dict[str, float]
    #: The other channels, by the reason.
    left_out: dict[str, list[str]]


def _instrument(channel: str) -> str:
    code = channel.rsplit(".", 1)[1]
    return code[1] if len(code) == 3 and code[0].isalpha() else "?"


def choose_channels(extents: Iterable[Extent], verticals: bool) -> Selection:
    """One seismometer at each station. A rule that would leave nothing is passed over.

    With `verticals`, these alone are kept if two stations or more have one.
    """
    lengths: Counter[tuple[str, float]] = Counter()
    for extent in extents:
        lengths[extent.channel, extent.rate_hz] += extent.end_ns - extent.start_ns
    # A channel whose rate has changed counts with the one that it had longest.
    rates = dict(sorted(lengths, key=lambda k: (lengths[k], k)))
    left_out = {}

    def keep(names: Iterable[str], others_are: str) -> None:
        if (kept := set(names)) and (others := sorted(rates.keys() - kept)):
            left_out[others_are] = others
            for name in others:
                del rates[name]

    usable = [name for name, hz in rates.items() if SLOWEST_HZ <= hz <= FASTEST_HZ]
    if not usable:
        raise InputError(
            f"no channel is sampled at {SLOWEST_HZ:g} to {FASTEST_HZ:g} Hz; name a "
            "source with seismic waveforms"
        )
    keep(usable, "at rates that cannot be processed")
    keep((c for c in rates if _instrument(c) not in _OTHER_INSTRUMENTS), "not seismic")
    keep((c for c in rates if rates[c] >= _SLOW_HZ), "too slow")
    held_ns = {name: lengths[name, hz] for name, hz in rates.items()}
    keep(_best_sensors(rates, held_ns), "a station's second rate or sensor")
    usual_hz = median_high(rates.values())
    keep((c for c in rates if rates[c] * _MUCH_SLOWER > usual_hz), "slower than most")
    upright = [*filter(is_vertical, rates)]
    if verticals and len({*map(station_of, upright)}) > 1:
        keep(upright, "not vertical")
    return Selection(dict(sorted(rates.items())), left_out)


def _best_sensors(rates: dict[str, float], held_ns: dict[str, int]) -> Iterator[str]:
    """Like sensors at several locations of a station all stay, as in a borehole."""
    stations = defaultdict(list)
    for name in sorted(rates):
        stations[station_of(name)].append(name)
    for names in stations.values():
        longest_ns = max(held_ns[name] for name in names)
        best = max(
            names,
            key=lambda name: (
                held_ns[name] >= longest_ns / 4,
                _instrument(name) not in _ACCELEROMETERS,
                rates[name],
            ),
        )
        kind = sensor_of(best).rsplit(".", 1)[1], rates[best]
        for name in names:
            if (sensor_of(name).rsplit(".", 1)[1], rates[name]) == kind:
                yield name


def patterns_for(chosen: Collection[str], others: Collection[str]) -> list[str]:
    """Few patterns that select the chosen channels and none of the others.

    >>> patterns_for(["XX.A..HHZ", "XX.B..HHZ"], ["XX.A..HHN", "XX.A..LHZ"])
    ['XX.*.*.HHZ']
    """
    patterns: list[str] = []
    for name in sorted(chosen):
        if matches(name, patterns):
            continue
        network, station, location, code = name.upper().split(".")
        siblings = sum(sensor_of(one) == sensor_of(name) for one in chosen)
        codes = [f"{code[:-1]}?", code] if siblings > 1 else [code]
        places = [f"{network}.*.*", f"{network}.*.{location}", f"{network}.{station}.*"]
        wider = (f"{place}.{one}" for one in codes for place in places)
        harmless = (p for p in wider if not any(matches(c, [p]) for c in others))
        patterns.append(next(harmless, name.upper()))
    for pattern in list(patterns):
        rest = [one for one in patterns if one != pattern]
        if all(matches(name, rest) for name in chosen if matches(name, [pattern])):
            patterns = rest
    return patterns
