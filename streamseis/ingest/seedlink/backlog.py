"""Fetches what the live connection skipped, on a connection of its own.

Whatever the cause (a damaged packet, a server that lost our place, a station that was
left out while the others went on), the sign is a hole in a channel. So this is the one
repair: ask for the hole by time, soon and then at growing intervals.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator

from streamseis.channels import station_of
from streamseis.ingest.seedlink import requests
from streamseis.ingest.seedlink.connection import (
    Connection,
    Dialler,
    LinkError,
    Silence,
)
from streamseis.ingest.seedlink.coverage import NEAR_NS, Hole
from streamseis.ingest.seedlink.framing import Mark, Packet
from streamseis.ingest.seedlink.intake import Counts, Intake
from streamseis.ingest.seedlink.position import Position
from streamseis.ingest.seedlink.requests import Request
from streamseis.times import LATEST, SECOND

log = logging.getLogger(__name__)

#: The wait before each try, in units of the first: 5 s, 1 min, 10 min, 1 h, 6 h, 1 d.
WAITS = (1, 12, 120, 720, 4320, 17_280)
#: This many spoilt fetches in a row that bring nothing count as one try.
SETBACKS = 5

_Holes = list[tuple[str, Hole]]


class Backlog:
    """Works through the holes of one server's channels, one station at a time."""

    def __init__(
        self,
        dialler: Dialler,
        position: Position,
        intake: Intake,
        counts: Counts,
        single: Callable[[], bool],
    ) -> None:
        self._dialler = dialler
        self._position = position
        self._intake = intake
        self._counts = counts
        self._single = single
        settings = dialler.settings
        self._first_wait = min(5, settings.keepalive / SECOND)
        self._patience = settings.timeout / SECOND
        self._setbacks = 0
        self._final_ns: int | None = None

    def stations(self) -> tuple[str, ...]:
        """Those with a hole that the server has not yet been asked for."""
        untried = (channel for channel, hole in self._holes() if not hole.tries)
        return tuple(sorted(set(map(station_of, untried))))

    async def run(self, connected: asyncio.Event) -> None:
        """Fetch each hole when its time has come, for ever."""
        while True:
            await connected.wait()
            now = time.monotonic()
            due = []
            for channel, hole in self._holes():
                if hole.idle_since is None:
                    hole.idle_since = now
                elif now - hole.idle_since >= self._first_wait * WAITS[hole.tries]:
                    due.append((channel, hole))
            if not due or not await self._fetch(due):
                await asyncio.sleep(self._first_wait / 5)

    async def finish(self, until_ns: int) -> None:
        """Ask once for all that is missing before a time, the channels' ends too."""
        self._final_ns = until_ns
        for coverage in self._position.channels.values():
            coverage.skip_to(until_ns)
            for hole in coverage.holes:
                hole.tries = 0
        while due := [(c, hole) for c, hole in self._holes() if not hole.tries]:
            if not await self._fetch(due) and self._setbacks:
                await asyncio.sleep(self._first_wait / 5)

    def _holes(self) -> Iterator[tuple[str, Hole]]:
        for channel, coverage in self._position.channels.items():
            for hole in coverage.holes:
                if hole.tries >= len(WAITS):
                    continue
                if self._final_ns is not None:
                    if hole.start_ns < self._final_ns:
                        yield channel, hole
                # The span before a record that is dated ahead is not missing.
                elif hole.end_ns <= (coverage.time_ns or 0) + NEAR_NS:
                    yield channel, hole

    async def _fetch(self, due: _Holes) -> bool:
        """Ask for one group of the holes. Says whether any record was gained."""
        request, ends = _group(due, self._final_ns or LATEST)
        seen = Counts()
        spoilt = False
        try:
            async with self._dialler.connect() as connection:
                if await self._ask(connection, request):
                    await self._receive(connection, dict(ends), seen)
        except LinkError as error:
            spoilt = True
            log.debug("%s: %s: %s", self._dialler.address, request.station, error)
        finally:
            self._counts.records += seen.records
        if spoilt or seen.bad_records:
            self._setbacks = 0 if seen.records else self._setbacks + 1
            if self._setbacks < SETBACKS:
                return bool(seen.records)
        self._setbacks = 0
        self._count_try(request, ends)
        return bool(seen.records)

    async def _ask(self, connection: Connection, request: Request) -> bool:
        commands = requests.data_commands(request, connection.version, False)[:-1]
        if self._single():
            await requests.select(connection, request.streams)
            connection.send(commands[0])
            return True
        # Leave out the end time, lest ringserver drop the start; we stop by ourselves.
        dial_up = connection.one_cursor and connection.version == 4
        if not await requests.ask(connection, request, commands[dial_up:]):
            return False
        requests.start_flow(connection, dial_up)
        return True

    async def _receive(
        self, connection: Connection, ends: dict[str, int], seen: Counts
    ) -> None:
        # A server may ignore the end time and never say END.
        useless_s = 0.0
        while ends and useless_s < self._patience:
            began = time.monotonic()
            try:
                packet = await connection.packet(self._patience)
            except Silence:
                if connection.in_packet:
                    raise
                return
            if packet is Mark.END:
                return
            useless_s += time.monotonic() - began
            header = self._intake.check(packet, seen)
            if header is None or header.channel not in ends:
                continue
            assert isinstance(packet, Packet)
            coverage = self._position.channels[header.channel]
            if coverage.lacks(header):
                await self._intake.hand_on(header, packet.record, seen)
                coverage.add(header)
                useless_s = 0
            end_ns = ends[header.channel]
            filled = all(hole.start_ns >= end_ns for hole in coverage.holes)
            if filled or 0 < header.start_ns - end_ns - NEAR_NS < 10 * NEAR_NS:
                del ends[header.channel]

    def _count_try(self, request: Request, ends: dict[str, int]) -> None:
        assert request.start_ns is not None
        for channel, end_ns in ends.items():
            coverage = self._position.channels[channel]
            for hole in coverage.holes:
                if request.start_ns <= hole.start_ns < end_ns:
                    hole.tries += 1
                    hole.idle_since = None
            coverage.holes = [h for h in coverage.holes if h.tries < len(WAITS)]


def _group(due: _Holes, last_ns: int) -> tuple[Request, dict[str, int]]:
    """The most pressing hole and those that adjoin it, with their end by channel."""
    due = sorted(due, key=lambda item: (item[1].tries, item[1].start_ns))
    station, start_ns = station_of(due[0][0]), due[0][1].start_ns
    reach_ns = start_ns
    ends: dict[str, int] = {}
    for channel, hole in due:
        near = start_ns <= hole.start_ns <= reach_ns + NEAR_NS
        if near and station_of(channel) == station:
            ends[channel] = max(ends.get(channel, start_ns), min(hole.end_ns, last_ns))
            reach_ns = max(reach_ns, ends[channel])
    streams = tuple(channel.split(".", 2)[2] for channel in ends)
    return Request(station, streams, None, start_ns, reach_ns), ends
