"""Counts events, and the time in which they could have been found."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal

from streamseis.stages.events.rows import EventRate, Watch
from streamseis.stages.events.settings import Settings
from streamseis.times import HOUR, floor_to

#: Of a longer outage, only the last so many windows get a row.
_MOST_EMPTY = 1000


@dataclass
class Tally:
    events: int = 0
    rejected: int = 0
    cuts: int = 0
    watched_ns: int = 0
    channel_ns: int = 0


@dataclass
class Tallies:
    """The windows that are still open, by their start."""

    open: dict[int, Tally] = field(default_factory=dict)
    #: The end of the last window that was written.
    written_ns: int | None = None

    def at(self, time_ns: int, settings: Settings) -> Tally:
        start_ns = floor_to(time_ns, settings.rate_window)
        if start_ns not in self.open:
            self.open[start_ns] = Tally()
        return self.open[start_ns]

    def add_watches(self, watches: Iterable[Watch], settings: Settings) -> int:
        """Count each step once, by the detector that saw most. Gives the time added."""
        best: dict[int, tuple[int, int]] = {}
        for watch in watches:
            seen = watch.watched_ns, watch.channels
            best[watch.time] = max(seen, best.get(watch.time, seen))
        for time_ns, (watched_ns, channels) in best.items():
            tally = self.at(time_ns, settings)
            tally.watched_ns += watched_ns
            tally.channel_ns += watched_ns * channels
        return sum(watched_ns for watched_ns, _ in best.values())

    def close(self, until_ns: int, settings: Settings) -> Iterator[EventRate]:
        """Rows for the windows that end by a time, and for the outages between."""
        window_ns = settings.rate_window
        for start_ns in sorted(self.open):
            if self.written_ns is not None and self.written_ns < start_ns:
                first_ns = max(self.written_ns, start_ns - _MOST_EMPTY * window_ns)
                for empty_ns in range(first_ns, start_ns, window_ns):
                    yield _rate(empty_ns, Tally(), settings)
                self.written_ns = start_ns
            if start_ns + window_ns > until_ns:
                return
            yield _rate(start_ns, self.open.pop(start_ns), settings)
            self.written_ns = start_ns + window_ns


def _rate(start_ns: int, tally: Tally, settings: Settings) -> EventRate:
    coverage = tally.watched_ns / settings.rate_window
    quality: Literal["ok", "low_coverage", "no_data"] = "ok"
    if coverage < settings.min_coverage:
        quality = "low_coverage" if coverage else "no_data"
    return EventRate(
        time=start_ns,
        events=tally.events,
        events_per_hour=tally.events * HOUR / tally.watched_ns
        if quality == "ok"
        else None,
        coverage=coverage,
        channels=tally.channel_ns / tally.watched_ns if coverage else None,
        rejected=tally.rejected,
        cuts=tally.cuts,
        quality=quality,
    )
