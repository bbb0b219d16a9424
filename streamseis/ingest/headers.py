"""The bytes of miniSEED 2 and 3 headers (SEED manual 2.4; FDSN miniSEED 3)."""

import json
import re
import struct
import sys
from functools import lru_cache
from typing import Any, NamedTuple

from streamseis.errors import InputError
from streamseis.ingest.codes import channel_code, channel_name
from streamseis.ingest.libmseed import ENCODINGS, STEIM1, STEIM2, TEXT, checksum_holds
from streamseis.times import DAY, SECOND

#: Bytes in a record.
SHORTEST, LONGEST = 40, 2**20
FIRST_YEAR, LAST_YEAR = 1900, 2100
#: No record spans more.
LONGEST_SPAN_NS = 3653 * DAY
#: Finds where a record may begin: at the match for version 3, 6 bytes before for 2.
SIGNATURE = re.compile(rb"[DRQMS](?:(?<=M)S\x03|(?<=[0-9 \0]{6}[DRQM])[ \0])")

_START_2 = re.compile(rb"[0-9 \0]{6}[DRQM][ \0]")
_FIXED_2 = {order: struct.Struct(order + "HHBBBxHHhhBxxxiHH") for order in "<>"}
_FIXED_3 = struct.Struct("<4xIHHBBBBdI5xBHI")
_NATIVE = "<" if sys.byteorder == "little" else ">"
_MOST_BLOCKETTES = 256
#: The part of a blockette that is read.
_USED = {100: 8, 1000: 8, 1001: 8}


class BadRecord(InputError):
    """Bytes that are no usable miniSEED record."""


class Unfinished(BadRecord):
    """The bytes end before the record does."""


class Header(NamedTuple):
    """What a record says of itself."""

    channel: str
    start_ns: int
    #: One period after the last sample; `start_ns` in a record without a waveform.
    end_ns: int
    rate_hz: float
    count: int  # type: ignore[assignment]
    #: Bytes in the whole record.
    length: int
    #: False for text, and for records without samples or without a rate.
    is_waveform: bool
    version: int = 2
    timing_quality: int | None = None


class Layout(NamedTuple):
    """A header, and where and how the samples are stored."""

    header: Header
    #: The offset of the samples in the record.
    payload: int
    encoding: int
    swap: bool


class Chain(NamedTuple):
    """The structure of a version 2 header."""

    #: Its byte order, as `struct` writes it.
    order: str
    #: The offset in the record of each type of blockette.
    blockettes: dict[int, int]
    #: The offset after the last byte that is read.
    end: int


def day_seconds(year: Any, day: Any, hour: Any, minute: Any, second: Any) -> Any:
    """Seconds since 1970, of numbers or of arrays. Second 60 is the next minute's 0.

    >>> day_seconds(2016, 366, 23, 59, 60) == day_seconds(2017, 1, 0, 0, 0)
    True
    """
    past = year - 1
    days = 365 * past + past // 4 - past // 100 + past // 400 + day - 719_163
    return days * 86_400 + hour * 3600 + minute * 60 + second


def is_time(year: Any, day: Any, hour: Any, minute: Any, second: Any) -> Any:
    """Whether the fields are in range, for numbers or for arrays."""
    dated = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (day >= 1) & (day <= 366)
    return dated & (hour < 24) & (minute < 60) & (second <= 60)


def read_chain(data: bytes, at: int) -> Chain:
    """Follow the blockettes of the version 2 record that starts at an offset."""
    if len(data) < at + 48:
        raise Unfinished("the header is cut short")
    if not _START_2.match(data, at):
        raise BadRecord("there is no miniSEED header")
    # A few dates in 2056 read the same both ways; the first blockette's offset decides.
    orders = "<>" if data[at + 46] > data[at + 47] else "><"
    for order in orders:
        fixed = _FIXED_2[order].unpack_from(data, at + 20)
        if is_time(*fixed[:5]):
            break
    else:
        raise BadRecord("the start time is in no calendar")
    blockettes: dict[int, int] = {}
    offset, end = fixed[-1], 48
    for _ in range(_MOST_BLOCKETTES):
        if offset < end:
            break
        if 1000 in blockettes and offset + 4 > 1 << data[at + blockettes[1000] + 6]:
            break
        if len(data) < at + offset + 4:
            raise Unfinished("the header is cut short")
        kind, following = struct.unpack_from(order + "HH", data, at + offset)
        end = offset + _USED.get(kind, 4)
        if len(data) < at + end:
            raise Unfinished("the header is cut short")
        blockettes.setdefault(kind, offset)
        offset = following
    return Chain(order, blockettes, end)


def stated_length(data: bytes, at: int = 0) -> int | None:
    """The length of the record at an offset; None if it is too old to state one."""
    if not data.startswith(b"MS\x03", at):
        return _length_2(data, at, read_chain(data, at))
    if len(data) < at + SHORTEST:
        raise Unfinished("the header is cut short")
    fixed = _FIXED_3.unpack_from(data, at)
    if not is_time(*fixed[1:6]):
        raise BadRecord("the start time is in no calendar")
    return _capped(SHORTEST + sum(fixed[-3:]), SHORTEST)


def _length_2(data: bytes, at: int, chain: Chain) -> int | None:
    if 1000 not in chain.blockettes:
        return None
    return _capped(1 << data[at + chain.blockettes[1000] + 6], max(chain.end, 64))


def _capped(length: int, least: int) -> int:
    if not least <= length <= LONGEST:
        raise BadRecord(
            f"the record's length is not between {least} and {LONGEST} bytes"
        )
    return length


