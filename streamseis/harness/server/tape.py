"""An archive's records in the order in which they would have reached a server.

Records and their index lie in temporary files, so that any client can resume anywhere
and memory does not grow with the archive.
"""

import heapq
import random
import struct
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamseis.channels import station_of
from streamseis.harness.server.options import Faults
from streamseis.ingest.records import Header
from streamseis.times import MINUTE

#: `due` is the time since the playback began, `number` counts within the station.
_FIELDS = ("offset", "length", "channel", "start", "end", "due", "number")
_ROW = np.dtype([(name, "<i8") for name in _FIELDS])
_PACK = struct.Struct(f"<{len(_FIELDS)}q")
_CHUNK = 16_384
#: A longer silence of all channels is played as one of this length.
LONGEST_SILENCE_NS = 10 * MINUTE

Rows = NDArray[Any]
#: Says which of some rows are meant. It also gets their places on the tape.
Test = Callable[[Rows, NDArray[np.intp]], NDArray[np.bool_]]


@dataclass
class Channel:
    """One channel on the tape."""

    name: str
    station: str
    start_ns: int
    version: int


class Tape:
    """Takes records in the order of their start times."""

    def __init__(self, records: Iterable[tuple[Header, bytes]], faults: Faults) -> None:
        self.channels: list[Channel] = []
        self._places: dict[str, int] = {}
        with ExitStack() as files:
            self._data = files.enter_context(tempfile.TemporaryFile())
            index = files.enter_context(tempfile.TemporaryFile())
            for row in self._index(self._arrivals(records, faults)):
                index.write(_PACK.pack(*row))
            self._length = index.tell() // _PACK.size
            self._rows = index
            self._files = files.pop_all()
        self.stations = sorted({channel.station for channel in self.channels})

    def __len__(self) -> int:
        return self._length

    def close(self) -> None:
        self._files.close()

    def rows(self, first: int, stop: int) -> Rows:
        self._rows.seek(first * _PACK.size)
        return np.frombuffer(self._rows.read((stop - first) * _PACK.size), _ROW)

    def record(self, offset: int, length: int) -> bytes:
        self._data.seek(offset)
        return self._data.read(length)

    def chunks(self, stop: int, backwards: bool = False) -> Iterator[tuple[int, Rows]]:
        """The rows before a place, in pieces, each with the place of its first."""
        firsts = range(0, stop, _CHUNK)
        for first in reversed(firsts) if backwards else firsts:
            yield first, self.rows(first, min(first + _CHUNK, stop))

    def find(self, test: Test, stop: int, last: bool = False) -> int | None:
        """The first or the last place before `stop` that passes a test."""
        for first, rows in self.chunks(stop, backwards=last):
            places = np.arange(first, first + len(rows))
            if len(found := places[test(rows, places)]):
                return int(found[-1 if last else 0])
        return None

    def due_ns(self, place: int) -> int:
        return int(self.rows(place, place + 1)["due"][0])

    def _arrivals(
        self, records: Iterable[tuple[Header, bytes]], faults: Faults
    ) -> Iterator[tuple[int, ...]]:
        """Arrival time, offset, length, channel, start and end, by arrival time."""
        chance = random.Random(f"tape {faults.seed}")
        held: list[tuple[int, ...]] = []
        offset = 0
        for header, record in records:
            while held and held[0][0] <= header.start_ns:
                yield heapq.heappop(held)
            place = self._place_of(header)
            delay_ns = faults.delay_ns.get(self.channels[place].station, 0)
            arrival_ns = header.end_ns + delay_ns
            span_ns = header.end_ns - header.start_ns
            if chance.random() < faults.reorder:
                arrival_ns += round(span_ns * chance.uniform(1.2, 3.5))
            entry = (offset, len(record), place, header.start_ns, header.end_ns)
            heapq.heappush(held, (arrival_ns, *entry))
            if chance.random() < faults.duplicate:
                again_ns = arrival_ns + round(span_ns * chance.uniform(0, 3))
                heapq.heappush(held, (again_ns, *entry))
            offset += self._data.write(record)
        yield from sorted(held)

    def _index(self, arrivals: Iterator[tuple[int, ...]]) -> Iterator[tuple[int, ...]]:
        numbers: Counter[str] = Counter()
        due_ns, before_ns = 0, None
        for arrival_ns, offset, length, place, start_ns, end_ns in arrivals:
            if before_ns is not None:
                due_ns += min(max(arrival_ns - before_ns, 0), LONGEST_SILENCE_NS)
            before_ns = arrival_ns
            station = self.channels[place].station
            yield offset, length, place, start_ns, end_ns, due_ns, numbers[station]
            numbers[station] += 1

    def _place_of(self, header: Header) -> int:
        name = header.channel
        if name not in self._places:
            self._places[name] = len(self.channels)
            self.channels.append(
                Channel(name, station_of(name), header.start_ns, header.version)
            )
        return self._places[name]
