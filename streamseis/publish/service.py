"""All the publishers of one store, as the daemon and a replay use them."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from streamseis.errors import StreamseisError
from streamseis.publish.publisher import Publisher
from streamseis.settings.messages import unknown
from streamseis.settings.publishing import InfluxSettings, MqttSettings


def check_tables(
    influxdb: InfluxSettings | None, mqtt: MqttSettings | None, names: Iterable[str]
) -> Iterator[str]:
    """Warnings for entries of `tables` and `skip` that match none of some tables."""
    known = sorted(names)
    for section, settings in (("influxdb", influxdb), ("mqtt", mqtt)):
        for key in ("tables", "skip"):
            for pattern in getattr(settings, key, None) or ():
                if not any(fnmatchcase(name, pattern) for name in known):
                    problem = unknown(pattern, known, "table")
                    yield f"{section}.{key}: {pattern}: {problem}"


class Publishers:
    """Sends a store's rows to the configured servers, at least once each.

    Making one reads the secrets and certificates, and opens nothing.
    """

    def __init__(
        self,
        store_folder: Path | str,
        site_name: str,
        influxdb: InfluxSettings | None,
        mqtt: MqttSettings | None,
    ) -> None:
        folder = Path(store_folder)
        self._all: list[Publisher] = []
        # Each client library costs over 10 MB, so only those in use are imported.
        if influxdb:
            from streamseis.publish.influx import InfluxSink

            database = InfluxSink(site_name, influxdb)
            self._all.append(Publisher("influxdb", folder, influxdb, database))
        if mqtt:
            from streamseis.publish.mqtt import MqttSink

            broker = MqttSink(site_name, mqtt, folder)
            self._all.append(Publisher("mqtt", folder, mqtt, broker))
        self._tasks: list[asyncio.Task[None]] = []
        self._users = 0

    def status(self) -> dict[str, dict[str, Any]]:
        """JSON values by publisher. `last_error` is None while it works."""
        return {one.name: one.status() for one in self._all}

    @property
    def backlog(self) -> int:
        """Rows still to send, summed over the publishers."""
        return sum(one["backlog"] for one in self.status().values())

    @asynccontextmanager
    async def _running(self) -> AsyncIterator[None]:
        if not self._users:
            self._tasks = [asyncio.create_task(one.run()) for one in self._all]
        self._users += 1
        try:
            yield
        finally:
            self._users -= 1
            if not self._users:
                await self._stop(self._tasks)

    async def _stop(self, tasks: list[asyncio.Task[None]]) -> None:
        # Before Python 3.12, `wait_for` inside a library can swallow a cancellation.
        while not all(task.done() for task in tasks):
            for one, task in zip(self._all, tasks, strict=True):
                if not one.leaving:
                    task.cancel()
            await asyncio.wait(tasks, timeout=1)

    async def run(self) -> None:
        """Publish until cancelled. No fault of a server or of the store ends this."""
        async with self._running():
            await asyncio.Future()

    async def drain(self, patience_s: float = 30.0) -> None:
        """Send all that the store holds now, alone or beside `run`.

        Raises `StreamseisError` if a server refuses the credentials or the database,
        or takes nothing for `patience_s`.
        """
        async with self._running():
            found = await asyncio.gather(*(one.drain(patience_s) for one in self._all))
        if faults := [fault for fault in found if fault]:
            remedy = "They are safe in the store; the same command sends them later."
            raise StreamseisError("\n".join([*faults, remedy]))
