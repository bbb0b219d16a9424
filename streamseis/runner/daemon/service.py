"""The event loop's side: the client, the intake, the publishers and the watchdog."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, TypeVar

from streamseis.config import Config
from streamseis.config.building import Planned, plan_stages
from streamseis.errors import ConfigError, StreamseisError
from streamseis.ingest.journal import Journal
from streamseis.ingest.records import Header
from streamseis.ingest.seedlink import Client
from streamseis.publish.service import Publishers
from streamseis.runner.daemon.ending import Ending
from streamseis.runner.daemon.follower import Follower
from streamseis.runner.daemon.intake import Intake, read_positions
from streamseis.runner.daemon.notify import Notifier
from streamseis.runner.daemon.retention import give_up_reserve
from streamseis.runner.daemon.troubles import Outside
from streamseis.runner.summary import Summary
from streamseis.settings.seedlink import SeedLinkSettings
from streamseis.store.database import DamagedStore
from streamseis.store.folder import locked, open_store
from streamseis.store.writer import Writer
from streamseis.times import MINUTE, floor_to, format_time

log = logging.getLogger(__name__)

T = TypeVar("T")

_TICK_S = 0.5
#: How long a stop waits for the engine. Leaving it behind is as safe as a crash.
_PATIENCE_S = 5.0


def run_daemon(
    config: Config, store: Path, until_ns: int | None, stop: threading.Event
) -> Summary | None:
    """Run until `stop` is set, or all data before `until_ns` are processed.

    Only the latter gives a summary.
    """
    if config.seedlink is None:
        raise ConfigError(
            f"{config.path}: `run` needs a server; add [seedlink] with servers = "
            '["host:18000"], or use `replay` for files'
        )
    since_ns = config.seedlink.since
    if since_ns is not None and until_ns is not None and since_ns >= until_ns:
        raise ConfigError(
            f"{config.path}: seedlink.since = {format_time(since_ns)} is not before "
            f"--until {format_time(until_ns)}; correct one of them"
        )
    link, planned = config.seedlink, plan_stages(config)

    def serve(planned: Sequence[Planned], damaged: bool) -> Summary | None:
        writer = open_store(store, log.error, damaged)
        try:
            service = _Service(
                config, planned, link, writer, publishers(), until_ns, stop
            )
        except BaseException:
            writer.close()
            raise
        return asyncio.run(service.run())

    def publishers() -> Publishers:
        return Publishers(store, config.site.name, config.influxdb, config.mqtt)

    publishers()  # A missing secret is refused before the store is made.
    with locked(store), suppress(_Stopped):
        give_up_reserve(store)
        try:
            return serve(planned, damaged=False)
        except DamagedStore:
            return serve(plan_stages(config), damaged=True)
    return None


class _Stopped(Exception):
    """A stop came while the archive was still being read."""


def _in_thread(work: Callable[[], T]) -> "asyncio.Future[T]":
    """Unlike a pool's thread, this one does not keep the process from ending."""
    outcome: Future[T] = Future()
    outcome.set_running_or_notify_cancel()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name="engine", daemon=True).start()
    return asyncio.wrap_future(outcome)


async def _cancel(task: "asyncio.Future[Any]") -> None:
    task.cancel()
    await asyncio.wait([task], timeout=_PATIENCE_S)


class _Service:
    def __init__(
        self,
        config: Config,
        planned: Sequence[Planned],
        link: SeedLinkSettings,
        writer: Writer,
        publishers: Publishers,
        until_ns: int | None,
        stop: threading.Event,
    ) -> None:
        self._writer, self._publishers, self._stop = writer, publishers, stop
        self._notifier, self._outside = Notifier(), Outside()
        self._status, self._listening = "", True
        self._pinged_s = 0.0
        store = writer.path.parent
        self._follower = Follower(
            config, planned, link, writer, until_ns, lambda: self._outside, self._pulse
        )
        holdings, arrivals = self._follower.holdings, self._follower.arrivals
        self._journal = Journal(holdings.folder)
        self._intake = Intake(
            store, self._journal, arrivals, holdings.archive.extents()
        )
        self._ending = None
        if until_ns is not None:
            self._ending = Ending(config, until_ns, link.max_wait)
        since_ns = link.since
        if since_ns is None and (reaches := self._follower.reaches_ns.values()):
            since_ns = max(min(reaches), max(reaches) - config.store.repair_horizon)
        self._client = Client(
            link,
            config.channels,
            self._deliver,
            since_ns=since_ns,
            positions=read_positions(store),
            until_ns=until_ns,
        )

    def _pulse(self) -> None:
        if self._stop.is_set():
            raise _Stopped
        if time.monotonic() - self._pinged_s >= 5:
            self._notifier.starting()
            self._notifier.watchdog()
            self._pinged_s = time.monotonic()

    async def _deliver(self, header: Header, record: bytes) -> None:
        await self._intake.deliver(header, record)
        if self._ending:
            self._ending.hear(header)

    def _follow(self) -> Summary | None:
        with closing(self._writer):
            return self._follower.run()

    async def run(self) -> Summary | None:
        stop = self._stop
        self._tick()
        engine = _in_thread(self._follow)
        intake = asyncio.create_task(self._intake.run(self._client.positions))
        client = asyncio.create_task(self._client.run())
        publishing = asyncio.create_task(self._publishers.run())
        self._notifier.ready()
        try:
            await self._watch(engine, intake, client, ending=self._ending)
            await _cancel(client)
            if stop.is_set():
                return None
            self._listening = False
            self._intake.close()
            await self._watch(engine, intake)
            if self._intake.problem:
                raise StreamseisError(
                    f"the archive cannot be written ({self._intake.problem}); free "
                    "some disk space and run the same command again"
                )
            self._follower.conclude()
            await self._watch(engine)
            if not stop.is_set():
                draining = asyncio.create_task(self._publishers.drain())
                await self._watch(draining)
                await _cancel(draining)
            return engine.result() if engine.done() else None
        finally:
            self._notifier.stopping()
            await _cancel(client)
            self._intake.close()
            await asyncio.wait([intake], timeout=_PATIENCE_S)
            self._follower.stop()
            await asyncio.wait([engine], timeout=_PATIENCE_S)
            await _cancel(publishing)
            if intake.done() and not self._intake.problem:
                self._journal.close()
            if not engine.done():
                log.warning(
                    "the engine is busy; the next start goes on from a checkpoint"
                )

    async def _watch(
        self,
        *jobs: "asyncio.Future[Any]",
        ending: Ending | None = None,
    ) -> None:
        """Keep watch until one of the jobs ends, and raise what it raised."""
        arrivals = self._follower.arrivals
        while not self._stop.is_set():
            done, _ = await asyncio.wait(
                jobs, timeout=_TICK_S, return_when=asyncio.FIRST_COMPLETED
            )
            self._tick()
            for job in done:
                job.result()
            if done or (
                ending and ending.reached(arrivals.standings(), self._outside.links)
            ):
                return

    def _tick(self) -> None:
        links = self._client.links() if self._listening else []
        self._outside = Outside(links, self._publishers.status(), self._intake.problem)
        now, period_s = time.monotonic(), self._notifier.watchdog_s or 0
        if now - self._follower.beat_s < period_s <= 4 * (now - self._pinged_s):
            self._notifier.watchdog()
            self._pinged_s = now
        status = f"{sum(link.connected for link in links)} of {len(links)} servers"
        if (reached_ns := self._follower.held.reached_ns) > 0:
            status += f"; results to {format_time(floor_to(reached_ns, MINUTE))}"
        if status != self._status:
            self._notifier.status(status)
            self._status = status
