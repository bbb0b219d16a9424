"""Decides how far the engine may go, from what the channels have delivered.

A wrong decision costs time and never a result: whatever comes late is repaired.
"""

import time
from dataclasses import dataclass
from typing import NamedTuple

from streamseis.times import DAY, EARLIEST, MINUTE, SECOND

#: A channel that sends a backlog is waited for until it pauses this long.
_HURRY_NS = 10 * SECOND
#: After a start or an outage, channels not known before get this long to turn up.
_GRACE_NS = 3 * SECOND
#: This much unbroken data proves a jump that is otherwise hard to believe.
_PROOF_NS = 10 * MINUTE


class Now(NamedTuple):
    """A moment by the calendar, which may be wrong or step, and by a steady clock."""

    wall_ns: int
    steady_ns: int

    @classmethod
    def read(cls) -> "Now":
        return cls(time.time_ns(), time.monotonic_ns())

    def is_recent(self, time_ns: int) -> bool:
        return -MINUTE <= self.wall_ns - time_ns <= 10 * MINUTE


@dataclass
class _Jump:
    """Records that lie ahead of their channel, and are not yet believed."""

    start_ns: int
    end_ns: int
    heard: Now
    records: int = 1


@dataclass
class Channel:
    #: The end of the latest data that are believed.
    reach_ns: int = EARLIEST
    #: When those came; None if before this run.
    heard: Now | None = None
    #: Until this steady time the channel counts as sending a backlog.
    hurries_ns: int = EARLIEST
    jump: _Jump | None = None

    @property
    def on_time(self) -> bool:
        return self.heard is not None and self.heard.is_recent(self.reach_ns)


class DataClock:
    """Follows the channels, from where `reaches_ns` says the last run left them."""

    def __init__(self, max_wait_ns: int, reaches_ns: dict[str, int]) -> None:
        self._max_wait_ns = max_wait_ns
        self.channels = {name: Channel(reach) for name, reach in reaches_ns.items()}
        self.lead_ns = max(reaches_ns.values(), default=EARLIEST)
        self._heard_ns = self._resumed_ns = EARLIEST

    def hear(self, name: str, start_ns: int, end_ns: int, now: Now) -> None:
        """Note a record that is safely in the archive."""
        if now.steady_ns - self._heard_ns > 30 * SECOND:
            self._resume(now)
        self._heard_ns = now.steady_ns
        channel = self.channels.setdefault(name, Channel())
        if start_ns <= max(channel.reach_ns, self.lead_ns) + self._max_wait_ns:
            self._extend(channel, start_ns, end_ns, now)
            return
        jump = channel.jump
        if jump and jump.start_ns <= start_ns <= jump.end_ns + self._max_wait_ns:
            if end_ns > jump.end_ns:
                jump.end_ns, jump.heard, jump.records = end_ns, now, jump.records + 1
        else:
            jump = channel.jump = _Jump(start_ns, end_ns, now)
        if self._believable(jump, now):
            self._extend(channel, jump.start_ns, jump.end_ns, now)

    def _resume(self, now: Now) -> None:
        """After a silence of all, wait for each channel that was there before it."""
        for channel in self.channels.values():
            heard_ns = channel.heard.steady_ns if channel.heard else EARLIEST
            if heard_ns >= self._resumed_ns:
                channel.hurries_ns = now.steady_ns + self._max_wait_ns
        self._resumed_ns = now.steady_ns

    def _believable(self, jump: _Jump, now: Now) -> bool:
        if now.is_recent(jump.end_ns):
            return True
        if jump.records < 2 or (jump.end_ns > now.wall_ns and self._calendar_is_right):
            return False
        far = jump.start_ns - self.lead_ns > DAY
        return not far or jump.end_ns - jump.start_ns >= _PROOF_NS

    @property
    def _calendar_is_right(self) -> bool:
        return any(channel.on_time for channel in self.channels.values())

    def _extend(self, channel: Channel, start_ns: int, end_ns: int, now: Now) -> None:
        if end_ns <= channel.reach_ns:
            return
        # Credit at half the rate: only data faster than twice real time keep it up.
        credit_ns = (end_ns - max(start_ns, channel.reach_ns)) // 2
        hurries_ns = max(channel.hurries_ns, now.steady_ns) + credit_ns
        most_ns = min(_HURRY_NS, self._max_wait_ns)
        channel.hurries_ns = min(hurries_ns, now.steady_ns + most_ns)
        channel.reach_ns, channel.heard, channel.jump = end_ns, now, None
        self.lead_ns = max(self.lead_ns, end_ns)

    def target_ns(self, clock_ns: int, now: Now) -> int:
        """The time up to which an engine that has got to `clock_ns` may go."""
        if now.steady_ns - self._resumed_ns < min(_GRACE_NS, self._max_wait_ns):
            return clock_ns
        if self.lead_ns == EARLIEST:
            self._begin(now)
        current = [
            channel
            for channel in self.channels.values()
            if channel.reach_ns >= clock_ns and channel.reach_ns > EARLIEST
        ]
        lead_ns = self._sound_lead_ns(current, now)
        waited = (
            channel.reach_ns
            for channel in current
            if channel.reach_ns >= lead_ns - self._max_wait_ns
            or channel.hurries_ns > now.steady_ns
        )
        return max(clock_ns, min(lead_ns, min(waited, default=lead_ns)))

    def _begin(self, now: Now) -> None:
        """With nothing to judge the first data by, believe the middle channel."""
        jumps = sorted(
            (channel.jump.start_ns, name)
            for name, channel in self.channels.items()
            if channel.jump and channel.jump.records >= 2
        )
        for start_ns, name in jumps:
            channel = self.channels[name]
            if channel.jump and start_ns <= jumps[(len(jumps) - 1) // 2][0] + DAY:
                self._extend(channel, start_ns, channel.jump.end_ns, channel.jump.heard)

    def _sound_lead_ns(self, current: list[Channel], now: Now) -> int:
        """The furthest reach, less that of channels whose clocks must be fast."""
        limit_ns = min(
            (
                channel.reach_ns + DAY
                for channel in current
                if channel.heard
                and now.steady_ns - channel.heard.steady_ns < self._max_wait_ns
            ),
            default=self.lead_ns,
        )
        if self._calendar_is_right:
            limit_ns = min(limit_ns, now.wall_ns + MINUTE)
        reaches = (c.reach_ns for c in current if c.reach_ns <= limit_ns)
        return max(reaches, default=EARLIEST)
