"""What all connections of a server share: the tape, its clock and its numbering."""

import random
import time
from bisect import bisect_right

from streamseis import __version__
from streamseis.harness.server.options import Behaviour, Faults
from streamseis.harness.server.tape import Tape
from streamseis.ingest.seedlink.framing import SEQUENCES_3
from streamseis.times import SECOND


class Playback:
    """The clock starts with the first request for data, so that none is missed."""

    def __init__(
        self, tape: Tape, speed: float, faults: Faults, behaviour: Behaviour
    ) -> None:
        self.tape = tape
        self.speed = speed
        self.faults = faults
        self.behaviour = behaviour
        self.one_cursor = behaviour.resume == "connection"
        self.refused = set(faults.refuse)
        #: The sequence number of the first packet, of the tape or of each station.
        self.first_number = 1
        if faults.wrap_after is not None:
            self.first_number = SEQUENCES_3 - faults.wrap_after
        self._chance = random.Random(f"numbers {faults.seed}")
        self._began: float | None = None

    @property
    def software(self) -> str:
        """The first line of the greeting."""
        protocols = self.behaviour.protocols
        like = ", imitating RingServer" if self.one_cursor else ""
        name = self.behaviour.software or f"streamseis {__version__}{like}"
        versions = {3: "3.1", 4: "4.0"}
        offers = " ".join(f"SLPROTO:{versions[p]}" for p in sorted(protocols)[::-1])
        return f"SeedLink v{versions[max(protocols)]} ({name}) :: {offers}"

    def begin(self) -> None:
        if self._began is None:
            self._began = time.monotonic()

    def renumber(self) -> None:
        self.first_number = self._chance.randrange(1, SEQUENCES_3 // 2)

    def arrived(self) -> int:
        """How many packets are in the buffer by now. At speed 0 all are."""
        if not self.speed:
            return len(self.tape)
        if self._began is None:
            return 0
        now_ns = (time.monotonic() - self._began) * self.speed * SECOND
        return bisect_right(range(len(self.tape)), now_ns, key=self.tape.due_ns)

    def wait_s(self, due_ns: int) -> float:
        """How long until a packet arrives."""
        if not self.speed or self._began is None:
            return 0
        return self._began + due_ns / SECOND / self.speed - time.monotonic()
