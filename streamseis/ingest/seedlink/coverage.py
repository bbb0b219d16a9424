"""What has come of one channel: how far it reaches, and the holes behind."""

from dataclasses import dataclass, field, replace
from typing import Annotated

from pydantic import Field

from streamseis.ingest.records import Header
from streamseis.times import MINUTE

#: A record this close to its channel's time continues it.
NEAR_NS = MINUTE
#: This many records in a row at another time move the channel's time there.
STRAYS = 10
MOST_HOLES = 200


@dataclass(slots=True, eq=False)
class Hole:
    """A span that a channel skipped, and how often the server has been asked for it."""

    start_ns: int
    end_ns: int
    tries: int = 0
    #: The monotonic time since which nothing has happened to it.
    idle_since: Annotated[float | None, Field(exclude=True)] = None


@dataclass(slots=True)
class Coverage:
    """One channel on one server."""

    reach_ns: int
    #: Where the channel is believed to be. A few misdated records do not move it.
    time_ns: int | None = None
    strays: int = 0
    jitters: bool = False
    holes: list[Hole] = field(default_factory=list)

    def follows(self, header: Header) -> bool:
        """Note a record's time, and say whether it is safe to resume from."""
        if self.time_ns is None:
            self.time_ns = header.end_ns
            return False
        if abs(header.start_ns - self.time_ns) > NEAR_NS:
            self.strays += 1
            if self.strays < STRAYS:
                return False
        self.time_ns, self.strays = header.end_ns, 0
        return True

    def add(self, header: Header) -> None:
        period_ns = (header.end_ns - header.start_ns) // header.count
        step_ns = header.start_ns - self.reach_ns
        # Stamps that also step backwards are unsteady: their small gaps lack nothing.
        if header.count > 10 and -10 * period_ns < step_ns < -period_ns * 3 // 4:
            self.jitters = self.time_ns is not None
        slack_ns = 10 * period_ns if self.jitters else period_ns * 3 // 4
        if step_ns > slack_ns:
            self.skip_to(header.start_ns)
        elif step_ns < -slack_ns and self.lacks(header):
            self._fill(header, slack_ns)
        self.reach_ns = max(self.reach_ns, header.end_ns)

    def skip_to(self, time_ns: int) -> None:
        """Declare everything from the reach up to a time missing."""
        if time_ns > self.reach_ns:
            self.holes.append(Hole(self.reach_ns, time_ns))
            self.reach_ns = time_ns
            self._trim()

    def retreat_to(self, time_ns: int) -> None:
        """Forget what lies beyond a time."""
        self.reach_ns = time_ns
        self.holes = [hole for hole in self.holes if hole.end_ns <= time_ns]

    def lacks(self, header: Header) -> bool:
        """Whether the record lies at least partly in a hole."""
        return any(
            hole.start_ns < header.end_ns and header.start_ns < hole.end_ns
            for hole in self.holes
        )

    def _fill(self, header: Header, slack_ns: int) -> None:
        holes = []
        for hole in self.holes:
            if hole.end_ns <= header.start_ns or header.end_ns <= hole.start_ns:
                holes.append(hole)
                continue
            if header.start_ns - hole.start_ns > slack_ns:
                holes.append(replace(hole, end_ns=header.start_ns, idle_since=None))
            if hole.end_ns - header.end_ns > slack_ns:
                holes.append(replace(hole, start_ns=header.end_ns, idle_since=None))
        self.holes = holes
        self._trim()

    def _trim(self) -> None:
        if len(self.holes) > MOST_HOLES:
            self.holes.remove(
                min(self.holes, key=lambda h: (-h.tries, h.end_ns - h.start_ns))
            )
