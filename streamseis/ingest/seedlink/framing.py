"""Cuts the bytes of a SeedLink connection into packets. It touches no socket.

A version 3 packet states no length, and a stated length may be damaged. So a packet
also ends where another one plainly begins, and after bytes that make no sense the
framer looks for the next such beginning. Damage costs the damaged packet alone,
however often the server sends it.
"""

import re
import struct
from enum import Enum
from typing import NamedTuple

from streamseis.ingest.records import LONGEST, BadRecord, record_length
from streamseis.words import printable

#: Signature, format, subformat, payload length, sequence number, station id length.
HEADER_4 = struct.Struct("<2sccIQB")
#: Version 3 sequence numbers count modulo this.
SEQUENCES_3 = 1 << 24
LONGEST_LINE = 4096

_RECORD = rb"(?:[0-9 \0]{6}[DRQM]|MS\x03)"
_BEGINNING = {
    3: re.compile(rb"SL(?:[0-9A-Fa-f]{6}|INFO [ *])" + _RECORD),
    4: re.compile(
        rb"SE(?:[23][A-Z].{3}\0.{8}[\x01-\x20][\w-]{1,32}?" + _RECORD + rb"|"
        rb"J[IE].{3}\0.{8}\0\s?\{)",
        re.DOTALL,
    ),
}
_LONGEST_BEGINNING = 64
_DATA_3 = re.compile(rb"SL[0-9A-Fa-f]{6}")
_WORDS = (b"END", b"ERROR", b"OK")


class Packet(NamedTuple):
    """What should be one miniSEED record."""

    sequence: int
    record: bytes


class Info(NamedTuple):
    """The answer to `INFO`, or a part of it."""

    text: bytes
    more: bool = False
    refused: bool = False


class Mark(Enum):
    """Frames without content."""

    END = "the server has sent all that was asked for"
    JUNK = "bytes that are no packet were stepped over"


#: A `str` is a reply line, such as `ERROR`.
Frame = Packet | Info | Mark | str


class Framer:
    """Feed it bytes and take frames until it gives None.

    >>> framer = Framer()
    >>> framer.feed(b"ERROR\\r\\nEND")
    >>> framer.take(), framer.take().name, framer.take()
    ('ERROR', 'END', None)
    """

    def __init__(self, version: int = 3) -> None:
        self.version = version
        self.longest_info = LONGEST
        self._buffer = bytearray()
        self._lost = False
        self._searched = 1

    def __len__(self) -> int:
        return len(self._buffer)

    @property
    def in_packet(self) -> bool:
        """Whether the rest of a frame is awaited."""
        return bool(self._buffer) and not self._lost

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def line(self) -> str | None:
        """A line as printable text. One that is too long comes in pieces."""
        end = self._buffer.find(b"\n", 0, LONGEST_LINE)
        if end < 0 and len(self._buffer) < LONGEST_LINE:
            return None
        line = self._cut(end + 1 if end >= 0 else LONGEST_LINE)
        return printable(line.strip().decode(errors="replace"))

    def take(self) -> Frame | None:
        if self._lost and not self._find_beginning():
            return None
        buffer = self._buffer
        while buffer[:1] in (b"\r", b"\n"):
            del buffer[0]
        if buffer.startswith(b"SL" if self.version == 3 else b"SE"):
            return self._packet_3() if self.version == 3 else self._packet_4()
        if buffer.startswith(b"END"):
            self._cut(3)
            return Mark.END
        if buffer.startswith(_WORDS):
            return self.line()
        if len(buffer) < 5 and any(w.startswith(buffer) for w in (b"S", *_WORDS)):
            return None
        return self._lose()

    def _packet_3(self) -> Frame | None:
        buffer = self._buffer
        if len(buffer) < 8 + 48:
            return None
        if buffer.startswith(b"SLINFO"):
            packet = self._body(8 + 512)
            if not isinstance(packet, bytes):
                return packet
            return Info(_log_text(packet[8:]), more=packet[7:8] == b"*")
        if not _DATA_3.match(buffer):
            return self._lose()
        try:
            length = record_length(bytes(buffer[8 : 8 + 4096]))
        except BadRecord:
            return self._lose()
        if length is None:
            return self._lose() if len(buffer) >= 8 + 4096 else None
        packet = self._body(8 + length)
        if not isinstance(packet, bytes):
            return packet
        return Packet(int(packet[2:8], 16), packet[8:])

    def _packet_4(self) -> Frame | None:
        if len(self._buffer) < HEADER_4.size:
            return None
        _, form, subform, length, sequence, named = HEADER_4.unpack_from(self._buffer)
        if length > (self.longest_info if form == b"J" else LONGEST):
            return self._lose()
        start = HEADER_4.size + named
        packet = self._body(start + length)
        if not isinstance(packet, bytes):
            return packet
        if form == b"J":
            return Info(packet[start:], refused=subform == b"E")
        return Packet(sequence, packet[start:])

    def _body(self, size: int) -> bytes | Mark | None:
        """The first `size` bytes, unless another packet begins within them."""
        buffer = self._buffer
        if found := _BEGINNING[self.version].search(buffer, self._searched, size):
            self._cut(found.start())
            return Mark.JUNK
        if len(buffer) < size:
            self._searched = max(1, len(buffer) - _LONGEST_BEGINNING)
            return None
        return self._cut(size)

    def _cut(self, size: int) -> bytes:
        taken = bytes(self._buffer[:size])
        del self._buffer[:size]
        self._searched = 1
        return taken

    def _lose(self) -> Mark:
        self._cut(1)
        self._lost = True
        return Mark.JUNK

    def _find_beginning(self) -> bool:
        buffer = self._buffer
        if found := _BEGINNING[self.version].search(buffer):
            del buffer[: found.start()]
        elif buffer.endswith(b"END"):
            del buffer[:-3]
        else:
            del buffer[:-_LONGEST_BEGINNING]
            return False
        self._lost = False
        return True


def _log_text(record: bytes) -> bytes:
    """The text of a miniSEED 2 log record, whose other fields servers fill loosely."""
    order = ">" if int.from_bytes(record[44:46], "big") < len(record) else "<"
    count, start = struct.unpack_from(f"{order}H12xH", record, 30)
    return record[start : start + count]
