"""The waveform files that a store's results rest on."""

import json
import sqlite3
from collections.abc import Iterable
from pathlib import Path

from streamseis.segment import Extent, File


def _name(path: Path, folder: Path) -> str:
    """Files within the store are named from it, so that it can be moved."""
    inside = path.is_relative_to(folder)
    return json.dumps(str(path.relative_to(folder) if inside else path))


def read_inputs(db: sqlite3.Connection, folder: Path) -> dict[Path, File]:
    """By absolute path; `folder` is the store's."""
    found = (
        File(
            folder / json.loads(name),
            size,
            mtime_ns,
            tuple(Extent(*extent) for extent in json.loads(extents)),
        )
        for name, size, mtime_ns, extents in db.execute("SELECT * FROM _inputs")
    )
    return {one.path: one for one in found}


def note_inputs(
    db: sqlite3.Connection, folder: Path, present: Iterable[File], gone: Iterable[Path]
) -> None:
    db.executemany(
        "REPLACE INTO _inputs VALUES (?, ?, ?, ?)",
        [
            (_name(one.path, folder), one.size, one.mtime_ns, json.dumps(one.extents))
            for one in present
        ],
    )
    db.executemany(
        "DELETE FROM _inputs WHERE path = ?", [(_name(path, folder),) for path in gone]
    )
