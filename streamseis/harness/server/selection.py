"""Which packets a client gets for its requests, under either way of resuming."""

from dataclasses import dataclass, field
from fnmatch import fnmatchcase

import numpy as np
from numpy.typing import NDArray

from streamseis.harness.server.playback import Playback
from streamseis.harness.server.tape import Channel, Rows
from streamseis.ingest.seedlink.framing import SEQUENCES_3
from streamseis.times import EARLIEST, LATEST, SECOND

#: A station resumes at its oldest packet if the one asked for is at most this far back.
_SEQUENCE_GAP = 100_000


@dataclass
class Order:
    """What a client asked of the stations that match a `NET.STA` pattern."""

    station: str
    #: Patterns of the form LOC.CHA.TYPE, with `!` in front to exclude.
    selectors: list[str] = field(default_factory=list)
    sequence: int | None = None
    everything: bool = False
    start_ns: int | None = None
    end_ns: int | None = None
    dial_up: bool = False

    def takes(self, channel: Channel) -> bool:
        location, code = channel.name.split(".")[2:]
        names = (f"{location}.{code}.D", f"{location:-<2}.{code}.D")

        def hits(pattern: str) -> bool:
            return any(fnmatchcase(name, pattern) for name in names)

        wanted = [s for s in self.selectors if not s.startswith("!")] or ["*"]
        banned = [s[1:] for s in self.selectors if s.startswith("!")]
        return any(map(hits, wanted)) and not any(map(hits, banned))


class Selection:
    """For each channel, a range of places on the tape and a span of time."""

    def __init__(self, playback: Playback, orders: list[Order], version: int) -> None:
        self._playback = playback
        self._tape = tape = playback.tape
        self._modulus = SEQUENCES_3 if version == 3 else 2**64
        self._arrived = playback.arrived()
        playback.begin()
        count = len(tape.channels)
        self._first = np.full(count, len(tape))
        self._stop = np.full(count, len(tape))
        self._from_ns = np.full(count, EARLIEST)
        self._to_ns = np.full(count, LATEST)
        chosen = self._choose(orders)
        if playback.one_cursor:
            self._share_cursor(orders, list(chosen.values()))
            finite = [any(_ends(order) for order in orders)]
        else:
            for station, (order, channels) in chosen.items():
                self._own_cursor(station, order, channels)
            finite = [_ends(order) for order in orders]
        #: The places to go through, and whether `END` follows.
        self.first = int(self._first.min())
        self.stop = len(tape)
        self.ends = all(finite)
        if self.ends:
            last = tape.find(self.takes, len(tape), last=True)
            self.stop = 0 if last is None else last + 1

    def takes(self, rows: Rows, places: NDArray[np.intp]) -> NDArray[np.bool_]:
        channel = rows["channel"]
        return (
            (places >= self._first[channel])
            & (places < self._stop[channel])
            & (rows["end"] > self._from_ns[channel])
            & (rows["start"] < self._to_ns[channel])
        )

    def _choose(
        self, orders: list[Order]
    ) -> dict[str, tuple[Order, NDArray[np.bool_]]]:
        """By station, the first order that matches it and the channels it takes."""
        chosen = {}
        for station in self._tape.stations:
            mine = [order for order in orders if fnmatchcase(station, order.station)]
            if mine and station not in self._playback.refused:
                asked = mine if self._playback.one_cursor else mine[:1]
                channels = [
                    channel.station == station and any(o.takes(channel) for o in asked)
                    for channel in self._tape.channels
                ]
                chosen[station] = (mine[0], np.array(channels))
        return chosen

    def _share_cursor(
        self, orders: list[Order], chosen: list[tuple[Order, NDArray[np.bool_]]]
    ) -> None:
        channels = np.zeros(len(self._tape.channels), bool)
        for _, taken in chosen:
            channels |= taken
        known = [p for p in map(self._checked_place, orders) if p is not None]
        starts = [order.start_ns for order in orders if order.start_ns is not None]
        if known:
            first = max(known)
        elif starts:
            first = self._seek(channels, min(starts))
        elif any(order.sequence is not None for order in orders):
            first = self._arrived
        else:
            first = 0 if any(order.everything for order in orders) else self._now()
        self._first[channels] = first
        if ends := [order.end_ns for order in orders if order.end_ns is not None]:
            self._to_ns[:] = max(ends)
        if any(order.dial_up for order in orders):
            self._stop[:] = self._arrived

    def _checked_place(self, order: Order) -> int | None:
        """Where a sequence number points, if the packet before has the given time."""
        if order.sequence is None:
            return None
        first_number = self._playback.first_number
        sequence = order.sequence - 1
        if self._modulus == SEQUENCES_3:
            # The missing upper bits are taken from the newest packet.
            newest = first_number + self._arrived - 1
            sequence += newest - newest % SEQUENCES_3
        place = sequence - first_number
        if not 0 <= place < self._arrived:
            return None
        second = int(self._tape.rows(place, place + 1)["start"][0]) // SECOND
        if order.start_ns is not None and order.start_ns // SECOND != second:
            return None
        return place + 1

    def _own_cursor(
        self, station: str, order: Order, channels: NDArray[np.bool_]
    ) -> None:
        place = (
            None if order.sequence is None else self._numbered(station, order.sequence)
        )
        if order.start_ns is not None:
            first = max(place or 0, self._seek(channels, order.start_ns))
            self._from_ns[channels] = order.start_ns
        elif place is not None:
            first = place
        elif order.sequence is not None:
            behind = (self._playback.first_number - order.sequence) % self._modulus
            first = 0 if behind <= _SEQUENCE_GAP else self._arrived
        else:
            first = 0 if order.everything else self._now()
        self._first[channels] = first
        if order.end_ns is not None:
            self._to_ns[channels] = order.end_ns
        if order.dial_up:
            self._stop[channels] = self._arrived

    def _numbered(self, station: str, sequence: int) -> int | None:
        """The place after the station's packet that has the number before this one."""
        before = (sequence - 1 - self._playback.first_number) % self._modulus
        if before >= len(self._tape):
            return None
        mine = np.array([c.station == station for c in self._tape.channels])
        place = self._tape.find(
            lambda rows, _: mine[rows["channel"]] & (rows["number"] == before),
            self._arrived,
        )
        return None if place is None else place + 1

    def _seek(self, channels: NDArray[np.bool_], time_ns: int) -> int:
        place = self._tape.find(
            lambda rows, _: channels[rows["channel"]] & (rows["end"] > time_ns),
            self._arrived,
        )
        return self._arrived if place is None else place

    def _now(self) -> int:
        """Where live data begin. At speed 0 there is no now, and it is the start."""
        return self._arrived if self._playback.speed else 0


def _ends(order: Order) -> bool:
    return order.dial_up or order.end_ns is not None
