"""What stages may know of a site: its name, time zone and stations."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from streamseis.channels import station_of


@dataclass(frozen=True)
class Station:
    """A position in the site's plane: `x_m` east and `y_m` north."""

    x_m: float
    y_m: float
    elevation_m: float | None = None
    latitude: float | None = None
    longitude: float | None = None


@dataclass(frozen=True)
class Sensitivity:
    """Counts per m/s of one channel during one epoch."""

    start_ns: int
    end_ns: int
    counts_per_m_s: float


@dataclass(frozen=True)
class Site:
    """Metadata of a site. A station may send data without being listed here."""

    name: str = "site"
    timezone: str = "UTC"
    #: By `NET.STA`.
    stations: Mapping[str, Station] = field(default_factory=dict)
    #: By channel; only for sensors that measure velocity.
    sensitivities: Mapping[str, tuple[Sensitivity, ...]] = field(default_factory=dict)
    #: Latitude and longitude of x = y = 0, where the stations were given in degrees.
    origin: tuple[float, float] | None = None

    def station(self, channel: str) -> Station | None:
        """Where a channel was recorded, if that is known."""
        return self.stations.get(station_of(channel))

    def counts_per_m_s(self, channel: str, time_ns: int) -> float | None:
        """A channel's sensitivity at a time, if that is known."""
        for epoch in self.sensitivities.get(channel, ()):
            if epoch.start_ns <= time_ns < epoch.end_ns:
                return epoch.counts_per_m_s
        return None
