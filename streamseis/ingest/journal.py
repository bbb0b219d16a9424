"""Keeps live records, byte for byte, in a local SDS archive.

No file stays open between calls, so any number of channels takes one descriptor, and
old files may be deleted at any time.
"""

import os
import re
from contextlib import suppress
from pathlib import Path

from streamseis import durable
from streamseis.ingest.codes import safe_code
from streamseis.ingest.headers import FIRST_YEAR, LAST_YEAR, day_seconds
from streamseis.ingest.records import LONGEST, Header
from streamseis.ingest.scanning import scan
from streamseis.times import DAY, SECOND, to_datetime

#: With this many bytes unwritten, `append` writes before it takes more.
MOST_PENDING = 64 * 2**20
_MOST_REMEMBERED = 10_000
_DAY_FILE = re.compile(r"(?:[\w-]*\.){4}D\.(\d{4})\.(\d{3})", re.ASCII)


def day_file(folder: Path, header: Header) -> Path:
    """The file of the day on which a record starts.

    >>> header = Header("XX.A..HHZ", 0, 10**9, 100.0, 100, 512, True)
    >>> day_file(Path("archive"), header).as_posix()
    'archive/1970/XX/A/HHZ.D/XX.A..HHZ.D.1970.001'
    """
    codes = [
        safe_code(code) for code in [*header.channel.split(".", 3), "", "", ""][:4]
    ]
    network, station, _, channel = (code or "_" for code in codes)
    day = to_datetime(header.start_ns)
    name = f"{'.'.join(codes)}.D.{day:%Y.%j}"
    return folder.joinpath(f"{day:%Y}", network, station, f"{channel}.D", name)


def day_files(folder: Path) -> list[tuple[int, Path]]:
    """Each day file with the midnight that ends its day, oldest first.

    A file's last record may reach a little beyond that midnight.
    """
    found = []
    for path in folder.glob("*/*/*/*.D/*"):
        name = _DAY_FILE.fullmatch(path.name)
        if name and FIRST_YEAR - 1 <= int(name[1]) <= LAST_YEAR + 1:
            start_s = day_seconds(int(name[1]), int(name[2]), 0, 0, 0)
            found.append((start_s * SECOND + DAY, path))
    return sorted(found)


def remove_day_file(path: Path) -> None:
    """Delete a day file, and the folders up to its year's that this leaves empty."""
    path.unlink(missing_ok=True)
    with suppress(OSError):
        for folder in path.parents[:4]:
            folder.rmdir()


class Journal:
    """Gathers records in memory, and writes each file's share at once."""

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(os.path.realpath(folder))
        #: The size of the records that are not yet written.
        self.pending_bytes = 0
        self._pending: dict[tuple[str, int], tuple[Path, bytearray]] = {}
        self._grown: dict[Path, None] = {}
        #: Files and folders with changes that a power cut could still undo.
        self._unsynced: dict[Path, None] = {}
        #: A file of this size is known to end with a whole record.
        self._sizes: dict[Path, int] = {}

    def append(self, header: Header, record: bytes) -> None:
        """Keep a record for the next `flush`. After an `OSError` it was not kept."""
        if self.pending_bytes >= MOST_PENDING:
            self._write_all()
        key = header.channel, header.start_ns // DAY
        if key not in self._pending:
            self._pending[key] = day_file(self.folder, header), bytearray()
        self._pending[key][1].extend(record)
        self.pending_bytes += len(record)

    def flush(self) -> list[Path]:
        """Write what was kept; give the files that grew since the last such answer.

        After an `OSError`, as on a full disk, no file holds a part of a record, and
        the next call writes what is left.
        """
        self._write_all()
        grown, self._grown = list(self._grown), {}
        return grown

    def sync(self) -> None:
        """Write what was kept, and wait until all that was written is on the disk."""
        self._write_all()
        for path in list(self._unsynced):
            with suppress(FileNotFoundError):
                durable.sync(path)
            del self._unsynced[path]

    def close(self) -> None:
        """The same as `sync`."""
        self.sync()

    def _write_all(self) -> None:
        failure = None
        for key, (path, data) in list(self._pending.items()):
            try:
                self._write(path, data)
            except OSError as error:
                failure = failure or OSError(error.errno, error.strerror, str(path))
            else:
                del self._pending[key]
                self.pending_bytes -= len(data)
                self._grown[path] = self._unsynced[path] = None
        if failure:
            raise failure

    def _write(self, path: Path, data: bytearray) -> None:
        descriptor = self._open(path)
        try:
            size = os.fstat(descriptor).st_size
            if size != self._sizes.get(path):
                size = _whole_size(descriptor, size)
                os.ftruncate(descriptor, size)
            try:
                done = 0
                while done < len(data):
                    done += os.pwrite(descriptor, data[done:], size + done)
            except OSError:
                os.ftruncate(descriptor, size)
                raise
        finally:
            os.close(descriptor)
        if len(self._sizes) >= _MOST_REMEMBERED:
            self._sizes.clear()
        self._sizes[path] = size + len(data)

    def _open(self, path: Path) -> int:
        try:
            return os.open(path, os.O_RDWR)
        except FileNotFoundError:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._unsynced.update(dict.fromkeys(path.parents[:6]))
            return os.open(path, os.O_RDWR | os.O_CREAT, 0o666)


def _whole_size(descriptor: int, size: int) -> int:
    """A file's size without the torn record or blank bytes that a power cut leaves."""
    start = max(size - 2 * LONGEST, 0)
    found = scan(os.pread(descriptor, size - start, start), start, final=True)
    last = found.skips[-1] if found.skips else None
    if last and last.kind == "blank" and last.offset + last.length == size:
        return last.offset
    return found.end
