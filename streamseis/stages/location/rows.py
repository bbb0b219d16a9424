"""The tables of locations, and the messages that carry an event's record."""

from dataclasses import dataclass

from streamseis.methods.gather import Trace
from streamseis.rows import Row


@dataclass(frozen=True, kw_only=True)
class Position(Row):
    """Where one method puts a source."""

    method: str
    #: Compass bearing from the array's centre to the source.
    azimuth_deg: float | None = None
    range_m: float | None = None
    x_m: float | None = None
    y_m: float | None = None
    latitude: float | None = None
    longitude: float | None = None
    azimuth_error_deg: float | None = None
    range_error_m: float | None = None
    coherence: float | None = None
    velocity_m_s: float | None = None
    centre_x_m: float | None = None
    centre_y_m: float | None = None
    stations: int
    quality: str


@dataclass(frozen=True, kw_only=True)
class Location(Position, table="locations", key=("method",)):
    """The source of the event at `time`."""


@dataclass(frozen=True, kw_only=True)
class FamilyLocation(Position, table="family_locations", key=("family", "method")):
    """The source of a family's stack as it stood at `time`."""

    family: str
    members: int


@dataclass(frozen=True, kw_only=True)
class EventRecord(Row):
    """The vertical traces around an onset. Their times count from `time`."""

    traces: tuple[Trace, ...]
    #: Where to look for the event's peak, so as not to take a neighbour for it.
    peak_within_s: tuple[float, float]
    strength: float


@dataclass(frozen=True, kw_only=True)
class Located(Row):
    """An event with the source to image it from; None if `quality` says why not."""

    record: EventRecord
    source_m: tuple[float, float] | None
    quality: str
