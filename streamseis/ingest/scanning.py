"""Finds the records in a stretch of a file, stepping over whatever else is there."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamseis.ingest.headers import (
    LONGEST,
    LONGEST_SPAN_NS,
    SIGNATURE,
    BadRecord,
    Chain,
    Layout,
    Unfinished,
    capacity,
    channel_of,
    day_seconds,
    is_time,
    read_chain,
    read_layout,
    stated_length,
)
from streamseis.ingest.libmseed import TEXT
from streamseis.times import SECOND

#: One waveform record. `channel` counts in `Scan.channels`; `quality` is -1 if unknown.
RECORD = np.dtype(
    [(name, np.int64) for name in ("offset", "start_ns", "end_ns")]
    + [("rate_hz", np.float64)]
    + [(name, np.int32) for name in ("length", "payload", "count", "channel")]
    + [(name, np.int8) for name in ("encoding", "swap", "quality", "version")],
    align=True,
)
Records = NDArray[np.void]

#: Fewer records than this are quicker one by one.
_FEW = 24
#: So much must follow a record to tell whether another starts there.
_LOOKAHEAD = 4096
_BLANK = re.compile(rb"(?:[0-9]{0,6}[DRQM]?[ \0\xff]++)++")
_CONTROL = re.compile(rb"[0-9]{6}[VAST][ *]")
_TIME_FIELDS = {
    "year": (20, "u2"),
    "day": (22, "u2"),
    "hour": (24, "u1"),
    "minute": (25, "u1"),
    "second": (26, "u1"),
}


class Skip(NamedTuple):
    """Bytes that hold no waveform."""

    offset: int
    length: int
    #: `text`, `empty`, `control`, `blank` or `damaged`.
    kind: str
    problem: str = ""


@dataclass
class Scan:
    """What a stretch of bytes holds. Offsets count from the start of the file."""

    #: Where to go on once there are more bytes.
    end: int = 0
    channels: dict[str, int] = field(default_factory=dict)
    skips: list[Skip] = field(default_factory=list)
    #: The records that were parsed one by one, and those parsed as arrays.
    singles: list[tuple[int, Layout]] = field(default_factory=list)
    runs: list[Records] = field(default_factory=list)

    def records(self) -> Records:
        """All waveform records, in no particular order."""
        singles = [
            _row(offset, layout, self.channels[layout.header.channel])
            for offset, layout in self.singles
        ]
        return np.concatenate([*self.runs, np.array(singles, RECORD)], dtype=RECORD)


def _row(offset: int, layout: Layout, channel: int) -> tuple[Any, ...]:
    header = layout.header
    quality = -1 if header.timing_quality is None else header.timing_quality
    return (
        *(offset, header.start_ns, header.end_ns, header.rate_hz),
        *(header.length, layout.payload, header.count, channel),
        *(layout.encoding, layout.swap, quality, header.version),
    )


def find_record(data: bytes, start: int, end: int) -> int | None:
    """The first offset in a range at which a header stands, or may yet stand."""
    for found in SIGNATURE.finditer(data, start, end + 8):
        at = found.start() - (0 if len(found[0]) == 3 else 6)
        if start <= at < end and _may_be_record(data, at):
            return at
    return None


def _may_be_record(data: bytes, at: int) -> bool:
    try:
        stated_length(data, at)
    except BadRecord as error:
        return isinstance(error, Unfinished)
    return True


def _layout_at(data: bytes, at: int, final: bool) -> Layout:
    try:
        return read_layout(data, at)
    except Unfinished:
        if stated_length(data, at):
            raise
    # Without blockette 1000, a record reaches to the next one or to the end.
    for length in (2**power for power in range(7, 17)):
        if at + length > len(data) - (0 if final else _LOOKAHEAD):
            raise Unfinished("the record is cut short")
        if _may_be_record(data, at + length):
            return read_layout(data, at, length)
    raise BadRecord("the record states no length, and no other follows it")


def scan(data: bytes, base: int, final: bool, arrays: bool = True) -> Scan:
    """Scan bytes that start at the offset `base`. Unless `final`, more follow them."""
    found, at, streak, patience, usual = Scan(), 0, 0, 1, 0
    limit = len(data) - (0 if final else _LOOKAHEAD)
    while at < limit:
        try:
            layout = _layout_at(data, at, final)
        except Unfinished:
            # Records within its reach show that it is not one still being written.
            inner = find_record(data, at + 1, len(data) - 48)
            if inner is None or not (final or len(data) - at > LONGEST + _LOOKAHEAD):
                break
            at = _skip(found, data, base, at, inner, "the record is cut short")
            continue
        except BadRecord as error:
            inner = find_record(data, at + 1, limit)
            at, streak = _skip(found, data, base, at, inner or limit, str(error)), 0
            continue
        header = layout.header
        end = at + header.length
        if end > limit:
            break
        if header.version == 2:
            if header.length != usual and (inner := _swallowed(data, at, end)):
                at = _skip(found, data, base, at, inner, "the record's length is wrong")
                continue
            streak, usual = streak + 1, header.length
            if arrays and streak >= patience and limit - at > _FEW * header.length:
                taken = _take_run(found, data, base, at, limit, header.length)
                patience = 1 if taken > 4 * _FEW else min(4 * patience, 1024)
                at, streak = at + taken * header.length, 0
                if taken:
                    continue
            if inner := _overrun(data, at, end):
                at = _skip(found, data, base, at, inner, "the record is cut short")
                continue
        if header.is_waveform:
            found.channels.setdefault(header.channel, len(found.channels))
            found.singles.append((base + at, layout))
        else:
            kind = "text" if header.count and layout.encoding == TEXT else "empty"
            found.skips.append(Skip(base + at, header.length, kind))
        at = end
    found.end = base + at
    return found


def _swallowed(data: bytes, at: int, end: int) -> int | None:
    """Where a record starts inside another, which states too great a length."""
    inner = (at + 2**power for power in range(7, (end - at).bit_length() - 1))
    return next((offset for offset in inner if _may_be_record(data, offset)), None)


def _overrun(data: bytes, at: int, end: int) -> int | None:
    """Where a record starts inside another, whose writing was interrupted."""
    following = SIGNATURE.search(data, end, end + 8)
    if end == len(data) or (following and following.start() - end in (0, 6)):
        return None
    inner = find_record(data, at + 1, end)
    return inner if inner and inner + 64 <= len(data) else None


def _skip(found: Scan, data: bytes, base: int, at: int, end: int, problem: str) -> int:
    kind = "damaged"
    if _CONTROL.match(data, at):
        kind = "control"
    elif _BLANK.fullmatch(data, at, end):
        kind, problem = "blank", "they are blank"
    found.skips.append(Skip(base + at, end - at, kind, problem))
    return end


def _take_run(
    found: Scan, data: bytes, base: int, at: int, limit: int, length: int
) -> int:
    """Take version 2 records of one length as arrays; say how many.

    One record of each shape is parsed in full. The others differ from it only in their
    codes, time, count and timing quality. Anything else ends the run, and is left to
    `scan` together with the record before it.
    """
    count = (limit - at) // length
    grid = np.frombuffer(data, np.uint8, count * length, at).reshape(count, length)
    heads = np.ascontiguousarray(grid[:, :128])
    rows = np.empty(count, RECORD)
    pending, shapes = np.arange(count), 0
    while len(pending) and shapes <= 8 + (count - len(pending)) // 8:
        first = at + int(pending[0]) * length
        try:
            layout, chain = read_layout(data, first, length), read_chain(data, first)
        except BadRecord:
            break
        usable = layout.header.is_waveform and layout.header.length == length
        if not usable or chain.end > heads.shape[1] or 1000 not in chain.blockettes:
            break
        mask = _shape_mask(chain)
        words = (heads if not shapes else heads[pending]).view(np.uint64)
        words = words[:, : len(mask)] & mask
        alike = (words == words[0]).all(axis=1)
        same, pending = pending[alike], pending[~alike]
        part = np.array([_row(0, layout, 0)], RECORD).repeat(len(same))
        sound = _fill(part, heads if len(same) == count else heads[same], layout, chain)
        rows[same] = part
        if not sound.all():
            count = min(count, int(same[sound.argmin()]))
            pending = pending[pending < count]
        shapes += 1
    count = max((int(pending[0]) if len(pending) else count) - 1, 0)
    rows = rows[:count].copy()
    rows["offset"] = base + at + length * np.arange(count)
    if count:
        rows["channel"] = _channel_numbers(heads[:count], found.channels)
        found.runs.append(rows)
    return count


def _channel_numbers(heads: NDArray[np.uint8], known: dict[str, int]) -> NDArray[Any]:
    codes = np.ascontiguousarray(heads[:, 8:20]).view("S12").ravel()
    changes = np.concatenate(([True], codes[1:] != codes[:-1]))
    distinct, which = np.unique(codes[changes], return_inverse=True)
    names = (channel_of(one.ljust(12, b"\0")) for one in distinct.tolist())
    numbers = np.array([known.setdefault(name, len(known)) for name in names])
    return numbers[which][np.cumsum(changes) - 1]


def _shape_mask(chain: Chain) -> NDArray[np.uint64]:
    """The bits of a header that records of one shape share."""
    mask = np.zeros(-(-chain.end // 8) * 8, np.uint8)
    mask[6:8] = mask[32:36] = mask[44:48] = 255
    for kind, offset in chain.blockettes.items():
        mask[offset : offset + {100: 8, 1000: 7}.get(kind, 4)] = 255
    return mask.view(np.uint64)


def _fill(
    rows: Records, heads: NDArray[np.uint8], layout: Layout, chain: Chain
) -> NDArray[np.bool_]:
    """Set what varies among records of one shape; say which of them are sound."""

    def column(offset: int, kind: str) -> NDArray[np.int64]:
        dtype = np.dtype(chain.order + kind)
        values = np.ndarray(len(heads), dtype, heads, offset, heads.strides[:1])
        return values.astype(np.int64)

    time = [column(*place) for place in _TIME_FIELDS.values()]
    fraction, count = column(28, "u2"), column(30, "u2")
    span_ns = np.rint(np.minimum(count * SECOND / layout.header.rate_hz, 2.0**60))
    sound = is_time(*time) & (fraction <= 10_000) & (span_ns <= LONGEST_SPAN_NS)
    sound &= (count > 0) & (count <= capacity(layout))
    numbers = np.ascontiguousarray(heads[:, :6]).ravel()
    if (odd := (numbers - 48 > 9) & (numbers & 223 != 0)).any():
        sound &= ~odd.reshape(-1, 6).any(axis=1)
    fraction += np.where(heads[:, 36] & 2, 0, column(40, "i4"))
    start_ns = day_seconds(*time) * SECOND + fraction * 100_000
    if offset := chain.blockettes.get(1001):
        start_ns += column(offset + 5, "i1") * 1000
        quality = column(offset + 4, "u1")
        rows["quality"] = np.where(quality <= 100, quality, -1)
    rows["start_ns"], rows["count"] = start_ns, count
    rows["end_ns"] = start_ns + span_ns.astype(np.int64)
    return sound
