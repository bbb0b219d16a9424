"""Sorts new data into timely, late and too late, and says when to repair."""

import time
from collections.abc import Mapping
from dataclasses import dataclass

from streamseis.times import LATEST

#: A repair waits for the late data to pause this long, but no longer than the second.
_QUIET_S, _PATIENCE_S = 2.0, 60.0
#: A station that is always late must not keep the computer busy.
_REST_S, _LONGEST_REST_S, _REST_PER_WORK = 20.0, 600.0, 50
#: How long data that came too late are reported.
_REPORTED_S = 3600.0


@dataclass
class TooLate:
    start_ns: int
    end_ns: int
    heard_s: float


class Lateness:
    def __init__(self) -> None:
        #: The engine has passed over data from this time on; LATEST if over none.
        self.missed_ns = LATEST
        self.repairs = 0
        self._too_late: dict[str, TooLate] = {}
        self._first_s = self._last_s = self._rests_s = 0.0
        self._began_s: float | None = None

    def judge(
        self, spans: Mapping[str, list[tuple[int, int]]], floor_ns: int, used_ns: int
    ) -> None:
        """Take in spans, for an engine at `used_ns` that can go back to `floor_ns`."""
        now = time.monotonic()
        for channel, found in spans.items():
            for start_ns, end_ns in found:
                if start_ns < min(floor_ns, used_ns):
                    old = self._too_late.get(channel, TooLate(start_ns, start_ns, now))
                    self._too_late[channel] = TooLate(
                        min(old.start_ns, start_ns),
                        max(old.end_ns, min(end_ns, floor_ns)),
                        now,
                    )
                if end_ns > floor_ns and max(start_ns, floor_ns) < used_ns:
                    if self.missed_ns == LATEST:
                        self._first_s = now
                    self.missed_ns = min(self.missed_ns, max(start_ns, floor_ns))
                    self._last_s = now

    def too_late(self) -> dict[str, TooLate]:
        """By channel, what has recently come from beyond the repair horizon."""
        since_s = time.monotonic() - _REPORTED_S
        self._too_late = {
            c: s for c, s in self._too_late.items() if s.heard_s > since_s
        }
        return self._too_late

    def repair_due(self) -> bool:
        now = time.monotonic()
        return (
            self.missed_ns < LATEST
            and self._began_s is None
            and now >= self._rests_s
            and (now - self._last_s >= _QUIET_S or now - self._first_s >= _PATIENCE_S)
        )

    def repair_begins(self) -> None:
        self.repairs += self.missed_ns < LATEST
        self.missed_ns, self._began_s = LATEST, time.monotonic()

    def caught_up(self) -> None:
        """The engine is back where it was."""
        if self._began_s is not None:
            now = time.monotonic()
            rest_s = max(_REST_S, _REST_PER_WORK * (now - self._began_s))
            self._rests_s, self._began_s = now + min(rest_s, _LONGEST_REST_S), None
