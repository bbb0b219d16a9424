"""Where to go on with one server, in a form that outlives the process."""

import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError

from streamseis.channels import matches, station_of
from streamseis.ingest.records import Header
from streamseis.ingest.seedlink.coverage import Coverage
from streamseis.times import DAY, EARLIEST, LATEST

log = logging.getLogger(__name__)

#: Channels beyond this many are delivered, but their holes go unnoticed.
MOST_CHANNELS = 10_000

#: The sequence number and the start time of one record.
Anchor = tuple[int, Annotated[int, Field(ge=EARLIEST, le=LATEST)]]


@dataclass(slots=True)
class Position:
    """Covers only records that have been delivered."""

    #: From when each channel pattern is wanted; None until a live start has data.
    starts: dict[str, int | None] = field(default_factory=dict)
    #: The last record of each station that is safe to resume from, and of them all.
    stations: dict[str, Anchor] = field(default_factory=dict)
    last: Anchor | None = None
    channels: dict[str, Coverage] = field(default_factory=dict)

    def advance(self, header: Header, sequence: int) -> None:
        """Note a record of the live connection."""
        coverage = self.channels.get(header.channel)
        if coverage is None:
            if len(self.channels) >= MOST_CHANNELS:
                return
            wanted = [p for p in self.starts if matches(header.channel, [p])]
            start_ns = self.start_of(wanted)
            coverage = Coverage(header.start_ns if start_ns is None else start_ns)
            self.channels[header.channel] = coverage
        coverage.add(header)
        if not coverage.follows(header):
            return
        self.last = (sequence, header.start_ns)
        self.stations[station_of(header.channel)] = self.last
        if not plausible(header.end_ns):
            return
        if not plausible(coverage.reach_ns):
            coverage.retreat_to(header.end_ns)
        if None in self.starts.values():
            self.starts = {
                pattern: header.start_ns if start_ns is None else start_ns
                for pattern, start_ns in self.starts.items()
            }

    def has_reached(self, time_ns: int) -> bool:
        """Whether every channel heard so far is at or beyond a time."""
        return self.last is not None and all(
            (coverage.time_ns or 0) >= time_ns for coverage in self.channels.values()
        )

    def start_of(self, patterns: Sequence[str]) -> int | None:
        starts = (self.starts[pattern] for pattern in patterns)
        return min((start for start in starts if start is not None), default=None)

    def newest_ns(self) -> int | None:
        times = (time_ns for _, time_ns in self.stations.values())
        return max(filter(plausible, times), default=None)

    def dump(self) -> dict[str, Any]:
        return _adapter().dump_python(self, mode="json")


def plausible(time_ns: int, ahead_ns: int = DAY) -> bool:
    """Whether a time is not far ahead of this computer's clock."""
    return time_ns < time.time_ns() + ahead_ns


def restore(
    saved: Mapping[str, Any],
    servers: Sequence[str],
    patterns: Sequence[str],
    since_ns: int | None,
) -> list[Position]:
    """A position for each server. New servers and patterns join where the rest are."""
    known = {}
    for server, values in saved.items():
        try:
            known[server] = _adapter().validate_python(values)
        except ValidationError:
            log.warning("%s: the saved position is unreadable; starting afresh", server)
    reached = {server: position.newest_ns() for server, position in known.items()}
    joined_ns = min((t for t in reached.values() if t is not None), default=since_ns)
    positions = []
    for server in servers:
        position = known.get(server, Position())
        start_ns = reached.get(server) or joined_ns
        position.starts = {p: position.starts.get(p) or start_ns for p in patterns}
        position.channels = {
            channel: coverage
            for channel, coverage in position.channels.items()
            if matches(channel, patterns)
        }
        kept = set(map(station_of, position.channels))
        position.stations = {s: a for s, a in position.stations.items() if s in kept}
        positions.append(position)
    return positions


@cache
def _adapter() -> TypeAdapter[Position]:
    return TypeAdapter(Position)
