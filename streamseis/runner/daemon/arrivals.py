"""What has reached the archive, on its way from the intake to the engine's thread."""

import threading
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from streamseis.engine.rates import FASTEST_HZ, SLOWEST_HZ, nominal_rate
from streamseis.ingest.records import Header
from streamseis.runner.daemon.clock import DataClock, Now
from streamseis.runner.span import joined
from streamseis.times import EARLIEST, MINUTE, SECOND

#: By channel, stretches of time in order.
Spans = dict[str, list[tuple[int, int]]]


@dataclass
class News:
    """All that came since the engine last looked."""

    #: The files that grew, with their sizes.
    sizes: dict[Path, int] = field(default_factory=dict)
    #: Those of the new records that can change a result.
    spans: Spans = field(default_factory=dict)
    #: For each channel that sent any, the length of its latest record.
    record_ns: dict[str, int] = field(default_factory=dict)
    #: How far the engine may go once it has taken these in.
    target_ns: int = EARLIEST
    #: The furthest that any channel is believed to have got.
    lead_ns: int = EARLIEST


@dataclass(frozen=True)
class Standing:
    """How a channel stands."""

    reach_ns: int | None
    #: The calendar time at which those data came.
    heard_ns: int | None
    #: The time of newer records that are not believed.
    doubted_ns: int | None

    @property
    def latency_s(self) -> float | None:
        if self.heard_ns is None or self.reach_ns is None:
            return None
        return (self.heard_ns - self.reach_ns) / SECOND


class Arrivals:
    """Safe for any thread. It stays small however long the engine is held up."""

    def __init__(self, clock: DataClock) -> None:
        self._clock, self._lock = clock, threading.Lock()
        self._news = News()
        #: Set when there is news, or anything else for the engine to look at.
        self.wake = threading.Event()

    def post(self, headers: Iterable[Header], sizes: Mapping[Path, int]) -> None:
        now, spans = Now.read(), defaultdict(list)
        with self._lock:
            for header in headers:
                self._clock.hear(header.channel, header.start_ns, header.end_ns, now)
                self._news.record_ns[header.channel] = header.end_ns - header.start_ns
                if SLOWEST_HZ <= nominal_rate(header.rate_hz) <= FASTEST_HZ:
                    spans[header.channel].append((header.start_ns, header.end_ns))
            for channel, new in spans.items():
                old = self._news.spans.get(channel, [])
                self._news.spans[channel] = joined(old + new, MINUTE)
            self._news.sizes.update(sizes)
        self.wake.set()

    def take(self, clock_ns: int) -> News:
        """The news, for an engine that has been as far as `clock_ns`."""
        with self._lock:
            self.wake.clear()
            news, self._news = self._news, News()
            news.target_ns = self._clock.target_ns(clock_ns, Now.read())
            news.lead_ns = self._clock.lead_ns
        return news

    def standings(self) -> dict[str, Standing]:
        with self._lock:
            return {
                name: Standing(
                    channel.reach_ns if channel.reach_ns > EARLIEST else None,
                    channel.heard.wall_ns if channel.heard else None,
                    channel.jump.start_ns if channel.jump else None,
                )
                for name, channel in sorted(self._clock.channels.items())
            }
