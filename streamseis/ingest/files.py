"""One waveform file of an archive: what it holds, and reading it by time."""

import os
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from streamseis.engine.rates import nominal_rate
from streamseis.ingest.batches import merged
from streamseis.ingest.caches import Recent
from streamseis.ingest.foreign import read_foreign
from streamseis.ingest.records import Header, read_header
from streamseis.packing import as_records
from streamseis.segment import Extent, Segment

#: Further problems in one file are counted, but not reported.
_MOST_REPORTS = 10


class Changed(Exception):
    """The bytes that were scanned are no longer those in the file."""


@dataclass
class Shared:
    """What the files of one archive have in common."""

    selects: Callable[[str], bool]
    report: Callable[[str], None]
    counts: Counter[str] = field(default_factory=Counter)
    #: Every waveform channel that was met, and whether it is selected.
    channels: dict[str, bool] = field(default_factory=dict)
    indexes: Recent[Any] = field(default_factory=lambda: Recent(8 * 2**20))
    tables: Recent[Any] = field(default_factory=lambda: Recent(16 * 2**20))
    whole_files: Recent[Any] = field(default_factory=lambda: Recent(16 * 2**20))
    samples: Recent[Any] = field(default_factory=lambda: Recent(0))

    def wants(self, channel: str) -> bool:
        if channel not in self.channels:
            self.channels[channel] = self.selects(channel)
        return self.channels[channel]

    def next_round(self) -> None:
        for cache in (self.indexes, self.tables, self.whole_files, self.samples):
            cache.next_round()


class WaveformFile:
    """A file as it was when last looked at. This base holds no waveform."""

    def __init__(self, path: Path, size: int, mtime_ns: int, shared: Shared) -> None:
        self.path, self.size, self.mtime_ns, self.shared = path, size, mtime_ns, shared
        self.extents: list[Extent] = []
        self._reports = 0

    def overlaps(self, start_ns: int, end_ns: int) -> bool:
        for extent in self.extents:
            if extent.start_ns < end_ns and extent.end_ns > start_ns:
                return True
        return False

    def tell(self, problem: str) -> None:
        self._reports += 1
        if self._reports <= _MOST_REPORTS:
            self.shared.report(f"{self.path}: {problem}")
        elif self._reports == _MOST_REPORTS + 1:
            self.shared.report(f"{self.path}: further problems are only counted")

    def grow(self, status: os.stat_result) -> list[Extent]:
        """Take in appended bytes and give their extents, or raise `Changed`."""
        raise Changed

    def extents_from(self, offset: int) -> list[Extent]:
        return list(self.extents) if offset < self.size else []

    def read(self, start_ns: int, end_ns: int) -> list[Segment]:
        return []

    def records(self, start_ns: int, end_ns: int) -> Iterator[tuple[Header, bytes]]:
        return iter(())


class ForeignFile(WaveformFile):
    """A file that only ObsPy can read."""

    def scan(self) -> None:
        self.extents = merged(
            Extent(one.channel, nominal_rate(one.rate_hz), one.start_ns, one.end_ns)
            for one in self.segments()
        )

    def segments(self) -> list[Segment]:
        if (segments := self.shared.whole_files.get(self)) is None:
            status = self.path.stat()
            if (status.st_size, status.st_mtime_ns) != (self.size, self.mtime_ns):
                raise Changed
            found = read_foreign(self.path)
            segments = [one for one in found if self.shared.wants(one.channel)]
            size = sum(one.samples.nbytes + 500 for one in segments)
            self.shared.whole_files.put(self, segments, size)
        return segments

    def read(self, start_ns: int, end_ns: int) -> list[Segment]:
        return [
            one
            for one in self.segments()
            if one.start_ns < end_ns and one.end_ns > start_ns
        ]

    def records(self, start_ns: int, end_ns: int) -> Iterator[tuple[Header, bytes]]:
        if (packed := self.shared.samples.get(self)) is None:
            records = (raw for one in self.segments() for raw in as_records(one, 3))
            packed = [(read_header(raw), raw) for raw in records]
            self.shared.samples.put(self, packed, 1000 * len(packed))
        for header, raw in packed:
            if header.start_ns < end_ns and header.end_ns > start_ns:
                yield header, raw
