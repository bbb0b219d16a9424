"""Chooses what a destination gets next: alerts, then current values, then the rest."""

import logging
import time
from collections import deque
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

from streamseis.publish.position import Position, PositionFiles
from streamseis.publish.sink import Item, Sink
from streamseis.publish.told import ALERTS, sift
from streamseis.rows import Schema
from streamseis.settings.publishing import Destination
from streamseis.store.database import existing_file
from streamseis.store.reader import Reader, Values

log = logging.getLogger(__name__)

#: Memory cards wear out. A crash repeats the rows of this long, alerts excepted.
_SAVE_EVERY_S = 60.0
#: A server that dies may take with it what it acknowledged in its last moments.
_DOUBTED_S = 5.0
#: While a backlog drains, current values overtake it this often.
_CURRENT_EVERY_S = 300.0
_COUNT_EVERY_S = 10.0


def selects(settings: Destination, schema: Schema) -> bool:
    """Whether a table goes to a destination."""
    if any(fnmatchcase(schema.name, pattern) for pattern in settings.skip):
        return False
    if schema.bulky:
        return schema.name in (settings.tables or ())
    return any(fnmatchcase(schema.name, one) for one in settings.tables or ("*",))


@dataclass(frozen=True)
class Batch:
    items: list[Item]
    #: Where the destination stands once it has them.
    position: Position
    #: How many changes of the backlog this settles.
    changes: int = 0
    #: The tables whose current values these are.
    current: tuple[str, ...] = ()


