"""Frees space in a store: superseded versions, and old rows of the bulky tables."""

import sqlite3
from collections.abc import Mapping

from streamseis.store.columns import indexed, quoted, read_schemas
from streamseis.times import LATEST


def compact(db: sqlite3.Connection, before_ns: int) -> None:
    """Delete versions that their own recipe had superseded by a time."""
    for schema in read_schemas(db).values():
        table = quoted([schema.name])
        same = " AND ".join(
            f"new.{name} = {table}.{name}" for name in (quoted([n]) for n in schema.key)
        )
        db.execute(
            f"DELETE FROM {indexed(schema, 'seq')} WHERE _seq IS NULL AND _made < :t "
            f"AND EXISTS (SELECT 1 FROM {indexed(schema, 'series', 'AS new')} "
            f"WHERE {same} "
            f"AND new._recipe = {table}._recipe AND new._made > {table}._made "
            "AND new._made <= :t)",
            {"t": before_ns},
        )


def oldest_bulky_ns(db: sqlite3.Connection, kept_ns: Mapping[str, int]) -> int | None:
    """When the oldest row that `prune_bulky` may delete was made."""
    found = [
        db.execute(
            f"SELECT min(_made) FROM {quoted([schema.name])} WHERE _made < ?",
            (kept_ns.get(schema.name, LATEST),),
        ).fetchone()[0]
        for schema in read_schemas(db).values()
        if schema.bulky
    ]
    return min((made for made in found if made is not None), default=None)


def prune_bulky(
    db: sqlite3.Connection, before_ns: int, kept_ns: Mapping[str, int] = {}
) -> int:
    """Delete bulky rows made before a time. New rows reuse the space.

    `kept_ns` gives, by table, a time from which the rows stay even so.
    """
    return sum(
        db.execute(
            f"DELETE FROM {quoted([schema.name])} WHERE _made < ?",
            (min(before_ns, kept_ns.get(schema.name, LATEST)),),
        ).rowcount
        for schema in read_schemas(db).values()
        if schema.bulky
    )


def spare_bytes(db: sqlite3.Connection) -> int:
    """The space inside the file that deleted rows have left."""
    (pages,) = db.execute("PRAGMA freelist_count").fetchone()
    return pages * db.execute("PRAGMA page_size").fetchone()[0]
