"""Stays connected to one server."""

import asyncio
import logging
import random
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass

from streamseis.channels import station_of
from streamseis.ingest.seedlink.backlog import Backlog
from streamseis.ingest.seedlink.connection import (
    Connection,
    Dialler,
    LinkError,
    Silence,
)
from streamseis.ingest.seedlink.framing import Mark, Packet
from streamseis.ingest.seedlink.intake import Counts, Intake
from streamseis.ingest.seedlink.position import Position
from streamseis.ingest.seedlink.subscription import Subscriber, Subscription, matching
from streamseis.times import SECOND

log = logging.getLogger(__name__)

_FIRST_PAUSE_S = 0.1


@dataclass(frozen=True)
class Link:
    """The state of one server. Times are by the wall clock."""

    server: str
    connected: bool
    #: It fell silent while connected, and has sent no data since.
    stale: bool
    protocol: int | None
    last_heard_ns: int | None
    last_data_ns: int | None
    connections: int
    records: int
    bad_records: int
    text_records: int
    empty_records: int
    #: Stations, as `NET.STA`, that it will not send.
    refused: tuple[str, ...]
    #: Stations with a hole that it has yet to be asked for.
    catching_up: tuple[str, ...]
    last_error: str | None


class Feed:
    """The live connection, the fetching of holes, and the watch for new stations."""

    def __init__(
        self,
        dialler: Dialler,
        patterns: Sequence[str],
        position: Position,
        intake: Intake,
        until_ns: int | None,
    ) -> None:
        self.server = str(dialler.address)
        self.position = position
        self._dialler = dialler
        self._intake = intake
        self._until_ns = until_ns
        self._counts = Counts()
        self._subscriber = Subscriber(patterns, position, until_ns)
        self._backlog = Backlog(
            dialler,
            position,
            intake,
            self._counts,
            single=lambda: self._subscriber.latest.single,
        )
        self._connected = asyncio.Event()
        self._live: Connection | None = None
        self._renewing = False
        self._stale = False
        self._protocol: int | None = None
        self._connections = 0
        self._last_data_ns: int | None = None
        self._last_error: str | None = None
        self._told: dict[str, str] = {}

    def link(self) -> Link:
        latest = self._subscriber.latest
        sends_its_own = latest.single and bool(self.position.channels)
        return Link(
            server=self.server,
            connected=self._connected.is_set(),
            stale=self._stale,
            protocol=self._protocol,
            last_heard_ns=self._dialler.last_heard_ns,
            last_data_ns=self._last_data_ns,
            connections=self._connections,
            refused=tuple(self._unsent(latest) if sends_its_own else latest.refused),
            catching_up=self._backlog.stations(),
            last_error=self._last_error,
            **asdict(self._counts),
        )

    async def run(self) -> None:
        """Return only when the server has ended the window."""
        if self._dialler.login and not self._dialler.address.tls:
            self._tell("login", "the credentials travel unencrypted; use tls://")
        async with asyncio.TaskGroup() as tasks:
            chores = [
                tasks.create_task(self._backlog.run(self._connected)),
                tasks.create_task(self._watch()),
            ]
            await self._stay_connected()
            for chore in chores:
                chore.cancel()
        assert self._until_ns is not None
        await self._backlog.finish(self._until_ns)

    async def _stay_connected(self) -> None:
        longest = self._dialler.settings.max_retry_wait / SECOND
        pause = _FIRST_PAUSE_S
        while True:
            before = self._counts.records
            try:
                if await self._listen():
                    return
                continue
            except LinkError as error:
                self._failed(error)
            pause = _FIRST_PAUSE_S if self._counts.records > before else 2 * pause
            pause = min(pause, longest)
            await asyncio.sleep(pause * random.uniform(0.5, 1))

    async def _listen(self) -> bool:
        """One connection. Says whether the window is over."""
        async with self._dialler.connect() as connection:
            try:
                subscription = await self._subscriber.subscribe(connection)
            finally:
                self._tell_refusals(self._subscriber.latest)
            self._live, self._protocol = connection, connection.version
            self._connections += 1
            self._connected.set()
            try:
                await self._receive(connection, subscription.dial_up)
            finally:
                self._connected.clear()
                self._live = None
                if subscription.single and connection.complaint:
                    self._subscriber.single_refusals += 1
        if self._until_ns is None:
            raise LinkError("it ended the stream")
        return self._subscriber.is_over(self._dialler.settings.max_wait)

    async def _receive(self, connection: Connection, dial_up: bool) -> None:
        patience_s = self._dialler.settings.stale_after / SECOND
        while (packet := await connection.packet(patience_s)) is not Mark.END:
            header = self._intake.check(packet, self._counts)
            if header is None:
                continue
            assert isinstance(packet, Packet)
            self._last_data_ns, self._stale = time.time_ns(), False
            if self._told.pop("failure", None):
                log.info("%s: data are coming again", self.server)
            await self._intake.hand_on(header, packet.record, self._counts)
            self.position.advance(header, packet.sequence)
            if dial_up and self.position.has_reached(self._until_ns or 0):
                return

    async def _watch(self) -> None:
        """Subscribe anew when a station that was refused or unlisted turns up."""
        while True:
            await asyncio.sleep(self._dialler.settings.stale_after / SECOND)
            latest, live = self._subscriber.latest, self._live
            if live is None or latest.single or not (latest.refused or latest.expanded):
                continue
            try:
                async with self._dialler.connect() as connection:
                    more = await self._subscriber.has_more(connection)
            except LinkError as error:
                log.debug("%s: looking for new stations: %s", self.server, error)
                continue
            if more and self._live is live:
                self._renewing = True
                live.close()

    def _failed(self, error: LinkError) -> None:
        if self._renewing:
            self._renewing = False
            return
        self._stale |= isinstance(error, Silence)
        self._last_error = str(error)
        self._tell("failure", f"{error}; trying again")

    def _unsent(self, subscription: Subscription) -> list[str]:
        sent = list(map(station_of, self.position.channels))
        return [s for s in subscription.refused if not matching(sent, [s])]

    def _tell_refusals(self, subscription: Subscription) -> None:
        names = ", ".join(subscription.refused)
        if subscription.single:
            self._tell("refused", f"it refused {names}; taking whatever station it has")
        elif names:
            self._tell("refused", f"it refused {names}; going on without")
        if subscription.timeless:
            self._tell("timeless", "it will not send past data; starting from now")

    def _tell(self, topic: str, message: str) -> None:
        """Warn, but not of the same thing twice in a row."""
        if self._told.get(topic) != message:
            self._told[topic] = message
            log.warning("%s: %s", self.server, message)
