"""A store's folder, as the one daemon or replay that may use it holds it."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

from streamseis.errors import StoreError
from streamseis.store.database import FILE_NAME, DamagedStore, check_header, explained
from streamseis.store.writer import Writer

#: Checking a larger file at each start would take too long on a memory card. Damage in
#: one is met when the page is used.
_CHECKED_BYTES = 200_000_000


def _take_lock(path: Path) -> sqlite3.Connection | None:
    """SQLite's file lock works on every system and dies with its process."""
    with explained(path):
        holder = sqlite3.connect(path, timeout=1, isolation_level=None)
        try:
            holder.execute("PRAGMA journal_mode = OFF")
            holder.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            holder.close()
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            return None
    return holder


def is_in_use(folder: Path) -> bool:
    """Whether a daemon or a replay holds the folder at this moment."""
    address = f"{(folder / 'lock').resolve().as_uri()}?mode=ro"
    try:
        with closing(sqlite3.connect(address, uri=True, timeout=0)) as probe:
            probe.execute("PRAGMA schema_version").fetchall()
    except sqlite3.Error as error:
        return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
    return False


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder if need be, and keep any other daemon or replay out of it."""
    if folder.exists() and not folder.is_dir():
        raise StoreError(f"{folder} is a file; a store is a folder, so name another")
    check_header(folder / FILE_NAME)
    folder.mkdir(parents=True, exist_ok=True)
    holder = _take_lock(folder / "lock")
    if holder is None:
        raise StoreError(
            f"{folder} is in use by another `run` or `replay`; stop that one, or name "
            "another --store"
        )
    with closing(holder):
        yield


def set_aside(folder: Path) -> Path:
    """Move a damaged database, with its log, into a folder of its own."""
    places = (folder / f"damaged-{number}" for number in count(1))
    aside = next(place for place in places if not place.exists())
    aside.mkdir()
    for suffix in ("-wal", "-shm", ""):
        if (part := folder / f"{FILE_NAME}{suffix}").exists():
            part.rename(aside / part.name)
    return aside


def _open_checked(path: Path) -> Writer:
    writer = Writer(path)
    try:
        with writer.reading() as db:
            if path.stat().st_size < _CHECKED_BYTES:
                (verdict,) = db.execute("PRAGMA quick_check(1)").fetchone()
                if verdict != "ok":
                    raise DamagedStore(verdict)
        writer.leap_sequence()
        writer.commit(durable=True)
    except BaseException:
        writer.close()
        raise
    return writer


def open_store(
    folder: Path, report: Callable[[str], None], damaged: bool = False
) -> Writer:
    """The locked folder's database. A damaged one is kept aside and a new one begun."""
    if not damaged:
        try:
            return _open_checked(folder / FILE_NAME)
        except DamagedStore:
            pass
    aside = set_aside(folder)
    report(
        f"the store was damaged and is kept in {aside}; results are computed again "
        "from the waveforms at hand, and imported series have to be imported again"
    )
    writer = _open_checked(folder / FILE_NAME)
    writer.set_fact("damaged", aside.name)
    return writer
