"""One client's connection: its commands, its packets, and the faults on the way."""

import asyncio
import math
import random
import re
from collections.abc import Callable

import numpy as np

from streamseis.harness.server.dialogue import Dialogue
from streamseis.harness.server.playback import Playback
from streamseis.harness.server.selection import Selection
from streamseis.harness.server.tape import Channel
from streamseis.ingest.seedlink.framing import HEADER_4, SEQUENCES_3
from streamseis.times import SECOND

_LONGEST_COMMAND = 32_768
_ROWS = 1024
_BATCH_BYTES = 32_768


class Session:
    """`number` counts the server's connections, and seeds this one's faults."""

    def __init__(
        self,
        playback: Playback,
        writer: asyncio.StreamWriter,
        number: int,
        restart: Callable[[], None],
    ) -> None:
        self._playback = playback
        self._writer = writer
        self._restart = restart
        self._chance = random.Random(f"wire {playback.faults.seed} {number}")
        self._dialogue = Dialogue(playback)
        #: Set while a packet is half sent, when no reply may cut in, and after `END`.
        self._mute = False
        self._batch = bytearray()

    async def run(
        self, reader: asyncio.StreamReader, heard: Callable[[str], None]
    ) -> None:
        """Serve until the client leaves."""
        async with asyncio.TaskGroup() as tasks:
            flow = None
            rest = b""
            while len(rest) < _LONGEST_COMMAND and (data := await reader.read(4096)):
                *lines, rest = re.split(rb"[\r\n]", rest + data)
                for raw in lines:
                    if not (line := raw.decode(errors="replace").strip()):
                        continue
                    if line.upper() == "BYE":
                        self._writer.close()
                        break
                    heard("AUTH" if line.upper().startswith("AUTH") else line)
                    await self._answer(line)
                    if self._dialogue.ready and flow is None:
                        flow = tasks.create_task(self._flow())
            if flow is not None:
                flow.cancel()

    async def _answer(self, line: str) -> None:
        if not self._mute:
            self._write(self._dialogue.answer(line))
            await self._writer.drain()

    async def _flow(self) -> None:
        playback, tape = self._playback, self._playback.tape
        selection = Selection(playback, self._dialogue.orders, self._dialogue.version)
        for first in range(selection.first, selection.stop, _ROWS):
            rows = tape.rows(first, min(first + _ROWS, selection.stop))
            places = np.arange(first, first + len(rows))
            taken = selection.takes(rows, places)
            for place, row in zip(
                places[taken].tolist(), rows[taken].tolist(), strict=True
            ):
                offset, length, channel, _, _, due_ns, number = row
                if playback.wait_s(due_ns) > 0:
                    await self._flush()
                    await asyncio.sleep(playback.wait_s(due_ns))
                count = place if playback.one_cursor else number
                record = tape.record(offset, length)
                head = self._head(tape.channels[channel], record, count)
                if not await self._send(head, record):
                    return
            await self._flush()
        if selection.ends and playback.behaviour.ends:
            self._write(b"END")
            self._mute = True
            if self._writer.can_write_eof():
                self._writer.write_eof()

    def _head(self, channel: Channel, record: bytes, count: int) -> bytes:
        sequence = self._playback.first_number + count
        if self._dialogue.version == 3:
            return b"SL%06X" % (sequence % SEQUENCES_3)
        name = channel.station.replace(".", "_").encode()
        form = b"3" if record.startswith(b"MS") else b"2"
        return HEADER_4.pack(b"SE", form, b"D", len(record), sequence, len(name)) + name

    async def _send(self, head: bytes, record: bytes) -> bool:
        """Queue a packet, or let a fault strike. False if the connection is over."""
        faults, chance = self._playback.faults, self._chance
        packet = head + record
        if faults.restart and chance.random() < faults.restart:
            await self._flush()
            self._restart()
            return False
        if faults.disconnect and chance.random() < faults.disconnect:
            self._write(self._batch + packet[: chance.randrange(len(packet))])
            self._writer.close()
            return False
        if faults.stall and chance.random() < faults.stall:
            await self._stall(packet)
            return True
        if faults.corrupt and chance.random() < faults.corrupt:
            packet = _damaged(head, record, chance)
        self._batch += packet
        if len(self._batch) >= _BATCH_BYTES:
            await self._flush()
        return True

    async def _stall(self, packet: bytes) -> None:
        cut = self._chance.randrange(1, len(packet))
        self._mute = True
        self._batch += packet[:cut]
        await self._flush()
        stall_ns = self._playback.faults.stall_ns
        await asyncio.sleep(math.inf if stall_ns is None else stall_ns / SECOND)
        self._write(packet[cut:])
        self._mute = False

    async def _flush(self) -> None:
        self._write(self._batch)
        self._batch = bytearray()
        await self._writer.drain()
        await asyncio.sleep(0)

    def _write(self, data: bytes | bytearray) -> None:
        if data and not self._writer.is_closing():
            self._writer.write(data)


def _damaged(head: bytes, record: bytes, chance: random.Random) -> bytes:
    """Damage that can be seen: miniSEED 2 has no checksum for a changed sample."""
    return chance.choice(
        [
            b"??" + head[2:] + record,
            head + b"\xff" * 40 + record[40:],
            head + record[: len(record) // 2],
        ]
    )
