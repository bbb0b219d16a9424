"""Checkpoints in the store. Equal states and arrays are kept once."""

import sqlite3
import zlib
from collections.abc import Mapping

from streamseis.engine.core import Checkpoint
from streamseis.engine.driver import Saved
from streamseis.engine.state import Frozen, digest


def save(
    db: sqlite3.Connection, checkpoint: Checkpoint, recipes: Mapping[str, int]
) -> None:
    db.execute("DELETE FROM _saved WHERE clock_ns = ?", (checkpoint.clock_ns,))
    for name, saved in checkpoint.stages.items():
        text = saved.frozen.text.encode()
        state = digest(text)
        for key, data in {state: text, **saved.frozen.blobs}.items():
            if not db.execute(
                "SELECT 1 FROM _blobs WHERE digest = ?", (key,)
            ).fetchone():
                packed = zlib.compress(data, 1) if key == state else data
                db.execute("INSERT INTO _blobs VALUES (?, ?)", (key, packed))
            db.execute("INSERT OR IGNORE INTO _uses VALUES (?, ?)", (state, key))
        db.execute(
            "INSERT INTO _saved VALUES (?, ?, ?, ?)",
            (checkpoint.clock_ns, recipes[name], saved.done_ns, state),
        )


def clocks(db: sqlite3.Connection) -> list[int]:
    """The times of all checkpoints, oldest first."""
    found = db.execute("SELECT DISTINCT clock_ns FROM _saved ORDER BY clock_ns")
    return [clock_ns for (clock_ns,) in found]


def positions(db: sqlite3.Connection, clock_ns: int) -> dict[int, int]:
    """By recipe, how far each stage had got at a checkpoint."""
    query = "SELECT recipe, done_ns FROM _saved WHERE clock_ns = ?"
    return dict(db.execute(query, (clock_ns,)).fetchall())


def load(
    db: sqlite3.Connection, clock_ns: int, recipes: Mapping[str, int]
) -> Checkpoint:
    """A checkpoint's states for the given recipes. ValueError if one has rotted."""
    names = {recipe: name for name, recipe in recipes.items()}
    stages = {}
    for recipe, done_ns, state in db.execute(
        "SELECT recipe, done_ns, state FROM _saved WHERE clock_ns = ?", (clock_ns,)
    ).fetchall():
        if recipe not in names:
            continue
        query = (
            "SELECT blob, data FROM _uses JOIN _blobs ON blob = digest WHERE state = ?"
        )
        blobs = dict(db.execute(query, (state,)).fetchall())
        try:
            blobs[state] = zlib.decompress(blobs[state])
        except (KeyError, zlib.error) as error:
            raise ValueError(f"the state of {names[recipe]} is unreadable") from error
        if any(digest(data) != key for key, data in blobs.items()):
            raise ValueError(f"the state of {names[recipe]} fails its checksum")
        stages[names[recipe]] = Saved(done_ns, Frozen(blobs.pop(state).decode(), blobs))
    return Checkpoint(clock_ns, stages)


def drop(db: sqlite3.Connection, clocks_ns: list[int]) -> None:
    if clocks_ns:
        db.executemany(
            "DELETE FROM _saved WHERE clock_ns = ?", [(t,) for t in clocks_ns]
        )
        db.execute("DELETE FROM _uses WHERE state NOT IN (SELECT state FROM _saved)")
        db.execute("DELETE FROM _blobs WHERE digest NOT IN (SELECT blob FROM _uses)")


def surplus(clocks_ns: list[int], horizon_ns: int) -> list[int]:
    """The checkpoints to drop, so that they thin out with age.

    Going back to any time within the horizon then costs at most about twice the work
    of redoing the time since, and the number kept grows with the logarithm alone.

    >>> surplus([0, 10, 20, 30, 40, 50, 60, 70, 80], 65)
    [0, 20, 30, 50]
    """
    newest = clocks_ns[-1]
    too_old = [clock for clock in clocks_ns if clock <= newest - horizon_ns][:-1]
    kept = clocks_ns[len(too_old) :]
    dropped = []
    for place in range(len(kept) - 2, 0, -1):
        if kept[place + 1] - kept[place - 1] <= newest - kept[place + 1]:
            dropped.append(kept.pop(place))
    return too_old + dropped[::-1]
