"""Frees space in a store: superseded versions, and old rows of the bulky tables."""

import sqlite3

from streamseis.store.columns import indexed, quoted, read_schemas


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


def oldest_bulky_ns(db: sqlite3.Connection) -> int | None:
    """When the oldest row of any bulky table was made."""
    found = [
        db.execute(f"SELECT min(_made) FROM {quoted([schema.name])}").fetchone()[0]
        for schema in read_schemas(db).values()
        if schema.bulky
    ]
    return min((made for made in found if made is not None), default=None)


def prune_bulky(db: sqlite3.Connection, before_ns: int) -> int:
    """Delete bulky rows made before a time. New rows reuse the space."""
    return sum(
        db.execute(
            f"DELETE FROM {quoted([schema.name])} WHERE _made < ?", (before_ns,)
        ).rowcount
        for schema in read_schemas(db).values()
        if schema.bulky
    )


def spare_bytes(db: sqlite3.Connection) -> int:
    """The space inside the file that deleted rows have left."""
    (pages,) = db.execute("PRAGMA freelist_count").fetchone()
    return pages * db.execute("PRAGMA page_size").fetchone()[0]
