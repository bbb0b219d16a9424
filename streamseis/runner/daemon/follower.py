"""The engine's thread: follows the archive, and goes back for data that came late."""

import logging
import threading
import time
from collections.abc import Callable, Sequence

from streamseis.config import Config
from streamseis.config.building import Planned
from streamseis.errors import StreamseisError
from streamseis.runner.daemon.arrivals import Arrivals, News
from streamseis.runner.daemon.bounds import Bounds
from streamseis.runner.daemon.chores import Chores
from streamseis.runner.daemon.clock import DataClock
from streamseis.runner.daemon.holdings import Holdings
from streamseis.runner.daemon.lateness import Lateness
from streamseis.runner.daemon.retention import give_up_reserve
from streamseis.runner.daemon.troubles import Outside
from streamseis.runner.pipeline import Pipeline
from streamseis.runner.span import Held
from streamseis.runner.summary import Summary, summarise
from streamseis.settings.seedlink import SeedLinkSettings
from streamseis.store.database import FullStore
from streamseis.store.writer import Writer
from streamseis.times import EARLIEST, LATEST, format_time

log = logging.getLogger(__name__)

_ROUND_S = 1.0
_RETRY_S = 5.0


class Follower:
    """Make it, hand `arrivals` to the intake, and call `run` in a thread."""

    def __init__(
        self,
        config: Config,
        planned: Sequence[Planned],
        link: SeedLinkSettings,
        writer: Writer,
        until_ns: int | None,
        outside: Callable[[], Outside],
        pulse: Callable[[], None],
    ) -> None:
        self._writer = writer
        self.holdings = holdings = Holdings(config, writer, log.warning, pulse)
        self._pipeline = pipeline = Pipeline(
            config, writer, holdings.archive, log.warning, planned=planned
        )
        self._bounds = Bounds(pipeline, holdings, link.since, until_ns)
        self.reaches_ns = holdings.reaches_ns(self.held.reached_ns, time.time_ns())
        self.arrivals = Arrivals(DataClock(link.max_wait, self.reaches_ns))
        self._lateness = Lateness()
        self._chores = Chores(
            pipeline, holdings, self.arrivals, self._lateness, link, outside
        )
        self._begun = False
        #: Where the engine began in this run, and the furthest that it has got.
        self._began_ns, self._high_ns = LATEST, EARLIEST
        #: Checkpoints after this time are unsound, and the store has yet to learn it.
        self._doubt_ns = holdings.lost_ns
        self._stop, self._conclude = threading.Event(), threading.Event()
        #: When the thread was last seen to move, by the steady clock.
        self.beat_s = time.monotonic()
        self._take_in(News(spans=holdings.unseen), resuming=True)

    @property
    def held(self) -> Held:
        return self._bounds.held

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
                self._bounds.read_held()
                self._chores.troubles.store_failed(error)
                give_up_reserve(self._writer.path.parent)
                if self._stop.wait(_RETRY_S):
                    return None
                self.beat_s = time.monotonic()

    def _set_up(self) -> None:
        self._chores.make_room(self.held)
        self._pipeline.doubt(self._doubt_ns)
        self._pipeline.adopt()
        self._begun = False
        self._begin(EARLIEST)
        self._commit(0, tell=True)

    def _begin(self, target_ns: int) -> None:
        """Start an engine at the newest checkpoint, once the store has a start."""
        if self._bounds.find_start(target_ns):
            self._lateness.repair_begins()
            self._pipeline.begin(self.held.start_ns)
            self._high_ns = max(self._high_ns, self._pipeline.engine.used_ns)
            self._began_ns = min(self._began_ns, self._high_ns)
            self._begun = True

    def _take_in(self, news: News, resuming: bool = False) -> None:
        self.holdings.grew(news.sizes)
        self._bounds.name_strays(news)
        if news.spans and (self._begun or resuming):
            self._lateness.judge(
                self._bounds.from_start(news.spans),
                self._bounds.repair_floor_ns(),
                self._pipeline.engine.used_ns if self._begun else self.held.reached_ns,
            )
            self._doubt_ns = min(self._doubt_ns, self._lateness.missed_ns)

    def _round(self) -> Summary | None:
        concluding = self._conclude.is_set()
        news = self.arrivals.take(self._high_ns)
        self._take_in(news)
        self._chores.troubles.look_at(news, self._high_ns)
        self._pipeline.doubt(self._doubt_ns)
        target_ns = min(news.target_ns, self._bounds.until_ns - 1)
        if concluding:
            target_ns = self._end_ns() - 1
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

    def _end_ns(self) -> int:
        if (end_ns := self._bounds.end_ns()) is None:
            self._shut()
            raise StreamseisError(
                f"no data came from before {format_time(self._bounds.until_ns)}; check "
                "site.channels, seedlink.since and --until against the server"
            )
        return end_ns

    def _advance(self, target_ns: int) -> int:
        """Work towards a time for one round, and return how much is left."""
        pipeline, until_s = self._pipeline, time.monotonic() + _ROUND_S
        every_ns = pipeline.config.store.checkpoint_every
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
            self._pipeline.checkpoint()
            self._keep_held()
            self.holdings.note()

    def _keep_held(self) -> None:
        for late in self._lateness.too_late().values():
            self.held.unused_ns = min(self.held.unused_ns, late.start_ns)
        self.held.write(self._writer)

    def _commit(self, lag_ns: int, state: str = "running", tell: bool = False) -> None:
        self.beat_s = time.monotonic()
        tell = tell or self._writer.pending
        progress = self._chores.review(self.held, lag_ns, tell, state != "running")
        if progress:
            self._keep_held()
            clock_ns = self._pipeline.engine.used_ns if self._begun else None
            progress |= {"mode": "live", "state": state, "clock_ns": clock_ns}
        self._pipeline.commit(state != "running", **progress)
        self._doubt_ns = LATEST

    def _shut(self) -> None:
        self._take_in(self.arrivals.take(self._high_ns))
        self._pipeline.doubt(self._doubt_ns)
        if self._begun:
            self._checkpoint()
        self._commit(0, "stopped", tell=True)

    def _finish(self, end_ns: int) -> Summary:
        self._pipeline.finish(end_ns)
        self.held.reached_ns = max(self.held.reached_ns, end_ns)
        self._keep_held()
        self.holdings.note()
        self._bounds.name_short_channels()
        self._commit(0, "finished", tell=True)
        span_ns = self._bounds.covered_ns(self._began_ns, end_ns)
        return summarise(self._pipeline, span_ns, complete=True)