class Outbox:
    """One destination's view of a store. Its methods block; use one thread."""

    def __init__(
        self, folder: Path, name: str, settings: Destination, sink: Sink
    ) -> None:
        self._folder, self._settings, self._sink = folder, settings, sink
        self._files = PositionFiles(folder / "published" / name)
        self._reader: Reader | None = None
        self._inode = 0
        self._loaded = False
        self.position = Position()
        #: Changes not yet delivered, as last counted.
        self.backlog = 0
        self._counted_at = self._current_at = -float("inf")
        self._saved_at = time.monotonic()
        #: The store's last sequence number when no alert, or no row, was left.
        self._alerts_done = self._all_done = -1
        self._turn = 0
        #: The tables whose current values have yet to overtake the backlog.
        self._ahead: list[str] = []
        self._overtaken = False
        #: Positions before the latest deliveries, with their times.
        self._recent: deque[tuple[float, Position]] = deque()
        self._doubted = Position()

    def open(self) -> Reader:
        """The store, which the daemon may have replaced after damage."""
        inode = existing_file(self._folder).stat().st_ino
        if self._reader and inode == self._inode:
            return self._reader
        self.close()
        if not self._loaded:
            self.position, self._loaded = self._files.load(), True
        reader = Reader(self._folder)
        try:
            identity, last_seq = reader.fact("identity"), reader.last_seq()
        except BaseException:
            reader.close()
            raise
        old = self.position
        if identity != old.store or last_seq < max(old.cursors.values(), default=0):
            if old.cursors:
                log.warning("the store was replaced; all its rows will be published")
            self.position = Position(identity, dropped=old.dropped, alerts=old.alerts)
            self._recent.clear()
        self._alerts_done = self._all_done = -1
        self._reader, self._inode = reader, inode
        return reader

    def close(self) -> None:
        self._files.save(self.position)
        if self._reader:
            self._reader.close()
            self._reader = None

    def _tables(self, reader: Reader) -> list[Schema]:
        return [s for s in reader.schemas().values() if selects(self._settings, s)]

    def _cursor(self, table: str) -> int:
        return self.position.cursors.get(table, 0)

    def count(self, now: bool = False) -> None:
        """Bring `backlog` up to date, if that was not done lately."""
        if now or time.monotonic() - self._counted_at >= _COUNT_EVERY_S:
            reader = self.open()
            self.backlog = sum(
                reader.count_changes(schema.name, self._cursor(schema.name))
                for schema in self._tables(reader)
            )
            self._counted_at = time.monotonic()

    def next(self, limit: int, alerts_only: bool) -> Batch | None:
        """About `limit` rows to send, or None if there are none."""
        reader = self.open()
        if time.monotonic() - self._saved_at >= _SAVE_EVERY_S:
            self._files.save(self.position)
            self._saved_at = time.monotonic()
        seq = reader.last_seq()
        if seq == (self._alerts_done if alerts_only else self._all_done):
            return None
        tables = self._tables(reader)
        if batch := self._changes(
            reader, [s for s in tables if s.name == ALERTS], limit
        ):
            return batch
        self._alerts_done = seq
        if alerts_only:
            return None
        others = [schema for schema in tables if schema.name != ALERTS]
        # Tables take turns to go first, so that a long or troubled one holds none up.
        self._turn = (self._turn + 1) % max(len(others), 1)
        others = others[self._turn :] + others[: self._turn]
        batch = self._current(reader, others, limit) or self._changes(
            reader, others, limit
        )
        if batch is None:
            self._all_done, self.backlog = seq, 0
            self._counted_at = time.monotonic()
            self._current_at = float("inf")
        return batch

    def _current(
        self, reader: Reader, tables: list[Schema], limit: int
    ) -> Batch | None:
        now = time.monotonic()
        self._current_at = min(self._current_at, now)
        if now - self._current_at >= _CURRENT_EVERY_S:
            self.count(now=True)
            self._current_at = now
            if self.backlog > self._sink.at_once:
                self._ahead = [schema.name for schema in tables]
        items: list[Item] = []
        taken = []
        for schema in tables:
            if schema.name in self._ahead and len(items) < limit:
                taken.append(schema.name)
                for oldest in reader.changes(schema.name, self._cursor(schema.name), 1):
                    items += (
                        Item(schema, values, newest=True)
                        for values in reader.latest(schema.name)
                        if values["time"] >= oldest.values["time"]
                    )
        if not items:
            self._ahead = []
            return None
        return Batch(items, self.position, current=tuple(taken))

    def _changes(
        self, reader: Reader, tables: list[Schema], limit: int
    ) -> Batch | None:
        items: list[Item] = []
        cursors, memory, taken = dict(self.position.cursors), self.position.alerts, 0
        for schema in tables:
            changes = reader.changes(
                schema.name, self._cursor(schema.name), limit - taken
            )
            if not changes:
                continue
            taken += len(changes)
            cursors[schema.name] = changes[-1].seq
            rows = [Item(schema, c.values, c.withdrawn, c.revised) for c in changes]
            if schema.name == ALERTS:
                newest_of = partial(_newest, reader)
                rows, notices, memory = sift(rows, memory, newest_of, taken < limit)
                rows += notices if self._sink.retains else []
            elif self._sink.retains:
                rows = _with_newest(reader, rows)
            items += rows
        if not taken:
            return None
        self.count(now=self.backlog < taken == limit)
        self.backlog = max(self.backlog, taken)
        return Batch(
            items, replace(self.position, cursors=cursors, alerts=memory), taken
        )

    def delivered(self, batch: Batch, dropped: int) -> None:
        """The server has taken a batch, or refused some of it for good."""
        self._ahead = [name for name in self._ahead if name not in batch.current]
        before = self.position
        if batch.current:
            self._overtaken = True
            return
        self._overtaken = False
        self._forget_settled()
        self._recent.append((time.monotonic(), before))
        self.position = replace(batch.position, dropped=before.dropped + dropped)
        self.backlog = max(self.backlog - batch.changes, 0)
        if self.position.alerts != before.alerts:
            self._files.save(self.position)

    def _forget_settled(self) -> None:
        while self._recent and time.monotonic() - self._recent[0][0] > _DOUBTED_S:
            self._recent.popleft()

    def interrupted(self, answered: bool) -> None:
        """Sending failed. If the server is gone, repeat what it may have lost.

        Neither that nor current values go twice without progress in between, so a
        link that keeps breaking still drains.
        """
        self._forget_settled()
        floor = self._doubted.cursors
        for _, before in () if answered else self._recent:
            if all(before.cursors.get(name, 0) >= seq for name, seq in floor.items()):
                self._doubted, self.position = self.position, before
                self._alerts_done = self._all_done = -1
                self._counted_at = -float("inf")
                self._files.save(self.position)
                break
        self._recent.clear()
        if not self._overtaken:
            self._current_at = -float("inf")


def _newest(reader: Reader, item: Item) -> Values | None:
    """The last row that stands in an item's series."""
    key = dict(zip(item.schema.key[1:], item.series, strict=True))
    return next(iter(reader.newest(item.schema.name, 1, **key)), None)


def _with_newest(reader: Reader, items: list[Item]) -> list[Item]:
    """Mark each series' newest row. If that was withdrawn, add the one before it."""
    places: dict[tuple[object, ...], list[int]] = {}
    for place, item in enumerate(items):
        places.setdefault(item.series, []).append(place)
    marked = list(items)
    for own in places.values():
        schema = items[own[0]].schema
        newest = _newest(reader, items[own[0]])
        standing = [p for p in own if items[p].values == newest]
        gone = [p for p in own if items[p].withdrawn]
        if standing and standing[-1] not in gone:
            marked[standing[-1]] = replace(items[standing[-1]], newest=True)
        elif gone and newest is None:
            marked[gone[-1]] = replace(items[gone[-1]], newest=True)
        elif newest and any(items[p].values["time"] > newest["time"] for p in gone):
            marked.append(Item(schema, newest, revised=True, newest=True))
    return marked
