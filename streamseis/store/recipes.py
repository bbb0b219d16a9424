"""Who made each row, and with which settings."""

import json
import sqlite3
from dataclasses import dataclass
from typing import Any, Literal

#: A stage; a command such as `import`; or the daemon, whose facts no replay shares.
RecipeKind = Literal["stage", "command", "daemon"]


@dataclass(frozen=True)
class Recipe:
    id: int
    maker: str
    kind: RecipeKind
    fingerprint: str
    settings: Any
    #: The data time from which it has been in use.
    since_ns: int
    #: The data time at which it was replaced, if it was.
    until_ns: int | None


def read_recipes(db: sqlite3.Connection) -> list[Recipe]:
    return [
        Recipe(number, maker, kind, fingerprint, json.loads(settings), *span)
        for number, maker, kind, fingerprint, settings, *span in db.execute(
            "SELECT * FROM _recipes ORDER BY id"
        )
    ]


def add_recipe(
    db: sqlite3.Connection,
    maker: str,
    kind: RecipeKind,
    fingerprint: str,
    settings: Any,
    since_ns: int,
) -> int:
    added = db.execute(
        "INSERT INTO _recipes VALUES (NULL, ?, ?, ?, ?, ?, NULL)",
        (maker, kind, fingerprint, json.dumps(settings), since_ns),
    )
    assert added.lastrowid is not None
    return added.lastrowid


def end_recipes(db: sqlite3.Connection, maker: str, until_ns: int) -> None:
    """From a time on, all that a stage has made so far gives way to new results."""
    db.execute(
        "UPDATE _recipes SET until_ns = min(coalesce(until_ns, :t), :t) "
        "WHERE maker = :maker AND kind = 'stage'",
        {"t": until_ns, "maker": maker},
    )
