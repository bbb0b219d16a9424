"""A family as the stage holds it: events that wait for their bin, and its track."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streamseis.methods.displacement_rate import fitted_rate
from streamseis.models.failure_time import time_to_failure
from streamseis.stages.cwi.bins import CutShape, Event, with_event
from streamseis.stages.cwi.medium import Change
from streamseis.stages.cwi.rows import FailureIndicator
from streamseis.stages.cwi.settings import Settings
from streamseis.stages.cwi.track import Track
from streamseis.times import DAY, EARLIEST, HOUR, SECOND, floor_to

#: Activity is a count of events that fades over this many bins.
_MEMORY_BINS = 42


class Rate(NamedTuple):
    time: int
    m_per_day: float
    error: float


@dataclass
class Followed:
    """One family.

    Founding members, and the matches of a new template, come after their bins have
    closed. So a young family keeps all its events, and is measured again if need be.
    """

    shape: CutShape
    track: Track = field(default_factory=Track)
    #: By the start of the bin.
    bins: dict[int, list[Event]] = field(default_factory=dict)
    young: bool = True
    events: int = 0
    #: The last bin that was measured, and the first that has gained an event since.
    done_ns: int = EARLIEST
    redo_ns: int | None = None
    activity: tuple[float, int] = (0.0, 0)
    rate: Rate | None = None
    #: The bin in which it joined the mean dv/v, and what is added to its own for that.
    joined: tuple[int, Change] | None = None

    def offer(self, event: Event, now_ns: int, settings: Settings) -> None:
        self.events += 1
        self.activity = self.activity_at(now_ns, settings) + 1, now_ns
        start_ns = floor_to(event.time, settings.bin)
        late = start_ns <= self.done_ns
        if not event.channels or (late and not self.young):
            return
        kept = with_event(self.bins.get(start_ns, []), event, settings)
        self.bins[start_ns] = kept
        if late and any(one is event for one in kept):
            self.redo_ns = min(
                start_ns, start_ns if self.redo_ns is None else self.redo_ns
            )

    def activity_at(self, now_ns: int, settings: Settings) -> float:
        count, then_ns = self.activity
        return count and count * math.exp(
            (then_ns - now_ns) / settings.bin / _MEMORY_BINS
        )

    def waiting_bins(self) -> list[int]:
        return sorted(start for start in self.bins if start > self.done_ns)

    def grow_up(self, most_events: int) -> None:
        """Let go of the events of measured bins, once there are too many."""
        self.young = self.young and self.events <= most_events
        if not self.young:
            self.bins = {start: self.bins[start] for start in self.waiting_bins()}

    def fit_rate(self, settings: Settings) -> Rate | None:
        points = self.track.points[-settings.rate_bins :]
        self.rate = None
        if len(points) >= 3:
            self.rate = Rate(
                points[-1].time, *fitted_rate(*self._series(len(points), DAY))
            )
        return self.rate

    def indicator(self, name: str, start_ns: int) -> FailureIndicator | None:
        failure = time_to_failure(*self._series(len(self.track.points), HOUR))
        if failure is None:
            return None
        last_ns = self.track.points[-1].time
        return FailureIndicator(
            time=start_ns,
            family=name,
            failure_time=last_ns + round(failure.left * 3600) * SECOND,
            left_h=failure.left,
            earliest_h=failure.earliest,
            latest_h=failure.latest,
        )

    def _series(self, count: int, unit_ns: int) -> np.ndarray:
        """Times, distances and errors of the last points."""
        points = self.track.points[-count:]
        return np.array(
            [
                ((p.time - points[0].time) / unit_ns, p.distance_m, p.noise_m)
                for p in points
            ]
        ).T
