"""From characteristic functions to pulses, and from pulses to network triggers."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from operator import attrgetter, itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


def switchings(
    scores: NDArray[np.floating], on: float, off: float, already: Collection[int] = ()
) -> Iterator[tuple[int, int | None, int | None]]:
    """Each row's spans, from reaching `on` until falling below `off` or to NaN.

    A span is (row, first column, one past the last). It has no start in the rows that
    were on `already`, and no end if it lasts to the last column.

    >>> list(switchings(np.array([[1, 6, 3, 1, 3, 7.0]]), on=5, off=2))
    [(0, 1, 3), (0, 5, None)]
    """
    high = (scores >= on).tobytes()
    if not already and 1 not in high:
        return
    # A search through bytes costs a tenth of a call into NumPy.
    held, width = (scores >= off).tobytes(), scores.shape[1]
    for row in range(len(scores)):
        base, limit = row * width, (row + 1) * width
        carried = row in already
        place = base if carried else high.find(1, base, limit)
        while place >= 0:
            end = held.find(0, place, limit)
            yield (
                row,
                None if carried else place - base,
                end - base if end >= 0 else None,
            )
            carried = False
            place = high.find(1, end + 1, limit) if end >= 0 else -1


@dataclass(slots=True)
class Pulse:
    """A span in which one characteristic function of one voter was on."""

    voter: str
    station: str
    #: Tells the functions of a voter apart.
    function: int
    on_ns: int
    off_ns: int | None = None
    voting: bool = False
    #: Whether it belongs to the trigger that is open.
    member: bool = False


class Rule(NamedTuple):
    """What makes a trigger."""

    voters: int
    stations: int
    #: A pulse goes on voting this long after it has ended.
    hold_ns: int
    longest_ns: int


class Span(NamedTuple):
    """A network trigger."""

    start_ns: int
    end_ns: int
    voters: frozenset[str]
    #: False if it was closed while it still lasted.
    ended: bool
    #: The voter that it began with.
    first: str


def _quorum_ns(pulses: Sequence[Pulse], rule: Rule) -> int | None:
    """When pulses, in the order of their starts, have become enough."""
    voters, stations = set(), set()
    for pulse in pulses:
        voters.add(pulse.voter)
        stations.add(pulse.station)
        if len(voters) >= rule.voters and len(stations) >= rule.stations:
            return pulse.on_ns
    return None


def _without_strays(pulses: list[Pulse], rule: Rule) -> list[Pulse]:
    """Drop a first voter that is far ahead of others which agree without it."""
    while True:
        first = pulses[0]
        ahead = next((n for n, p in enumerate(pulses) if p.voter != first.voter), 0)
        lead_ns = pulses[ahead].on_ns - first.on_ns
        if rule.voters == 1 or lead_ns <= rule.hold_ns // 4:
            return pulses
        quorum_ns = _quorum_ns(pulses[ahead:], rule)
        if quorum_ns is None or lead_ns <= 3 * (quorum_ns - pulses[ahead].on_ns):
            return pulses
        pulses = pulses[ahead:]


@dataclass
class Coincidence:
    """Counts the votes of pulses as time passes.

    A trigger opens when enough voters of enough stations vote at once. It closes when
    fewer than half that many are left, or than a quarter of the most it had, so that
    neither a lull splits it nor a few noisy channels hold it open. A pulse serves one
    trigger only.
    """

    #: Those that are on, vote, or belong to the open trigger, in order of their starts.
    pulses: list[Pulse] = field(default_factory=list)
    #: The start of the open trigger, and the most voters that it has had at once.
    start_ns: int | None = None
    most: int = 0

    def advance(self, new: list[Pulse], until_ns: int, rule: Rule) -> list[Span]:
        """The triggers that close before a time. Set `off_ns` of older pulses first."""
        new.sort(key=attrgetter("on_ns"))
        voting = [pulse for pulse in self.pulses if pulse.voting]
        edges = [(pulse.on_ns, False, pulse) for pulse in new] + [
            (pulse.off_ns + rule.hold_ns, True, pulse)
            for pulse in voting + new
            if pulse.off_ns is not None and pulse.off_ns + rule.hold_ns < until_ns
        ]
        edges.sort(key=itemgetter(0, 1))
        self.pulses += new
        votes = dict(Counter((pulse.station, pulse.voter) for pulse in voting))
        spans = []
        for time_ns, leaves, pulse in edges:
            if self.start_ns is not None and time_ns > self.start_ns + rule.longest_ns:
                spans += self.close(time_ns, rule)
                votes.clear()
            voter = pulse.station, pulse.voter
            if not leaves:
                votes[voter] = votes.get(voter, 0) + 1
                pulse.voting, pulse.member = True, self.start_ns is not None
                self.most = max(self.most, len(votes)) if pulse.member else 0
                if not pulse.member and len(votes) >= rule.voters:
                    self._open(votes, rule)
            elif pulse.voting:
                pulse.voting = False
                votes[voter] -= 1
                if not votes[voter]:
                    del votes[voter]
                if pulse.member and len(votes) < max(rule.voters / 2, self.most / 4):
                    spans += self.close(time_ns, rule, ended=True)
                    votes.clear()
        if self.start_ns is not None and until_ns > self.start_ns + rule.longest_ns:
            spans += self.close(until_ns, rule)
        self.pulses = [
            p for p in self.pulses if p.off_ns is None or p.voting or p.member
        ]
        return spans

    def _open(self, votes: Collection[tuple[str, str]], rule: Rule) -> None:
        if len({station for station, _ in votes}) >= rule.stations:
            for pulse in self.pulses:
                pulse.member = pulse.voting
            self.start_ns = next(p.on_ns for p in self.pulses if p.member)
            self.most = len(votes)

    def close(self, time_ns: int, rule: Rule, ended: bool = False) -> list[Span]:
        """End the open trigger, if there is one."""
        if self.start_ns is None:
            return []
        members = [pulse for pulse in self.pulses if pulse.member]
        for pulse in members:
            pulse.member = pulse.voting = False
        members = _without_strays(members, rule)
        last_ns = max(time_ns if p.off_ns is None else p.off_ns for p in members)
        end_ns = min(last_ns, time_ns, self.start_ns + rule.longest_ns)
        self.start_ns, self.most = None, 0
        start_ns, voters = members[0].on_ns, frozenset(p.voter for p in members)
        return [
            Span(start_ns, max(start_ns + 1, end_ns), voters, ended, members[0].voter)
        ]
