"""A connection that writes: one open transaction at a time, and sequence numbers."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from streamseis.rows import Row, schema_of
from streamseis.store import database
from streamseis.store.columns import ensure_table
from streamseis.store.versions import Versions


class Writer:
    """What is written between two calls of `commit` lands together, or not at all."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._db = database.open_to_write(path)
        self._tables: dict[type[Row], Versions] = {}
        self._seq = self._saved_seq = 0

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        with database.explained(self.path):
            yield self._db

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """The connection, inside the open transaction."""
        with database.explained(self.path):
            if not self._db.in_transaction:
                self._db.execute("BEGIN IMMEDIATE")
                self._seq = self._saved_seq = database.get_fact(self._db, "seq", 0)
            yield self._db

    @property
    def pending(self) -> bool:
        """Whether anything waits for `commit`."""
        return self._db.in_transaction

    def _next_seq(self) -> int:
        self._seq += 1
        return self._seq

    def leap_sequence(self) -> None:
        """Go far beyond any number that a power cut may have taken back.

        A publisher's cursor can be ahead of commits that never reached the disk.
        """
        with self.writing():
            self._seq = ((self._seq >> 32) + 1) << 32

    def table(self, kind: type[Row]) -> Versions:
        """The versions of a class of rows; the table is made if need be."""
        if kind not in self._tables:
            with self.writing() as db:
                ensure_table(db, schema_of(kind))
            self._tables[kind] = Versions(self._db, schema_of(kind), self._next_seq)
        return self._tables[kind]

    def fact(self, name: str, default: Any = None) -> Any:
        with self.reading() as db:
            return database.get_fact(db, name, default)

    def set_fact(self, name: str, value: Any) -> None:
        """Keep JSON values for a later run or for viewers."""
        with self.writing() as db:
            database.set_fact(db, name, value)

    def commit(self, durable: bool = False) -> None:
        """Make the writes visible; if `durable`, also safe from a power cut."""
        with self.reading() as db:
            if db.in_transaction:
                if self._seq != self._saved_seq:
                    database.set_fact(db, "seq", self._seq)
                db.execute("COMMIT")
            if durable:
                db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def rollback(self) -> None:
        self._tables.clear()
        if self._db.in_transaction:
            self._db.execute("ROLLBACK")

    def close(self) -> None:
        """Close, dropping what was not committed."""
        self._db.close()
