"""Carries one destination's rows: gathers them, backs off, and keeps its status."""

import asyncio
import logging
import random
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from streamseis.errors import StoreError, StreamseisError
from streamseis.publish.names import digest
from streamseis.publish.outbox import Batch, Outbox
from streamseis.publish.sink import Outage, Refusal, Sink
from streamseis.settings.publishing import Destination
from streamseis.times import SECOND

log = logging.getLogger(__name__)
T = TypeVar("T")

_POLL_S = 1.0
#: The first and the longest wait, after a passing fault and after a lasting one.
_RETRY_S = (1.0, 60.0)
_RETRY_LASTING_S = (15.0, 300.0)
_RETRY_DRAINING_S = 2.0
_SMALLEST_BATCH = 20
#: At a stop, a batch under way gets this long, so that it need not be sent again.
_LAST_BATCH_S = 0.7
_REMIND_EVERY_S = 3600.0


class Publisher:
    """Follows a store for one server."""

    def __init__(
        self, name: str, folder: Path, settings: Destination, sink: Sink
    ) -> None:
        self.name, self._settings, self._sink = name, settings, sink
        destination = f"{name}-{digest(sink.address, 10)}"
        self._outbox = Outbox(folder, destination, settings, sink)
        self._thread = ThreadPoolExecutor(1, f"publish-{name}")
        self._connected = False
        self._sent = 0
        self._limit = sink.batch
        self._outage: Outage | None = None
        self._failures = 0
        #: When rows other than alerts are next due, and when the server may be tried.
        self._due_at = self._not_before = self._remind_at = 0.0
        #: When the last pass that found nothing left began; when one last did a thing.
        self._emptied_at = self._progressed_at = self._failed_at = -float("inf")
        self._drains = 0
        #: `run` has been cancelled, and is taking leave of the server.
        self.leaving = False
        self._woken = asyncio.Event()

    def status(self) -> dict[str, Any]:
        return {
            "url": self._settings.url,
            "connected": self._connected,
            "backlog": self._outbox.backlog,
            "sent": self._sent,
            "dropped": self._outbox.position.dropped,
            "last_error": str(self._outage) if self._outage else None,
        }

    async def _in_store(self, work: Callable[..., T], *arguments: Any) -> T:
        future = self._thread.submit(work, *arguments)
        return await asyncio.shield(asyncio.wrap_future(future))

    async def run(self) -> None:
        """Publish until cancelled."""
        self._woken, self.leaving = asyncio.Event(), False
        try:
            while True:
                try:
                    if not await self._pass():
                        await self._rest(_POLL_S)
                except Exception as error:
                    await self._back_off(await self._fail(error))
        finally:
            self._connected, self.leaving = False, True
            await asyncio.gather(self._in_store(self._outbox.close), self._sink.close())

    async def _rest(self, span_s: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(span_s):
                await self._woken.wait()
        self._woken.clear()

    async def _pass(self) -> bool:
        """Send one batch; tell whether there was one."""
        outbox, began = self._outbox, time.monotonic()
        if not self._connected:
            await self._in_store(outbox.count)
        if await self._sink.open(outbox.position.store):
            self._connected = True
        due = bool(self._drains or self._outage) or began >= self._due_at
        limit = min(self._limit, self._sink.batch)
        batch = await self._in_store(outbox.next, limit, not due)
        if batch:
            sending = asyncio.create_task(self._send(batch, limit))
            try:
                await asyncio.shield(sending)
            except asyncio.CancelledError:
                with suppress(Exception):
                    await asyncio.wait_for(sending, _LAST_BATCH_S)
                raise
            self._progressed_at = time.monotonic()
        elif due:
            self._emptied_at = began
            self._due_at = began + self._settings.every / SECOND
        if self._outage:
            log.info("%s: publishing to %s again", self.name, self._settings.url)
            self._outage, self._failures = None, 0
        return batch is not None

    async def _send(self, batch: Batch, limit: int) -> None:
        dropped = 0
        for start in range(0, len(batch.items), limit):
            dropped += await self._sink.send(batch.items[start : start + limit])
            self._connected = True
        await self._in_store(self._outbox.delivered, batch, dropped)
        self._sent += len(batch.items) - dropped
        self._limit = min(2 * limit, self._sink.batch)

    async def _fail(self, error: Exception) -> float:
        """Note a fault, and say how long to wait."""
        if isinstance(error, Outage):
            outage = error
            # A slow link may never carry a full batch in time.
            self._limit = max(self._limit // 2, _SMALLEST_BATCH)
        else:
            log.debug("%s failed", self.name, exc_info=error)
            ours = isinstance(error, StreamseisError)
            outage = Outage(str(error) if ours else repr(error))
            await self._in_store(self._outbox.close)
        now = time.monotonic()
        if (
            self._outage is None
            or outage.lasting > self._outage.lasting
            or now >= self._remind_at
        ):
            self._remind_at = now + _REMIND_EVERY_S
            log.warning(
                "%s: cannot publish to %s: %s; the rows are kept for later",
                self.name,
                self._settings.url,
                outage,
            )
        self._connected = False
        # Neither a refusal nor a fault of the store puts what was delivered in doubt.
        sound = isinstance(outage, Refusal) or isinstance(error, StoreError)
        await self._in_store(self._outbox.interrupted, sound)
        await self._sink.close()
        self._outage, self._failed_at = outage, now
        self._not_before = now + outage.wait_s
        first_s, longest_s = _RETRY_LASTING_S if outage.lasting else _RETRY_S
        self._failures += 1
        wait_s = min(first_s * 2 ** min(self._failures - 1, 10), longest_s)
        return wait_s * random.uniform(0.7, 1)

    async def _back_off(self, wait_s: float) -> None:
        began = time.monotonic()
        while True:
            span_s = min(wait_s, _RETRY_DRAINING_S) if self._drains else wait_s
            left_s = max(began + span_s, self._not_before) - time.monotonic()
            if left_s <= 0:
                return
            await self._rest(min(left_s, 10 * _POLL_S))
            # The next pass reports a store that cannot be read.
            with suppress(StreamseisError, OSError):
                await self._in_store(self._outbox.count)

    async def drain(self, patience_s: float) -> str | None:
        """While `run` goes on, wait until all is sent; or say why it is not."""
        began = time.monotonic()
        self._drains += 1
        self._woken.set()
        try:
            while self._emptied_at < began:
                stalled_s = time.monotonic() - max(began, self._progressed_at)
                outage = self._outage
                tried = max(self._failed_at, self._not_before) >= began
                if outage and tried and (outage.lasting or stalled_s > patience_s):
                    with suppress(StreamseisError, OSError):
                        await self._in_store(self._outbox.count, True)
                    return (
                        f"{self.name}: {self._outbox.backlog} rows are not published "
                        f"to {self._settings.url}: {outage}"
                    )
                await asyncio.sleep(0.02)
        finally:
            self._drains -= 1
        return None
