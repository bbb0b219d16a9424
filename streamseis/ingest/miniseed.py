"""A miniSEED file of any size, which may be multiplexed, unordered, damaged or growing.

It is scanned in chunks, and each chunk's records are divided into batches by time. The
index lists only the batches. The index, a chunk's table of records and a batch's
samples are all made again when they have been dropped. The newest records of a growing
file are kept one by one, until there are enough of them for a chunk. Another process
that is told the chunks indexes only those that it reads.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamseis.engine.rates import nominal_rate
from streamseis.ingest.batches import batched, decode_batch, extents_of, merged
from streamseis.ingest.caches import Timeline
from streamseis.ingest.files import Changed, Shared, WaveformFile
from streamseis.ingest.headers import LONGEST
from streamseis.ingest.records import UNSOUND, BadRecord, Header, decode
from streamseis.ingest.scanning import Records, Scan, Skip, find_record, scan
from streamseis.segment import Extent, Segment

_CHUNK_BYTES = 2 * LONGEST + 2**14
_TAIL_BYTES = 2**16
_MARK_BYTES = 4096
_BATCH_OVERHEAD = 400


def is_miniseed(path: Path) -> bool:
    """Whether the file is full SEED or has a record near its start."""
    with path.open("rb") as file:
        head = file.read(4096)
        if re.match(rb"[0-9]{6}V ", head) or find_record(head, 0, 1) == 0:
            return len(head) >= 48
        # Compressed files may hold stretches of what they pack, unaltered.
        if head.startswith((b"\x1f\x8b", b"BZh", b"PK\x03\x04")):
            return False
        head += file.read(LONGEST)
    found = (
        scan(head, 0, True, arrays=False) if find_record(head, 0, len(head)) else None
    )
    return bool(found and found.singles)


class Chunk(NamedTuple):
    """A range of bytes, and the time that its selected records lie within."""

    start_ns: int
    end_ns: int
    offsets: tuple[int, int]

    def overlaps(self, start_ns: int, end_ns: int) -> bool:
        return self.start_ns < end_ns and self.end_ns > start_ns


class _Batch(NamedTuple):
    start_ns: int
    end_ns: int
    #: The chunk's first and last offset, and the batch's number in it.
    chunk: tuple[int, int]
    number: int

    def overlaps(self, start_ns: int, end_ns: int) -> bool:
        return self.start_ns < end_ns and self.end_ns > start_ns


class _Table(NamedTuple):
    channels: list[str]
    batches: list[Records]


@dataclass(slots=True)
class _Newest:
    offset: int
    header: Header
    raw: bytes
    segments: list[Segment] | None = None


@dataclass
class _Index:
    batches: Timeline[_Batch] = field(default_factory=Timeline)
    #: The offsets at which the chunks end, and at which the tail ends.
    sealed: int = 0
    scanned: int = 0
    tail: list[_Newest] = field(default_factory=list)
    chunks: list[Chunk] = field(default_factory=list)
    #: Chunks that another process has scanned, and whose batches are not yet listed.
    unread: Timeline[Chunk] = field(default_factory=Timeline)


class MiniseedFile(WaveformFile):
    """See the module's description."""

    def __init__(self, path: Path, size: int, mtime_ns: int, shared: Shared) -> None:
        super().__init__(path, size, mtime_ns, shared)
        #: What was stepped over before this offset has been counted.
        self.counted = 0
        #: Those of the whole file, if `scan` found them and it has not grown since.
        self.chunks: tuple[Chunk, ...] = ()
        #: The same from another process. The file is then only read, and never grows.
        self.told: tuple[Chunk, ...] = ()
        self._unsound: set[int] = set()
        #: An index that was made again did not bear out the extents.
        self._stale = False
        #: A range of the bytes last scanned and their hash, to tell growth from change.
        self._mark = (0, 0, hash(b""))

    def scan(self) -> None:
        index = _Index()
        self.extents = self._seal(index)
        self.chunks = tuple(index.chunks)
        if index.scanned < self.size:
            self.shared.counts["unfinished"] += 1
            self.tell(
                f"the last {self.size - index.scanned} bytes, from offset "
                f"{index.scanned}, are an unfinished record and were left out"
            )

    def grow(self, status: os.stat_result) -> list[Extent]:
        index, self.chunks = self._index(), ()
        if self._stale or status.st_size == self.size or status.st_size < index.scanned:
            raise Changed
        if status.st_size - index.sealed > _TAIL_BYTES:
            self._bytes(0, 0)
            self.size, self.mtime_ns = status.st_size, status.st_mtime_ns
            fresh = self._seal(index)
        else:
            data = self._bytes(index.scanned, status.st_size)
            self.size, self.mtime_ns = status.st_size, status.st_mtime_ns
            fresh = self._extend_tail(index, data)
        self.extents = merged([*self.extents, *fresh])
        return fresh

    def _bytes(self, start: int, end: int) -> bytes:
        descriptor = os.open(self.path, os.O_RDONLY)
        try:
            status = os.fstat(descriptor)
            if (status.st_size, status.st_mtime_ns) != (self.size, self.mtime_ns):
                at, size, digest = self._mark
                marked = os.pread(descriptor, size, at)
                if status.st_size == self.size or hash(marked) != digest:
                    raise Changed
            data = os.pread(descriptor, end - start, start)
        finally:
            os.close(descriptor)
        if len(data) < end - start:
            raise Changed
        return data

    def _index(self) -> _Index:
        if (index := self.shared.indexes.get(self)) is None:
            index = _Index()
            for chunk in self.told:
                index.unread.add(chunk)
            if not self.told:
                self._stale |= self._seal(index) != self.extents
            self._keep(index)
        return index

    def _batches(self, index: _Index, start_ns: int, end_ns: int) -> list[_Batch]:
        for chunk in index.unread.overlapping(start_ns, end_ns) if self.told else ():
            _enter(index, chunk.offsets, self._table(chunk.offsets))
            index.unread.remove(chunk)
            self._keep(index)
        return index.batches.overlapping(start_ns, end_ns)

    def _keep(self, index: _Index) -> None:
        size = _BATCH_OVERHEAD * (len(index.batches) + len(index.tail) + 4)
        self.shared.indexes.put(self, index, size + index.scanned - index.sealed)

    def _chunks(self, start: int) -> Iterator[tuple[int, bytes, Scan]]:
        while start < self.size:
            end = min(start + _CHUNK_BYTES, self.size)
            data = self._bytes(start, end)
            found = scan(data, start, final=end == self.size)
            if found.end > start:
                yield start, data, found
            if end == self.size:
                return
            start = found.end

    def _seal(self, index: _Index) -> list[Extent]:
        """Index all that follows the last chunk; give the extents of what is new."""
        extents: list[Extent] = []
        known = index.scanned
        for start, data, found in self._chunks(index.sealed):
            self._note(found, data, start)
            records, chunk = self._selected(found), (start, found.end)
            new = records[records["offset"] >= known] if known > start else records
            extents = merged([*extents, *extents_of(new, list(found.channels))])
            _enter(index, chunk, self._table_of(chunk, found, records))
            index.sealed = index.scanned = found.end
            index.tail = []
            self.shared.tables.trim()
        self._keep(index)
        return extents

    def _extend_tail(self, index: _Index, data: bytes) -> list[Extent]:
        base = index.scanned
        found = scan(data, base, final=True, arrays=False)
        self._note(found, data, base)
        extents = []
        for offset, (header, *_) in found.singles:
            if self.shared.wants(header.channel):
                raw = data[offset - base : offset - base + header.length]
                index.tail.append(_Newest(offset, header, raw))
                extents.append(_extent_of(header))
        index.scanned = found.end
        self._keep(index)
        return extents

    def _note(self, found: Scan, data: bytes, base: int) -> None:
        for skip in found.skips:
            if skip.offset >= self.counted:
                self._count(skip)
        self.counted = max(self.counted, found.end)
        if found.end > base:
            at = max(base, found.end - _MARK_BYTES)
            self._mark = at, found.end - at, hash(data[at - base : found.end - base])

    def _count(self, skip: Skip) -> None:
        self.shared.counts[skip.kind] += 1
        if skip.kind in ("blank", "damaged"):
            self.tell(
                f"{skip.length} bytes at offset {skip.offset} were stepped over: "
                f"{skip.problem}"
            )

    def _count_unsound(self, offset: int, length: int) -> None:
        if offset not in self._unsound:
            self._unsound.add(offset)
            self._count(Skip(offset, length, "damaged", UNSOUND))

    def _selected(self, found: Scan) -> Records:
        records = found.records()
        wanted = np.array([self.shared.wants(name) for name in found.channels], bool)
        return records if wanted.all() else records[wanted[records["channel"]]]

    def _table_of(
        self, chunk: tuple[int, int], found: Scan, records: Records
    ) -> _Table:
        table = _Table(list(found.channels), batched(records))
        size = records.nbytes + _BATCH_OVERHEAD * (len(table.batches) + 2)
        self.shared.tables.put((self, chunk), table, size)
        return table

    def _table(self, chunk: tuple[int, int]) -> _Table:
        if (table := self.shared.tables.get((self, chunk))) is None:
            found = scan(self._bytes(*chunk), chunk[0], final=True)
            table = self._table_of(chunk, found, self._selected(found))
        return table

    def _load(self, batch: _Batch) -> tuple[Records, list[str], bytes, int]:
        """A batch's records, the channels they count in, their bytes and its offset."""
        table = self._table(batch.chunk)
        if batch.number >= len(table.batches):
            raise Changed
        records = table.batches[batch.number]
        start = int(records["offset"].min())
        end = int((records["offset"] + records["length"]).max())
        return records, table.channels, self._bytes(start, end), start

    def read(self, start_ns: int, end_ns: int) -> list[Segment]:
        index, cache, out = self._index(), self.shared.samples, []
        for batch in self._batches(index, start_ns, end_ns):
            if (timed := cache.get((self, batch))) is None:
                segments = decode_batch(*self._load(batch), self._count_unsound)
                timed = [(one.start_ns, one.end_ns, one) for one in segments]
                cache.put((self, batch), timed, 1)
            out += [
                one for start, end, one in timed if start < end_ns and end > start_ns
            ]
        for newest in _overlapping(index.tail, start_ns, end_ns):
            if newest.segments is None:
                try:
                    newest.segments = [decode(newest.raw)]
                except BadRecord:
                    newest.segments = []
                    self._count_unsound(newest.offset, len(newest.raw))
            out += newest.segments
        return out

    def records(self, start_ns: int, end_ns: int) -> Iterator[tuple[Header, bytes]]:
        index = self._index()
        for batch in self._batches(index, start_ns, end_ns):
            records, channels, data, base = self._load(batch)
            within = (records["start_ns"] < end_ns) & (records["end_ns"] > start_ns)
            for row in records[within].tolist():
                offset, start, end, rate_hz, length, _, count, number = row[:8]
                facts = channels[number], start, end, rate_hz, count, length, True
                quality, version = row[-2:]
                header = Header(*facts, version, quality if quality >= 0 else None)
                yield header, data[offset - base : offset - base + length]
        for newest in _overlapping(index.tail, start_ns, end_ns):
            yield newest.header, newest.raw

    def extents_from(self, offset: int) -> list[Extent]:
        index = self._index()
        extents = [
            _extent_of(newest.header)
            for newest in index.tail
            if newest.offset + newest.header.length > offset
        ]
        if offset < index.sealed:
            starts = (chunk.offsets[0] for chunk in index.chunks)
            start = max((at for at in starts if at <= offset), default=0)
            for _, _, found in self._chunks(start):
                records = self._selected(found)
                records = records[records["offset"] + records["length"] > offset]
                extents += extents_of(records, list(found.channels))
        return merged(extents)


def _enter(index: _Index, offsets: tuple[int, int], table: _Table) -> None:
    spans = [
        (one["start_ns"].item(0), int(one["end_ns"].max())) for one in table.batches
    ]
    for number, span in enumerate(spans):
        index.batches.add(_Batch(*span, offsets, number))
    starts_ns, ends_ns = zip(*spans or [(0, 0)], strict=True)
    index.chunks.append(Chunk(min(starts_ns), max(ends_ns), offsets))


def _extent_of(header: Header) -> Extent:
    rate_hz = nominal_rate(header.rate_hz)
    return Extent(header.channel, rate_hz, header.start_ns, header.end_ns)


def _overlapping(tail: list[_Newest], start_ns: int, end_ns: int) -> list[_Newest]:
    return [
        newest
        for newest in tail
        if newest.header.end_ns > start_ns and newest.header.start_ns < end_ns
    ]
