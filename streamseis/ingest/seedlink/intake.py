"""Checks packets, counts the useless ones and hands on the rest, each once."""

import asyncio
import zlib
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

from streamseis.channels import matches
from streamseis.ingest.records import BadRecord, Header, layout_of, samples_of
from streamseis.ingest.seedlink.framing import Mark, Packet

Deliver = Callable[[Header, bytes], Awaitable[None]]

#: At least this many of the latest records are recognised if they come again.
REMEMBERED = 10_000


@dataclass
class Counts:
    """What one server has sent."""

    records: int = 0
    bad_records: int = 0
    text_records: int = 0
    empty_records: int = 0


class Intake:
    """The one way out for all connections of a client."""

    def __init__(self, patterns: Sequence[str], deliver: Deliver) -> None:
        self._selects = lru_cache(4096)(partial(matches, patterns=patterns))
        self._deliver = deliver
        self._turn = asyncio.Lock()
        self._recent: set[int] = set()
        self._earlier: set[int] = set()

    def check(self, packet: Packet | Mark, counts: Counts) -> Header | None:
        """The header of a sound waveform record of a selected channel, else None."""
        try:
            if isinstance(packet, Mark):
                raise BadRecord(packet.value)
            layout = layout_of(packet.record)
            header = layout.header
            if not header.count:
                counts.empty_records += 1
            elif not header.is_waveform:
                counts.text_records += 1
            elif self._selects(header.channel):
                samples_of(packet.record, layout)  # to see that they are sound
                return header
        except BadRecord:
            counts.bad_records += 1
        return None

    async def hand_on(self, header: Header, record: bytes, counts: Counts) -> None:
        # Only the very same bytes are a repeat. Other records for the same time go on,
        # so that the choice between them does not depend on which came first.
        record = record[: header.length]
        key = header.start_ns << 32 | zlib.crc32(record)
        async with self._turn:
            if key in self._recent or key in self._earlier:
                return
            await self._deliver(header, record)
            counts.records += 1
            self._recent.add(key)
            if len(self._recent) >= REMEMBERED:
                self._earlier, self._recent = self._recent, set()
