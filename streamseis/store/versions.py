"""Keeps the versions of each row, and marks the one that readers see.

The one operation is: these are the versions that a maker made in a span of data time.
Saying the same again changes nothing, so recovery and repair need no other mechanism,
and a publisher hears only of rows whose values really changed.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from streamseis.rows import Schema
from streamseis.store.columns import equal_to, indexed, quoted
from streamseis.times import EARLIEST


@dataclass(frozen=True, slots=True)
class Version:
    made_ns: int
    recipe: int
    withdrawn: bool
    values: tuple[Any, ...]
    rowid: int | None = field(default=None, compare=False)
    seq: int | None = field(default=None, compare=False)
    first_seq: int | None = field(default=None, compare=False)

    def says(self, other: "Version") -> bool:
        """Whether a reader would see no difference."""
        return (self.withdrawn, self.values) == (other.withdrawn, other.values)


@dataclass(frozen=True)
class Claim:
    """The versions that a maker has the right to replace."""

    recipe: int
    #: Made after the first time, up to the second.
    span_ns: tuple[int, int]
    #: Recipes no longer in use, with the time after which their versions give way.
    yielding: Mapping[int, int]

    def covers(self, made_ns: int, recipe: int) -> bool:
        after_ns = EARLIEST if recipe == self.recipe else self.yielding.get(recipe)
        return (
            after_ns is not None
            and max(after_ns, self.span_ns[0]) < made_ns <= self.span_ns[1]
        )


class Versions:
    """The versions in one table."""

    def __init__(
        self,
        connection: sqlite3.Connection,
        schema: Schema,
        next_seq: Callable[[], int],
    ) -> None:
        self._db, self._next_seq = connection, next_seq
        self._table = quoted([schema.name])
        self._key_names = quoted(schema.key)
        self._key_places = [list(schema.columns).index(name) for name in schema.key]
        columns = quoted(schema.columns)
        self._select = (
            f"SELECT _made, _recipe, _withdrawn, rowid, _seq, _first, {columns} "
            f"FROM {indexed(schema, 'series')} WHERE {equal_to(schema.key)} "
            "AND NOT _retired ORDER BY _made DESC, rowid DESC"
        )
        self._insert = (
            f"INSERT INTO {self._table} (_made, _recipe, _withdrawn, _seq, _first, "
            f"{columns}) VALUES ({', '.join('?' * (5 + len(schema.columns)))})"
        )

    def key_of(self, values: Sequence[Any]) -> tuple[Any, ...]:
        return tuple(values[place] for place in self._key_places)

    def last_made_ns(self) -> int:
        (last,) = self._db.execute(f"SELECT max(_made) FROM {self._table}").fetchone()
        return EARLIEST if last is None else last

    def keys_claimed(self, claim: Claim) -> list[tuple[Any, ...]]:
        """The keys of the versions that a claim covers."""
        found = self._db.execute(
            f"SELECT _made, _recipe, {self._key_names} FROM {self._table} "
            "WHERE _made > ? AND _made <= ? AND NOT _retired",
            claim.span_ns,
        )
        return [row[2:] for row in found if claim.covers(*row[:2])]

    def replace(
        self,
        claim: Claim,
        fresh: Sequence[Version],
        also: Sequence[tuple[Any, ...]] = (),
    ) -> None:
        """Put fresh versions in place of those claimed under their keys or `also`."""
        by_key: dict[tuple[Any, ...], dict[int, Version]] = defaultdict(dict)
        for version in fresh:
            by_key[self.key_of(version.values)][version.made_ns] = version
        for key in dict.fromkeys([*also, *by_key]):
            self._settle(key, claim, list(by_key.get(key, {}).values()))

    def _chain(self, key: tuple[Any, ...], after_ns: int) -> list[Version]:
        """A row's versions made after a time and the last one before, oldest first."""
        chain = []
        for made, recipe, withdrawn, rowid, seq, first, *values in self._db.execute(
            self._select, key
        ):
            chain.append(
                Version(made, recipe, bool(withdrawn), tuple(values), rowid, seq, first)
            )
            if made <= after_ns:
                break
        return chain[::-1]

    def _settle(self, key: tuple[Any, ...], claim: Claim, fresh: list[Version]) -> None:
        after_ns = claim.span_ns[0]
        chain = self._chain(key, after_ns)
        stale = [old for old in chain if claim.covers(old.made_ns, old.recipe)]
        kept = [old for old in chain if not claim.covers(old.made_ns, old.recipe)]
        new = _news(fresh, kept[0] if kept and kept[0].made_ns <= after_ns else None)
        if not kept and not new and chain:
            # Publishers have to learn that the row is gone.
            new = [Version(after_ns + 1, claim.recipe, True, chain[-1].values)]
        if new == stale:
            return
        for old in stale:
            if old.recipe == claim.recipe:
                self._db.execute(
                    f"DELETE FROM {self._table} WHERE rowid = ?", (old.rowid,)
                )
            else:
                self._update(old, "_retired = 1, _seq = NULL")
        was = chain[-1] if chain else None
        head = max(reversed(kept + new), key=lambda version: version.made_ns)
        seq = was.seq if was and was.says(head) else self._next_seq()
        first = was.first_seq if was else seq
        if head is not was:
            if was and any(was is old for old in kept):
                self._update(was, "_seq = NULL")
            if head.rowid is not None:
                self._update(head, "_seq = ?, _first = ?", seq, first)
        for version in new:
            marks = (seq, first) if version is head else (None, None)
            stamps = version.made_ns, version.recipe, version.withdrawn
            self._db.execute(self._insert, (*stamps, *marks, *version.values))

    def _update(self, version: Version, assignments: str, *values: Any) -> None:
        self._db.execute(
            f"UPDATE {self._table} SET {assignments} WHERE rowid = ?",
            (*values, version.rowid),
        )


def _news(fresh: list[Version], last: Version | None) -> list[Version]:
    """Those of a row's fresh versions that change something."""
    new = []
    for version in fresh:
        if version.withdrawn:
            if last is None:
                continue
            version = replace(version, values=last.values)
        if last is None or not (last.recipe == version.recipe and last.says(version)):
            new.append(last := version)
    return new
