"""The site as an array: which channels belong to it, and where a gather comes from."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamseis.channels import is_vertical, matches, station_of
from streamseis.engine.stage import Setup
from streamseis.errors import InputError, SettingError
from streamseis.methods.array_geometry import Fix, Layout
from streamseis.methods.beams import Search, checked_curve
from streamseis.methods.floats import Floats
from streamseis.methods.gather import USABLE, Gather, Trace, cut_event
from streamseis.methods.geodesy import to_degrees
from streamseis.methods.locating import LEAST_STATIONS, MOST_STATIONS, locate
from streamseis.methods.resorting import SKIRT
from streamseis.segment import Extent
from streamseis.stages.location.settings import Settings


def _read_curve(settings: Settings, setup: Setup) -> tuple[Floats, Floats] | None:
    if settings.curve is None:
        return None
    try:
        columns = {"frequency_hz": "number", "velocity_m_s": "number"}
        hertz, velocity = map(setup.read_table(settings.curve, columns).column, columns)
        return checked_curve(hertz, velocity, settings.band_hz)
    except InputError as error:
        raise SettingError("location.curve", None, str(error)) from None


class Array:
    """What the location stages share."""

    def __init__(self, settings: Settings, setup: Setup) -> None:
        self.settings, self.site = settings, setup.site
        self.search = Search(
            settings.band_hz,
            settings.velocity_m_s,
            settings.max_range_m,
            settings.dispersive,
            _read_curve(settings, setup),
        )
        self.places_m = np.array([(s.x_m, s.y_m) for s in self.site.stations.values()])
        if len(self.places_m) < LEAST_STATIONS:
            raise SettingError(
                "site.stations",
                None,
                f"[location] and [dispersion] need the positions of {LEAST_STATIONS} "
                f"stations or more, and {len(self.places_m)} are known; name a file "
                "that lists them",
            )

    def identity(self) -> object:
        curve = [part.tolist() for part in self.search.curve or ()]
        places = {name: (s.x_m, s.y_m) for name, s in self.site.stations.items()}
        return [places, self.site.origin, curve]

    def _wanted(self, channel: str) -> bool:
        return is_vertical(channel) and matches(channel, self.settings.channels)

    def selects(self, channel: str) -> bool:
        return self._wanted(channel) and self.site.station(channel) is not None

    def traces(
        self, channels: Iterable[tuple[str, float, float, NDArray[np.float32]]]
    ) -> tuple[Trace, ...]:
        """One trace a station, the fastest, of (channel, rate, start, samples)."""
        chosen: dict[str, Trace] = {}
        for channel, rate_hz, start_s, samples in sorted(
            channels, key=lambda one: (-one[1], one[0])
        ):
            place = self.site.station(channel)
            if place and self._wanted(channel) and np.isfinite(samples).any():
                trace = Trace(samples, rate_hz, start_s, (place.x_m, place.y_m))
                chosen.setdefault(station_of(channel), trace)
        return tuple(chosen[station] for station in sorted(chosen))

    def check(
        self, extents: Sequence[Extent], key: str, top_hz: float
    ) -> Iterator[str]:
        """Judge the channels on offer for work up to a frequency, set by `key`."""
        wanted = [extent for extent in extents if self._wanted(extent.channel)]
        unplaced = {
            station_of(e.channel) for e in wanted if not self.selects(e.channel)
        }
        placed = {station_of(e.channel) for e in wanted} - unplaced
        if not LEAST_STATIONS <= len(placed) <= MOST_STATIONS:
            raise SettingError(
                "location.channels",
                self.settings.channels,
                f"selects {len(placed)} stations that have a vertical channel and a "
                f"position; an array has {LEAST_STATIONS} to {MOST_STATIONS}. Check "
                "the pattern, and the codes in site.stations",
            )
        if unplaced:
            yield (
                f"{', '.join(sorted(unplaced))}: no position, so left out of locations "
                "and images; add to site.stations"
            )
        fast = {station_of(e.channel) for e in wanted if USABLE * e.rate_hz >= top_hz}
        if len(fast & placed) < LEAST_STATIONS:
            rates = sorted({e.channel: e.rate_hz for e in wanted}.values())
            raise SettingError(
                key,
                None,
                f"fewer than {LEAST_STATIONS} stations are sampled fast enough for "
                f"{top_hz:g} Hz; keep it to {USABLE * rates[-LEAST_STATIONS]:g} Hz",
            )
        if slow := placed - fast:
            yield (
                f"{', '.join(sorted(slow))}: sampled too slowly for {key}, so left out "
                "there; lower it to use them"
            )

    def gather(
        self, traces: Sequence[Trace], peak_within_s: tuple[float, float]
    ) -> Gather:
        band_hz, slowest = self.search.band_hz, self.search.velocity_m_s[0]
        gather = cut_event(traces, band_hz, slowest, SKIRT * band_hz[1], peak_within_s)
        return gather.covering(band_hz[1])

    def _centre(self, gather: Gather) -> Floats:
        """The mean of all stations, which stays put when one of them drops out.

        If that lies well aside, the list holds more than this array.
        """
        listed = self.places_m.mean(axis=0)
        if not len(gather.positions_m):
            return listed
        used = Layout(gather.positions_m)
        near = np.hypot(*(listed - used.centre)) < 0.5 * used.radius
        return listed if near else used.centre

    def locate(self, gather: Gather) -> Iterator[tuple[Fix, dict[str, Any]]]:
        """Each method's fix, and its columns of a `Position`."""
        centre = self._centre(gather)
        for method, fix in locate(gather, self.search, centre).items():
            columns: dict[str, Any] = {
                "method": method,
                "azimuth_deg": fix.azimuth_deg,
                "azimuth_error_deg": fix.azimuth_error_deg,
                "range_m": fix.range_m,
                "range_error_m": fix.range_error_m,
                "coherence": fix.coherence,
                "velocity_m_s": fix.velocity_m_s,
                "centre_x_m": float(centre[0]),
                "centre_y_m": float(centre[1]),
                "stations": len(gather.positions_m),
                "quality": fix.quality,
            }
            if fix.source_m and fix.range_m is not None:
                columns["x_m"], columns["y_m"] = fix.source_m
                if self.site.origin:
                    degrees = to_degrees(*fix.source_m, self.site.origin)
                    columns["latitude"], columns["longitude"] = map(float, degrees)
            yield fix, columns
