"""Turns channel patterns and a position into the requests of one connection."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase

from streamseis.channels import station_of
from streamseis.ingest.seedlink import requests
from streamseis.ingest.seedlink.catalogue import ask_catalogue
from streamseis.ingest.seedlink.connection import Connection, LinkError
from streamseis.ingest.seedlink.position import Position, plausible
from streamseis.ingest.seedlink.requests import Request
from streamseis.times import MINUTE, SECOND

_FRUITLESS = 10


@dataclass
class Subscription:
    """What a server agreed to."""

    accepted: list[str] = field(default_factory=list)
    refused: list[str] = field(default_factory=list)
    #: Wildcards that it refused, and that its list of stations stood in for.
    expanded: list[str] = field(default_factory=list)
    #: Whether it refused to go back to a start time for some station.
    timeless: bool = False
    #: Whether it knows no `STATION` and sends the one that it has.
    single: bool = False
    #: Whether its `END` means "that is all for now", not "the window is over".
    dial_up: bool = False


class Subscriber:
    """Subscribes each new live connection to one server."""

    def __init__(
        self, patterns: Sequence[str], position: Position, until_ns: int | None
    ) -> None:
        self._patterns = patterns
        self._position = position
        self._until_ns = until_ns
        self._drained = False
        #: A sum that grows with any channel, and when a dial-up last found it grown.
        self._progress, self._progress_ns = 0, time.monotonic_ns()
        self._fruitless = 0
        #: How many of its commands a single-station server has refused.
        self.single_refusals = 0
        self.latest = Subscription()

    async def subscribe(self, connection: Connection) -> Subscription:
        """Ask for everything and start the flow."""
        done = Subscription(dial_up=self._needs_dial_up(connection))
        stations = list(dict.fromkeys(map(station_of, self._patterns)))
        wild = [station for station in stations if is_wild(station)]
        named = [station for station in stations if station not in wild]
        if not connection.one_cursor:
            # A sequence number belongs to one station, so each known one is named. The
            # first request that matches a station is the one that counts.
            named += [s for s in self._position.stations if s not in named]
        for station in [*named, *wild]:
            await self._ask(connection, station, done)
        listed = None
        wild = [station for station in wild if station in done.refused]
        if wild or not done.accepted:
            listed = await ask_catalogue(connection, "STATIONS")
        for station in matching(listed or (), wild):
            if station not in named:
                await self._ask(connection, station, done)
        done.expanded = [w for w in wild if matching(done.accepted, [w])]
        done.refused = [s for s in done.refused if s not in done.expanded]
        self.latest = done
        if done.accepted:
            requests.start_flow(connection, done.dial_up)
        elif _may_be_single(connection, listed, stations):
            await self._ask_single(connection, done)
        else:
            raise LinkError(
                f"it refused every station ({connection.refusal}); check site.channels "
                "and whether it needs a login"
            )
        self._drained = False
        return done

    def is_over(self, max_wait_ns: int) -> bool:
        """After the server has sent all it would: whether that ends the window.

        A dial-up is followed by a request for the rest of the window. That may begin
        with many repeats, which a poor link never gets through. So a window in the past
        is also over when dial-ups have found nothing new for `max_wait_ns`, and many
        times over, however slow the computer.
        """
        if not self.latest.dial_up:
            return True
        self._drained = True
        progress = sum(channel.reach_ns for channel in self._position.channels.values())
        if progress != self._progress:
            self._progress, self._progress_ns = progress, time.monotonic_ns()
            self._fruitless = 0
        self._fruitless += 1
        idle = time.monotonic_ns() - self._progress_ns >= max_wait_ns
        idle = idle and self._fruitless > _FRUITLESS
        return idle and (self._until_ns or 0) < time.time_ns()

    async def has_more(self, connection: Connection) -> bool:
        """Whether the server now offers a station that the live connection lacks."""
        done = self.latest
        stations = list(done.refused)
        if wild := done.expanded + list(filter(is_wild, done.refused)):
            stations += matching(
                await ask_catalogue(connection, "STATIONS") or (), wild
            )
        for station in dict.fromkeys(stations):
            if station not in done.accepted and await requests.ask(
                connection, Request(station, ()), ["DATA"]
            ):
                return True
        return False

    def _needs_dial_up(self, connection: Connection) -> bool:
        """Whether the end time must wait for a second connection.

        Version 3 cannot join it to a sequence number, and ringserver has been known to
        drop the start time of a version 4 request that also has an end.
        """
        if self._until_ns is None or self._drained:
            return False
        resuming = self._position.last is not None
        return resuming if connection.version == 3 else connection.one_cursor

    async def _ask(
        self, connection: Connection, station: str, done: Subscription
    ) -> None:
        request = self._request(connection, station, done.dial_up)
        commands = requests.data_commands(request, connection.version, done.dial_up)
        command = await requests.ask(connection, request, commands)
        (done.accepted if command else done.refused).append(station)
        done.timeless |= command == "DATA" and len(commands) > 1

    async def _ask_single(self, connection: Connection, done: Subscription) -> None:
        done.single = True
        station = next(iter(self._position.stations), "*.*")
        request = self._request(connection, station, done.dial_up)
        commands = requests.data_commands(request, 3, done.dial_up)
        command = commands[self.single_refusals % len(commands)]
        done.timeless = command == "DATA" and len(commands) > 1
        await requests.select(connection, request.streams)
        connection.send(command)

    def _request(self, connection: Connection, station: str, dial_up: bool) -> Request:
        position = self._position
        patterns = [
            pattern
            for pattern in self._patterns
            if matching([station], [station_of(pattern)])
            # Wildcards may overlap, and a station obeys only the first that it meets.
            or (is_wild(station) and (station == "*.*" or is_wild(station_of(pattern))))
        ]
        streams = tuple(pattern.split(".", 2)[2] for pattern in patterns)
        request = Request(station, streams, start_ns=position.start_of(patterns))
        # With one cursor, all stations have reached the same point in the stream,
        # however old the last record of one of them is.
        anchor = (
            position.last if connection.one_cursor else position.stations.get(station)
        )
        if self._drained and connection.version == 3:
            # `TIME` takes no number, and one cursor goes back to the oldest time named.
            newest_ns = position.newest_ns() if connection.one_cursor else None
            own_ns = anchor[1] if anchor else request.start_ns
            request = replace(request, start_ns=newest_ns or own_ns)
        elif anchor is not None:
            sequence, start_ns = anchor
            # Some servers withhold all data before the time that they are given.
            safe_ns = start_ns if plausible(start_ns, 10 * MINUTE) else None
            request = replace(request, sequence=sequence, start_ns=safe_ns)
        if self._until_ns is None or (dial_up and connection.version == 4):
            return request
        if request.start_ns is not None and request.start_ns >= self._until_ns:
            request = replace(request, start_ns=self._until_ns - SECOND)
        return replace(request, end_ns=self._until_ns)


def is_wild(station: str) -> bool:
    return any(sign in station for sign in "*?[")


def matching(stations: Iterable[str], patterns: Sequence[str]) -> list[str]:
    """The `NET.STA` names that any of the `NET.STA` patterns takes."""
    return [s for s in stations if any(fnmatchcase(s.upper(), p) for p in patterns)]


def _may_be_single(
    connection: Connection, listed: Iterable[str] | None, wanted: Sequence[str]
) -> bool:
    if connection.version != 3 or connection.one_cursor:
        return False
    stations = list(listed or ())
    return not stations or (len(stations) == 1 and bool(matching(stations, wanted)))