def read_layout(data: bytes, at: int = 0, unstated: int | None = None) -> Layout:
    """Parse the record at an offset. Without a stated length it has `unstated`."""
    if data.startswith(b"MS\x03", at):
        return _layout_3(data, at)
    chain = read_chain(data, at)
    order, blockettes, _ = chain
    length = _length_2(data, at, chain) or unstated
    if length is None or len(data) < at + length:
        raise Unfinished("the record is cut short")
    if chain.end > length:
        raise BadRecord("the blockettes reach beyond the record")
    fixed = _FIXED_2[order].unpack_from(data, at + 20)
    fraction, count, factor, multiplier, activity, correction, payload, _ = fixed[5:]
    if fraction > 10_000:
        raise BadRecord("the start time is in no calendar")
    if not activity & 2:  # the time correction has yet to be applied
        fraction += correction
    start_ns = day_seconds(*fixed[:5]) * SECOND + fraction * 100_000
    rate_hz, quality = _stated_rate(factor, multiplier), None
    encoding, payload_order = STEIM1, order
    if offset := blockettes.get(1000):
        encoding, payload_order = data[at + offset + 4], "<>"[data[at + offset + 5] > 0]
    if offset := blockettes.get(1001):
        quality, microseconds = struct.unpack_from("Bb", data, at + offset + 4)
        start_ns += microseconds * 1000
    if offset := blockettes.get(100):
        rate_hz = struct.unpack_from(order + "f", data, at + offset + 4)[0] or rate_hz
    channel = channel_of(bytes(data[at + 8 : at + 20]))
    header = _header(channel, start_ns, rate_hz, count, length, encoding, 2, quality)
    if header.is_waveform and payload < 48:
        raise BadRecord("the samples are said to lie within the header")
    return _fitted(Layout(header, payload, encoding, payload_order != _NATIVE))


def _layout_3(data: bytes, at: int) -> Layout:
    length = stated_length(data, at) or 0
    if len(data) < at + length:
        raise Unfinished("the record is cut short")
    record = bytes(data[at : at + length])
    if not checksum_holds(record):
        raise BadRecord("the checksum is wrong")
    fixed = _FIXED_3.unpack_from(record)
    encoding, rate_hz, count, name_size, _, payload_size = fixed[6:]
    if fixed[0] > SECOND:
        raise BadRecord("the start time is in no calendar")
    extra, payload = SHORTEST + name_size, length - payload_size
    header = _header(
        _channel_3(record[SHORTEST:extra]),
        day_seconds(*fixed[1:6]) * SECOND + fixed[0],
        -1 / rate_hz if rate_hz < 0 else rate_hz,
        count,
        length,
        encoding,
        3,
        _quality_3(record[extra:payload]) if payload > extra else None,
    )
    order = ">" if encoding in (STEIM1, STEIM2) else "<"
    return _fitted(Layout(header, payload, encoding, order != _NATIVE))


def _header(
    channel: str,
    start_ns: int,
    rate_hz: float,
    count: int,
    length: int,
    encoding: int,
    version: int,
    quality: int | None,
) -> Header:
    is_waveform, end_ns = bool(count and rate_hz) and encoding != TEXT, start_ns
    if is_waveform:
        if not (0 < rate_hz <= SECOND and count * SECOND / rate_hz <= LONGEST_SPAN_NS):
            raise BadRecord(f"the sampling rate, {rate_hz:g} Hz, is impossible")
        end_ns += round(count * SECOND / rate_hz)
    if quality is not None and not 0 <= quality <= 100:
        quality = None
    return Header(
        channel, start_ns, end_ns, rate_hz, count, length, is_waveform, version, quality
    )


def _fitted(layout: Layout) -> Layout:
    if layout.header.is_waveform:
        if layout.encoding not in ENCODINGS:
            raise BadRecord(f"encoding {layout.encoding} is not one that can be read")
        if layout.header.count > capacity(layout):
            raise BadRecord(f"{layout.header.count} samples do not fit the record")
    return layout


def capacity(layout: Layout) -> float:
    """More samples than this cannot be in a waveform record."""
    return (layout.header.length - layout.payload) * ENCODINGS[layout.encoding].densest


def _stated_rate(factor: int, multiplier: int) -> float:
    """Negative numbers divide.

    >>> _stated_rate(100, 1), _stated_rate(-10, 1), _stated_rate(188, -10)
    (100.0, 0.1, 18.8)
    """
    rate_hz = -1 / factor if factor < 0 else float(factor)
    return rate_hz / -multiplier if multiplier < 0 else rate_hz * (multiplier or 1)


@lru_cache(maxsize=4096)
def channel_of(codes: bytes) -> str:
    """The name in bytes 8 to 19 of a version 2 header."""
    text = codes.decode("latin-1")
    return channel_name(text[10:], text[:5], text[5:7], text[7:10])


@lru_cache(maxsize=4096)
def _channel_3(source: bytes) -> str:
    scheme, _, rest = source.decode("latin-1").partition(":")
    codes = rest.split("_")
    if scheme not in ("FDSN", "XFDSN") or len(codes) not in (4, 6):
        raise BadRecord(f"the source {source[:70]!r} is no FDSN identifier")
    return channel_name(codes[0], codes[1], codes[2], channel_code(codes[3:]))


@lru_cache(maxsize=128)
def _quality_3(extra: bytes) -> int | None:
    try:
        return int(json.loads(extra)["FDSN"]["Time"]["Quality"])
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        return None
