"""The engine's thread: follows the archive, repairs results, and keeps the store."""

import logging
import threading
import time
from collections.abc import Callable, Mapping

from streamseis.config import Config
from streamseis.errors import StreamseisError
from streamseis.runner.daemon.arrivals import Arrivals, News
from streamseis.runner.daemon.clock import DataClock
from streamseis.runner.daemon.holdings import Holdings
from streamseis.runner.daemon.lateness import Lateness
from streamseis.runner.daemon.oversight import Outside, Oversight
from streamseis.runner.pipeline import Pipeline
from streamseis.runner.span import Held, data_span
from streamseis.runner.summary import Summary, summarise
from streamseis.settings.seedlink import SeedLinkSettings
from streamseis.store.database import FullStore
from streamseis.store.writer import Writer
from streamseis.times import DAY, EARLIEST, LATEST, MINUTE, format_time

log = logging.getLogger(__name__)

_ROUND_S = 1.0
_RETRY_S = 5.0


class Follower:
    """Make it, hand `arrivals` to the intake, and call `run` in a thread."""

    def __init__(
        self,
        config: Config,
        link: SeedLinkSettings,
        writer: Writer,
        until_ns: int | None,
        outside: Callable[[], Outside],
        pulse: Callable[[], None],
    ) -> None:
        self._config, self._writer, self._since_ns = config, writer, link.since
        self.holdings = Holdings(config, writer, log.warning, pulse)
        self.pipeline = Pipeline(config, writer, self.holdings.archive, log.warning)
        self.held = Held.read(writer)
        self._allow_for_removed_files()
        self.reaches_ns = self.holdings.reaches_ns(self.held.reached_ns, time.time_ns())
        self.arrivals = Arrivals(DataClock(link.max_wait, self.reaches_ns))
        self._lateness = Lateness()
        self._oversight = Oversight(
            self.pipeline, self.holdings, self.arrivals, self._lateness, link, outside
        )
        self._until_ns = LATEST
        if until_ns is not None:
            self._until_ns = max(until_ns, self.held.reached_ns)
            if self._until_ns > until_ns:
                log.warning(
                    "the store already reaches %s, beyond --until; stopping there",
                    format_time(self._until_ns),
                )
        self._begun = False
        #: Where the engine began in this run, and the furthest that it has got.
        self._began_ns, self._high_ns = LATEST, EARLIEST
        #: Checkpoints after this time are unsound, and the store has yet to learn it.
        self._doubt_ns = self.holdings.lost_ns
        self._end_ns: int | None = None
        self._stop, self._conclude = threading.Event(), threading.Event()
        #: When the thread was last seen to move, by the steady clock.
        self.beat_s = time.monotonic()
        self._take_in(News(spans=self.holdings.unseen), resuming=True)

    def _allow_for_removed_files(self) -> None:
        """Going back over waveforms that are gone would withdraw their results."""
        if gone := self.holdings.gone:
            self.pipeline.tell(
                f"{len(gone)} waveform files are gone, such as {min(gone)}; their "
                "results stay, and cannot be computed again"
            )
            self.held.pruned = True
            clocks = self.pipeline.checkpoint_times()
            if clocks and max(gone.values()) + DAY <= clocks[0]:
                self.held.start_ns = max(gone.values())

    def stop(self) -> None:
        """Let `run` save its place and return."""
        self._stop.set()
        self.arrivals.wake.set()

    def conclude(self) -> None:
        """No more data will come: let `run` do the rest and close the stages."""
        self._conclude.set()
        self.arrivals.wake.set()

    def run(self) -> Summary | None:
        """Returns a summary if it concluded."""
        sound = False
        while True:
            try:
                if not sound:
                    self._set_up()
                    sound = True
                if self._stop.is_set():
                    self._shut()
                    return None
                if summary := self._round():
                    return summary
            except FullStore as error:
                sound = False
                self._writer.rollback()
                self.held = Held.read(self._writer)
                self._oversight.store_failed(error)
                if self._stop.wait(_RETRY_S):
                    return None
                self.beat_s = time.monotonic()

    def _set_up(self) -> None:
        self._oversight.make_room(self.held)
        self.pipeline.doubt(self._doubt_ns)
        self.pipeline.adopt()
        self._begun = False
        self._begin(EARLIEST)
        self._commit(0, tell=True)

    def _begin(self, target_ns: int) -> None:
        """Start an engine at the newest checkpoint, once the store has a start."""
        if self.held.start_ns == LATEST:
            if self._since_ns is not None:
                self.held.start_ns = self._since_ns
            elif target_ns > EARLIEST:
                extents = self.holdings.archive.extents()
                span_ns = data_span(extents, None, target_ns, self.pipeline.tell)
                first_ns = span_ns[0] if span_ns else target_ns
                self.held.start_ns = first_ns - self._config.store.repair_horizon
            else:
                return
        self._lateness.repair_begins()
        self.pipeline.begin(self.held.start_ns)
        self._high_ns = max(self._high_ns, self.pipeline.engine.used_ns)
        self._began_ns = min(self._began_ns, self._high_ns)
        self._begun = True

    def _take_in(self, news: News, resuming: bool = False) -> None:
        self.holdings.grew(news.sizes)
        if not news.spans or not (self._begun or resuming):
            return
        held, clocks = self.held, self.pipeline.checkpoint_times()
        floor_ns = held.reached_ns - self._config.store.repair_horizon
        if held.pruned and clocks:
            floor_ns = max(floor_ns, clocks[0])
        used_ns = self.pipeline.engine.used_ns if self._begun else held.reached_ns
        self._lateness.judge(self._from_start(news.spans), floor_ns, used_ns)
        self._doubt_ns = min(self._doubt_ns, self._lateness.missed_ns)

    def _from_start(
        self, spans: Mapping[str, list[tuple[int, int]]]
    ) -> dict[str, list[tuple[int, int]]]:
        start_ns = self.held.start_ns
        for channel, found in spans.items():
            if found[0][1] < start_ns - DAY < LATEST - DAY:
                self.pipeline.tell(
                    f"{channel} has records dated {format_time(found[0][0])[:10]}, "
                    "before this store's start; they are archived and set aside. Check "
                    "the station's clock"
                )
        return {
            channel: [(max(a, start_ns), b) for a, b in found if b > start_ns]
            for channel, found in spans.items()
        }

    def _round(self) -> Summary | None:
        pipeline, concluding = self.pipeline, self._conclude.is_set()
        news = self.arrivals.take(self._high_ns)
        self._take_in(news)
        self._oversight.look_at(news)
        pipeline.doubt(self._doubt_ns)
        target_ns = min(news.target_ns, self._until_ns - 1)
        if concluding:
            target_ns = self._last_ns() - 1
        missed = self._lateness.missed_ns < LATEST
        if not self._begun or self._lateness.repair_due() or (concluding and missed):
            if missed:
                log.info(
                    "late data: going back to %s", format_time(self._lateness.missed_ns)
                )
            self._begin(target_ns)
        lag_ns = self._advance(target_ns) if self._begun else 0
        if concluding and not lag_ns:
            return self._finish(target_ns + 1)
        self._commit(lag_ns)
        if not lag_ns:
            self.arrivals.wake.wait(_ROUND_S)
        return None

    def _last_ns(self) -> int:
        if self._end_ns is None:
            start_ns = None if self.held.start_ns == LATEST else self.held.start_ns
            extents = self.holdings.archive.extents()
            span_ns = data_span(extents, start_ns, self._until_ns, self.pipeline.tell)
            if span_ns is None:
                self._shut()
                raise StreamseisError(
                    f"no data came from before {format_time(self._until_ns)}; check "
                    "site.channels, seedlink.since and --until against the server"
                )
            self._end_ns = max(span_ns[1], self.held.reached_ns)
        return self._end_ns

    def _advance(self, target_ns: int) -> int:
        """Work towards a time for one round, and return how much is left."""
        pipeline, until_s = self.pipeline, time.monotonic() + _ROUND_S
        every_ns = self._config.store.checkpoint_every
        while pipeline.engine.clock_ns < target_ns and not self._stop.is_set():
            pipeline.advance(target_ns)
            engine = pipeline.engine
            self._high_ns = max(self._high_ns, engine.used_ns)
            if not engine.buffers.idle:
                self.held.reached_ns = max(self.held.reached_ns, self._high_ns)
                if engine.used_ns >= pipeline.saved_ns + every_ns:
                    self._checkpoint()
            if time.monotonic() >= until_s:
                break
        if pipeline.engine.clock_ns >= self._high_ns:
            self._lateness.caught_up()
        return max(target_ns - pipeline.engine.clock_ns, 0)

    def _checkpoint(self) -> None:
        if self._lateness.missed_ns == LATEST:
            self.pipeline.checkpoint()
            self._keep_held()
            self.holdings.note()

    def _keep_held(self) -> None:
        for late in self._lateness.too_late().values():
            self.held.unused_ns = min(self.held.unused_ns, late.start_ns)
        self.held.write(self._writer)

    def _commit(self, lag_ns: int, state: str = "running", tell: bool = False) -> None:
        self.beat_s = time.monotonic()
        tell = tell or self._writer.pending
        progress = self._oversight.review(self.held, lag_ns, tell, state != "running")
        if progress:
            self._keep_held()
            clock_ns = self.pipeline.engine.used_ns if self._begun else None
            progress |= {"mode": "live", "state": state, "clock_ns": clock_ns}
        self.pipeline.commit(state != "running", **progress)
        self._doubt_ns = LATEST

    def _shut(self) -> None:
        self._take_in(self.arrivals.take(self._high_ns))
        self.pipeline.doubt(self._doubt_ns)
        if self._begun:
            self._checkpoint()
        self._commit(0, "stopped", tell=True)

    def _finish(self, end_ns: int) -> Summary:
        self.pipeline.finish(end_ns)
        self.held.reached_ns = max(self.held.reached_ns, end_ns)
        self._keep_held()
        self.holdings.note()
        extents = self.holdings.archive.extents()
        ends = {e.channel: e.end_ns for e in extents if e.start_ns < self._until_ns}
        for channel, last_ns in ends.items():
            if last_ns < self._until_ns - MINUTE:
                self.pipeline.tell(
                    f"{channel} came only up to {format_time(last_ns)}; if there is "
                    "more, the same command will fetch it"
                )
        self._commit(0, "finished", tell=True)
        span_ns = data_span(extents, self.held.start_ns, end_ns, self.pipeline.tell)
        start_ns = span_ns[0] if span_ns else end_ns
        if self.held.pruned:
            start_ns = min(start_ns, self._began_ns)
        return summarise(self.pipeline, (start_ns, end_ns), complete=True)
