"""Puts records into the archive in batches, and only then moves the resume position."""

import asyncio
import errno
import json
import logging
import math
import os
import shutil
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from streamseis.durable import replace_file
from streamseis.ingest.archive import Archive
from streamseis.ingest.journal import Journal, day_file
from streamseis.ingest.records import Header
from streamseis.runner.daemon.arrivals import Arrivals
from streamseis.runner.span import joined
from streamseis.segment import Extent
from streamseis.times import HOUR, MINUTE

log = logging.getLogger(__name__)

_POSITIONS = "positions.json"
_BATCH_S = 1.0
_BATCH_BYTES = 1_000_000
#: Forcing data to the disk wears a memory card, and a server can send them again.
_SYNC_S = 60.0
_SYNC_BYTES = 4_000_000
#: The last of the disk is left to the results, which include the alert about it.
_LEFT_FREE_BYTES = 4_000_000

_Record = tuple[Header, bytes]


def read_positions(store: Path) -> dict[str, Any] | None:
    """Where the last run stood with each server."""
    try:
        found = json.loads((store / _POSITIONS).read_bytes())
    except FileNotFoundError:
        return None
    except ValueError:
        found = None
    if isinstance(found, dict):
        return found
    log.warning("%s is damaged; asking the servers by time", store / _POSITIONS)
    return None


def _write_positions(store: Path, positions: dict[str, Any]) -> None:
    replace_file(store / _POSITIONS, json.dumps(positions).encode())


class _Repeats:
    """Tells the records that the archive has already, as after a reconnection."""

    def __init__(self, folder: Path, extents: Iterable[Extent]) -> None:
        self._folder, self._archive = folder, Archive([])
        self._indexed: set[Path] = set()
        self._spans: dict[str, list[tuple[int, int]]] = defaultdict(list)
        for one in extents:
            self._spans[one.channel].append((one.start_ns, one.end_ns))

    def without(self, batch: list[_Record]) -> list[_Record]:
        suspects = [
            header
            for header, _ in batch
            if any(
                low <= header.start_ns and header.end_ns <= high
                for low, high in self._spans[header.channel]
            )
        ]
        seen = self._archived(suspects) if suspects else set()
        fresh = []
        for header, record in batch:
            if record not in seen:
                seen.add(record)
                fresh.append((header, record))
                self._spans[header.channel].append((header.start_ns, header.end_ns))
        for channel in {header.channel for header, _ in fresh}:
            self._spans[channel] = joined(self._spans[channel], HOUR)
        return fresh

    def _archived(self, headers: list[Header]) -> set[bytes]:
        paths = {day_file(self._folder, header) for header in headers}
        for path in self._indexed - paths if len(self._indexed) > 500 else ():
            self._archive.forget(path)
            self._indexed.remove(path)
        self._archive.refresh(paths := {path for path in paths if path.is_file()})
        self._indexed |= paths
        starts = {(header.channel, header.start_ns) for header in headers}
        return {
            record
            for span in joined(((t, t + 1) for _, t in starts), MINUTE)
            for header, record in self._archive.records(*span)
            if (header.channel, header.start_ns) in starts
        }


class Intake:
    """`deliver` takes records on the event loop, and `run` writes them off it."""

    def __init__(
        self, store: Path, journal: Journal, arrivals: Arrivals, extents: list[Extent]
    ) -> None:
        self._store, self._journal, self._arrivals = store, journal, arrivals
        self._repeats = _Repeats(journal.folder, extents)
        self._waiting: list[_Record] = []
        self._waiting_bytes = self._unsynced_bytes = 0
        self._unflushed: list[Header] = []
        self._grown: set[Path] = set()
        self._due, self._room = asyncio.Event(), asyncio.Event()
        self._synced = -math.inf
        self._closing = False
        #: Why the archive cannot be written at present.
        self.problem: str | None = None

    async def deliver(self, header: Header, record: bytes) -> None:
        """Take a record; wait while the disk does not keep up."""
        while self._waiting_bytes >= _BATCH_BYTES:
            self._room.clear()
            self._due.set()
            await self._room.wait()
        self._waiting.append((header, record))
        self._waiting_bytes += len(record)

    def close(self) -> None:
        """Let `run` write what is left and return."""
        self._closing = True
        self._due.set()

    async def run(self, positions: Callable[[], dict[str, Any]]) -> None:
        """`positions` says where the client stands after what it has delivered."""
        last = False
        while not last:
            with suppress(TimeoutError):
                async with asyncio.timeout(_BATCH_S):
                    await self._due.wait()
            self._due.clear()
            last, batch = self._closing, self._waiting
            self._unsynced_bytes += self._waiting_bytes
            self._waiting, self._waiting_bytes = [], 0
            self._room.set()
            sync = self._unsynced_bytes and (
                last
                or self._unsynced_bytes >= _SYNC_BYTES
                or time.monotonic() - self._synced >= _SYNC_S
            )
            if batch or sync:
                await self._write(batch, positions() if sync else None)
                last = last or self.problem is not None

    async def _write(
        self, batch: list[_Record], positions: dict[str, Any] | None
    ) -> None:
        """Try until it works, or until the daemon stops."""
        while True:
            try:
                await asyncio.to_thread(self._try_write, batch, positions)
            except OSError as error:
                self.problem = f"{error.strerror or error}"
                self._arrivals.wake.set()
                if self._closing:
                    return
                await asyncio.sleep(1)
            else:
                self.problem = None
                return

    def _try_write(
        self, batch: list[_Record], positions: dict[str, Any] | None
    ) -> None:
        """Empties the batch as it goes, so a fault can be followed by another call."""
        if shutil.disk_usage(self._store).free < _LEFT_FREE_BYTES:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        self._grown.update(self._journal.flush())
        batch[:] = self._repeats.without(batch)[::-1]
        try:
            while batch:
                self._journal.append(*batch[-1])
                self._unflushed.append(batch.pop()[0])
        finally:
            batch.reverse()
        self._grown.update(self._journal.flush())
        if self._unflushed:
            sizes = {path: path.stat().st_size for path in self._grown}
            self._arrivals.post(self._unflushed, sizes)
            self._unflushed, self._grown = [], set()
        if positions is not None:
            self._journal.sync()
            _write_positions(self._store, positions)
            self._synced, self._unsynced_bytes = time.monotonic(), 0
