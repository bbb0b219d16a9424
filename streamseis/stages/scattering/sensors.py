"""Which sensor of each station is scattered, and at what rate."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from streamseis.channels import matches, sensor_of, station_of
from streamseis.engine.lane import obstacle
from streamseis.engine.rates import nominal_rate
from streamseis.engine.streams import Stream
from streamseis.methods.scattering import shortest_window_s
from streamseis.segment import Extent
from streamseis.stages.scattering.rows import Layout
from streamseis.stages.scattering.settings import Settings
from streamseis.times import SECOND

#: The most samples of one channel in a window.
MAX_SAMPLES = 4_000_000


def stream_of(settings: Settings) -> Stream:
    """What the stage reads."""
    if settings.rate_hz is None:
        return Stream()
    top_hz = 0.4 * settings.rate_hz
    return Stream(rate_hz=settings.rate_hz, top_hz=top_hz, setting="scattering.rate_hz")


def misfit(settings: Settings, rate_hz: float) -> str | None:
    """Why the window does not suit a rate, with the remedy."""
    size = settings.window * rate_hz / SECOND
    if size > MAX_SAMPLES:
        return (
            f"at {rate_hz:g} Hz it has over {MAX_SAMPLES} samples; shorten it, or set "
            "scattering.rate_hz"
        )
    if int(size) < shortest_window_s(settings.banks, 1):
        least_s = math.ceil(shortest_window_s(settings.banks, rate_hz) + 1 / rate_hz)
        return (
            f"at {rate_hz:g} Hz the longest wavelet needs {least_s}s; lengthen the "
            "window, or use fewer octaves"
        )
    return None


def choose_sensors(
    settings: Settings, channels: Iterable[tuple[str, float]]
) -> dict[str, Layout]:
    """Each station's sensor, from channels with their rates.

    Three components come first, then seismometers, then the highest rate.
    """
    sensors = defaultdict(set)
    for name, rate_hz in channels:
        if not misfit(settings, rate_hz):
            sensors[sensor_of(name), rate_hz].add(name)

    def rank(key: tuple[str, float]) -> tuple[bool, bool, float, str]:
        return len(sensors[key]) != 3, key[0][-1] not in "HLP", -key[1], key[0]

    chosen: dict[str, Layout] = {}
    for key in sorted(sensors, key=rank):
        names = sorted(sensors[key])
        layout = Layout(",".join(names), float(key[1]), settings.network)
        chosen.setdefault(station_of(names[0]), layout)
    return dict(sorted(chosen.items()))


def rates_on_offer(
    settings: Settings, extents: Sequence[Extent]
) -> list[tuple[str, float]]:
    """The selected channels that are fast enough, at the rate of the network."""
    found = {(one.channel, nominal_rate(one.rate_hz)) for one in extents}
    return [
        (name, settings.rate_hz or rate_hz)
        for name, rate_hz in sorted(found)
        if matches(name, settings.channels)
        and not obstacle(stream_of(settings), rate_hz)
    ]
