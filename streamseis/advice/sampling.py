"""Which files of a large archive to open, to learn its channels and its span."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

from streamseis.ingest.archive import walk
from streamseis.ingest.records import BadRecord, read_header, record_length

T = TypeVar("T")

#: An archive within both limits is opened whole.
MOST_BYTES, MOST_FILES = 500 * 2**20, 2000
#: Of more files than this, not every one has its first record read.
_MOST_PEEKS = 20_000
_MOST_OTHERS = 50


class Head(NamedTuple):
    """A miniSEED file, known by its first record."""

    start_ns: int
    path: Path
    channel: str
    rate_hz: float


class Sample(NamedTuple):
    #: By the channel and rate of the first record, in time order.
    series: list[list[Head]]
    #: Some of the files that begin with no miniSEED record.
    others: list[Path]


def spread(items: Sequence[T], most: int) -> list[T]:
    """Evenly spaced items, with the first and the last.

    >>> spread(range(10), 4)
    [0, 3, 6, 9]
    """
    if len(items) <= most:
        return list(items)
    return [items[k * (len(items) - 1) // max(most - 1, 1)] for k in range(most)]


def _head(path: Path) -> Head | None:
    with suppress(OSError, BadRecord):
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(512)
                length = record_length(start) or 0
                header = read_header(start + file.read(max(length - len(start), 0)))
            return Head(header.start_ns, path, header.channel, header.rate_hz)
    return None


def _size(path: Path) -> int:
    with suppress(OSError):
        return os.stat(path).st_size
    return 0


def sample_of(paths: Iterable[Path], report: Callable[[str], None]) -> Sample | None:
    """None for an archive that is small enough to open whole."""

    def failed(path: Path, error: OSError) -> None:
        report(f"{path}: left out, as it cannot be read ({error.strerror})")

    files = [
        file
        for path in paths
        for file in (walk(path, failed) if path.is_dir() else [path])
    ]
    if len(files) <= MOST_FILES and sum(map(_size, files)) <= MOST_BYTES:
        return None
    if len(files) > _MOST_PEEKS:
        # Both ends whole, since a folder for each day holds one file of each channel.
        ends = _MOST_PEEKS // 10
        inner = spread(files[ends:-ends], _MOST_PEEKS - 2 * ends)
        files = [*files[:ends], *inner, *files[-ends:]]
    series, others = defaultdict(list), []
    for file in files:
        if head := _head(file):
            series[head.channel, head.rate_hz].append(head)
        else:
            others.append(file)
    return Sample([*map(sorted, series.values())], spread(others, _MOST_OTHERS))
