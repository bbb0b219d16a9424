"""The SQLite file: its layout, its format version, and opening it safely."""

import json
import sqlite3
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from streamseis.errors import StoreError

FILE_NAME = "results.sqlite"
FORMAT_VERSION = 1
_APPLICATION_ID = 0x53534549

#: `MIGRATIONS[n]` turns format n into n + 1, inside one transaction.
MIGRATIONS: dict[int, Callable[[sqlite3.Connection], None]] = {}

_LAYOUT = (
    "CREATE TABLE _facts (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "CREATE TABLE _tables (name TEXT PRIMARY KEY, schema TEXT NOT NULL)",
    """CREATE TABLE _recipes (id INTEGER PRIMARY KEY, maker TEXT NOT NULL,
        kind TEXT NOT NULL, fingerprint TEXT NOT NULL, settings TEXT NOT NULL,
        since_ns INTEGER NOT NULL, until_ns INTEGER)""",
    """CREATE TABLE _saved (clock_ns INTEGER NOT NULL, recipe INTEGER NOT NULL,
        done_ns INTEGER NOT NULL, state TEXT NOT NULL,
        PRIMARY KEY (clock_ns, recipe))""",
    """CREATE TABLE _uses (state TEXT NOT NULL, blob TEXT NOT NULL,
        PRIMARY KEY (state, blob)) WITHOUT ROWID""",
    "CREATE TABLE _blobs (digest TEXT PRIMARY KEY, data BLOB NOT NULL)",
    """CREATE TABLE _inputs (path TEXT PRIMARY KEY, size INTEGER NOT NULL,
        mtime_ns INTEGER NOT NULL, extents TEXT NOT NULL)""",
)


class DamagedStore(StoreError):
    """The file is not, or no longer, a sound database."""


class FullStore(StoreError):
    """The disk took no more."""

    exit_status = 1


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn SQLite's errors into ours."""
    try:
        yield
    except (sqlite3.ProgrammingError, sqlite3.IntegrityError, sqlite3.InterfaceError):
        raise
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise DamagedStore(
                f"{path} is damaged ({error}); `run` or `replay` will keep it aside "
                "and compute the results again"
            ) from error
        if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            raise FullStore(
                f"{path} cannot be written ({error}); free some disk space, and check "
                "the disk if that does not help"
            ) from error
        if code == sqlite3.SQLITE_BUSY:
            raise StoreError(f"{path} is busy; try again in a moment") from error
        raise StoreError(f"{path}: {error}; check its permissions") from error


def _check_format(path: Path, application_id: int, version: int) -> None:
    if application_id not in (0, _APPLICATION_ID):
        raise StoreError(f"{path} belongs to another program; name another folder")
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{path} has store format {version}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade streamseis. The store was not touched"
        )


def check_header(path: Path) -> None:
    """Refuse a foreign or newer file before anything is written beside it."""
    if not path.is_file():
        return
    # Through SQLite: closing a descriptor of our own would drop this process's locks.
    probe = sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)
    try:
        _check_format(path, *_stamps(probe))
    except sqlite3.DatabaseError:
        pass  # The real connection, which also sees the log, judges damage.
    finally:
        probe.close()


def _stamps(connection: sqlite3.Connection) -> tuple[int, int]:
    return (
        connection.execute("PRAGMA application_id").fetchone()[0],
        connection.execute("PRAGMA user_version").fetchone()[0],
    )


def _connect(path: Path, options: str) -> sqlite3.Connection:
    return sqlite3.connect(
        f"{path.resolve().as_uri()}?{options}",
        uri=True,
        isolation_level=None,
        timeout=60,
        check_same_thread=False,
    )


def existing_file(folder: Path) -> Path:
    """The database of a store that has to be there already."""
    if not (folder / FILE_NAME).is_file():
        raise StoreError(
            f"{folder} holds no store; name the folder that `run` or `replay` was "
            "given as --store"
        )
    return folder / FILE_NAME


def open_to_read(folder: Path) -> sqlite3.Connection:
    """A connection that cannot write."""
    path = existing_file(folder)
    check_header(path)
    with explained(path):
        connection = _connect(path, "mode=ro")
        try:
            try:
                stamps = _stamps(connection)
            except sqlite3.OperationalError:
                # On read-only media there can be no log, and nobody who writes.
                if Path(f"{path}-wal").exists():
                    raise
                connection.close()
                connection = _connect(path, "immutable=1")
                stamps = _stamps(connection)
            _check_format(path, *stamps)
            if stamps[1] == 0:
                raise StoreError(f"{folder} holds no results yet; try again shortly")
        except BaseException:
            connection.close()
            raise
    return connection


def open_to_write(path: Path) -> sqlite3.Connection:
    """A connection to a file in the present format, created or migrated as needed."""
    check_header(path)
    with explained(path):
        connection = _connect(path, "mode=rwc")
        try:
            _check_format(path, *_stamps(connection))
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA synchronous = NORMAL")
            connection.execute("PRAGMA journal_size_limit = 16777216")
            connection.execute("BEGIN IMMEDIATE")
            _bring_up_to_date(connection)
            connection.execute("COMMIT")
        except BaseException:
            connection.close()
            raise
    return connection


def _bring_up_to_date(connection: sqlite3.Connection) -> None:
    _, version = _stamps(connection)
    if version == FORMAT_VERSION:
        return
    if version == 0:
        for statement in _LAYOUT:
            connection.execute(statement)
        connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        set_fact(connection, "identity", uuid.uuid4().hex)
    else:
        for old in range(version, FORMAT_VERSION):
            MIGRATIONS[old](connection)
    connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def get_fact(connection: sqlite3.Connection, name: str, default: Any = None) -> Any:
    found = connection.execute("SELECT value FROM _facts WHERE name = ?", (name,))
    return next((json.loads(value) for (value,) in found.fetchall()), default)


def set_fact(connection: sqlite3.Connection, name: str, value: Any) -> None:
    connection.execute(
        "INSERT INTO _facts VALUES (?, ?) ON CONFLICT (name) "
        "DO UPDATE SET value = excluded.value WHERE value != excluded.value",
        (name, json.dumps(value)),
    )
