"""Runs archived waveforms through the engine, into a new store or on from an old."""

import hashlib
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from time import monotonic

from streamseis.config import Config
from streamseis.config.building import Planned, plan_stages
from streamseis.config.fitting import check_fit
from streamseis.errors import InputError
from streamseis.ingest.archive import Archive
from streamseis.runner import alarms
from streamseis.runner.manifest import Manifest
from streamseis.runner.pipeline import Pipeline
from streamseis.runner.span import Held, data_span
from streamseis.runner.summary import Summary, summarise
from streamseis.store.database import DamagedStore
from streamseis.store.folder import locked, open_store
from streamseis.store.writer import Writer
from streamseis.times import EARLIEST, LATEST, SECOND, format_time

_COMMIT_S = 1.0
_CHECKPOINT_S = 5.0


@dataclass(frozen=True)
class Options:
    """How to replay. Only the two times have any effect on a result."""

    start_ns: int | None = None
    end_ns: int | None = None
    #: Seconds of data in a second; 0 is as fast as possible.
    speed: float = 0.0
    workers: int = 1
    scheduler: str | None = None
    publish: bool = False
    #: Gets notices for the user.
    report: Callable[[str], None] = lambda _: None
    #: Gets the data times of the start, of the present position and of the end.
    progress: Callable[[int, int, int], None] = lambda *_: None
    #: Set it to stop at the next point from which the replay can go on.
    stop: threading.Event = field(default_factory=threading.Event)


def replay(
    config: Config, paths: Sequence[Path], store: Path, options: Options
) -> Summary:
    """Bad input is refused before the store is touched."""
    publishing = hiring = None
    if options.publish:
        from streamseis.runner.publishing import Publishing

        publishing = Publishing(config, store)
    with ExitStack() as stack, ThreadPoolExecutor(1) as beside:
        if options.workers > 1 or options.scheduler:
            from streamseis.runner.crew import crew

            # The workers start while the files are scanned.
            workers = crew(options.workers, options.scheduler)
            hiring = beside.submit(stack.enter_context, workers)
        archive = Archive(paths, config.selects, options.report)
        planned = plan_stages(config)
        span_ns = _span(config, planned, archive, paths, options)
        if not store.exists():
            _fit(config, planned, archive, span_ns)
        client = hiring.result() if hiring else None
        stack.enter_context(locked(store))

        def run(planned: Sequence[Planned], damaged: bool) -> Summary:
            with closing(open_store(store, options.report, damaged)) as writer:
                job = _Replay(config, planned, writer, archive, options)
                job.prepare(span_ns)
                with publishing or nullcontext():
                    summary = job.run(client)
                    if publishing and summary.complete:
                        publishing.drain(options.stop)
                return summary

        try:
            return run(planned, damaged=False)
        except DamagedStore:
            return run(plan_stages(config), damaged=True)


def _span(
    config: Config,
    planned: Sequence[Planned],
    archive: Archive,
    paths: Sequence[Path],
    options: Options,
) -> tuple[int, int]:
    """The time that the given files cover, or the reason why there is none."""
    if not archive.channels_seen():
        names = ", ".join(map(str, paths[:3]))
        raise InputError(
            f"found no waveforms in {names}; name miniSEED files or folders"
        )
    if not (extents := archive.extents()):
        _fit(config, planned, archive, (EARLIEST, LATEST))
    if span_ns := data_span(extents, options.start_ns, options.end_ns, options.report):
        return span_ns
    first, last = data_span(extents, None, None, options.report) or (0, 0)
    raise InputError(
        f"the data run from {format_time(first)} to {format_time(last)}, and none lie "
        "within --start and --end; correct these"
    )


def _fit(
    config: Config,
    planned: Sequence[Planned],
    archive: Archive,
    span_ns: tuple[int, int],
) -> list[str]:
    extents = [
        one._replace(
            start_ns=max(one.start_ns, span_ns[0]), end_ns=min(one.end_ns, span_ns[1])
        )
        for one in archive.extents()
        if one.start_ns < span_ns[1] and one.end_ns > span_ns[0]
    ]
    stages = [one.stage for one in planned]
    return check_fit(config, stages, extents, archive.channels_seen())


class _Replay:
    def __init__(
        self,
        config: Config,
        planned: Sequence[Planned],
        writer: Writer,
        archive: Archive,
        options: Options,
    ) -> None:
        self.archive, self.options, self.writer = archive, options, writer
        self.pipeline = Pipeline(
            config, writer, archive, options.report, planned=planned
        )
        self.held, self.manifest = Held.read(writer), Manifest(writer, archive)
        self.start_ns = self.end_ns = EARLIEST
        self._committed = self._saved = monotonic()

    def prepare(self, given_ns: tuple[int, int]) -> None:
        """Find where to go on, given what the store holds and what has changed."""
        pipeline, held, options = self.pipeline, self.held, self.options
        manifest = self.manifest
        if manifest.recalled:
            pipeline.tell(
                f"also reading {len(manifest.recalled)} files that this store's "
                f"results rest on, such as {manifest.recalled[0]}"
            )
        self._choose_span(given_ns)
        span_ns = self.start_ns, self.end_ns
        for warning in _fit(pipeline.config, pipeline.planned, self.archive, span_ns):
            pipeline.tell(warning)
        from_ns = EARLIEST
        if options.start_ns is not None and options.start_ns > held.start_ns:
            from_ns = options.start_ns
        if self.start_ns < held.start_ns:
            pipeline.doubt(EARLIEST)
            held.start_ns, held.pruned = self.start_ns, False
        site = hashlib.sha256(repr(pipeline.config.site).encode()).hexdigest()
        if site != self.writer.fact("replayed_site", site):
            pipeline.doubt(from_ns)
        self.writer.set_fact("replayed_site", site)
        pipeline.doubt(min(manifest.changed_ns, held.unused_ns, self.end_ns - 1))
        held.unused_ns = LATEST
        pipeline.adopt(from_ns)
        pipeline.begin(held.start_ns)
        manifest.require(pipeline.engine.clock_ns)
        manifest.save()
        if pipeline.saved_ns > EARLIEST:
            options.report(f"going on from {format_time(pipeline.saved_ns)}")
        self._commit("running")

    def _choose_span(self, given_ns: tuple[int, int]) -> None:
        """A store holds one stretch of time, which a replay can only lengthen."""
        held, options = self.held, self.options
        start_ns, end_ns = given_ns
        asked_ns = LATEST if options.end_ns is None else options.end_ns
        whole = data_span(
            self.archive.extents(),
            min(start_ns, held.start_ns),
            max(end_ns, held.reached_ns),
            options.report,
        )
        assert whole is not None
        self.start_ns, self.end_ns = whole
        if self.start_ns < (options.start_ns or EARLIEST) or self.end_ns > asked_ns:
            options.report(
                f"the store already has results from {format_time(self.start_ns)} to "
                f"{format_time(held.reached_ns)} and keeps them in step; for the span "
                "of --start and --end alone, name a new --store"
            )

    def run(self, client: object) -> Summary:
        """`client` is that of the Dask workers, if there are any."""
        pipeline, options = self.pipeline, self.options
        if client is not None:
            from streamseis.runner.spread import Spread

            for _ in Spread(pipeline, self.archive, self.end_ns, client):
                self._tend()
                if options.stop.is_set():
                    break
        pace = _Pace(options.speed, max(pipeline.saved_ns, self.start_ns), self.archive)
        while not options.stop.is_set() and pipeline.engine.clock_ns < self.end_ns - 1:
            if pipeline.advance(min(pace.due_ns(), self.end_ns - 1)) and options.speed:
                options.stop.wait(0.2)
            self._tend()
        complete = not options.stop.is_set()
        if complete:
            pipeline.finish(self.end_ns)
        else:
            pipeline.checkpoint()
        self.manifest.note_losses()
        self._commit("finished" if complete else "stopped", durable=True)
        reached_ns = min(max(pipeline.engine.used_ns, self.start_ns), self.end_ns)
        summary = summarise(pipeline, (self.start_ns, reached_ns), complete)
        skipped, problems = dict(self.archive.counts), summary.problems
        if skipped.get("unreadable_files"):
            problems += ("some files could not be read; mend them and replay again",)
        return replace(summary, skipped=skipped, problems=problems)

    def _tend(self) -> None:
        now = monotonic()
        if now - self._saved >= _CHECKPOINT_S:
            self.pipeline.checkpoint()
            # A large state is saved less often, to keep that a small part of the work.
            self._saved = now + 20 * (monotonic() - now)
        if now - self._committed >= _COMMIT_S:
            self._commit("running")
        self.options.progress(self.start_ns, self.pipeline.engine.used_ns, self.end_ns)

    def _commit(self, state: str, durable: bool = False) -> None:
        clock_ns = max(self.pipeline.engine.used_ns, self.start_ns)
        self.held.reached_ns = max(self.held.reached_ns, clock_ns)
        self.held.write(self.writer)
        troubles = alarms.failing_stages(self.writer, clock_ns)
        alarms.sound(self.writer, "stage_failure", troubles, clock_ns)
        self.pipeline.commit(
            durable,
            mode="replay",
            state=state,
            start_ns=self.start_ns,
            clock_ns=clock_ns,
            end_ns=self.end_ns,
        )
        self._committed = monotonic()


class _Pace:
    """Lets data time run at a multiple of the wall clock, leaping over long gaps."""

    def __init__(self, speed: float, start_ns: int, archive: Archive) -> None:
        self._speed, self._start_ns, self._archive = speed, start_ns, archive
        self._began = monotonic()

    def due_ns(self) -> int:
        if not self._speed:
            return LATEST
        run_s = (monotonic() - self._began) * self._speed
        due_ns = self._start_ns + round(min(run_s * SECOND, LATEST))
        next_ns = self._archive.next_time(min(due_ns, LATEST))
        if next_ns is not None and next_ns - due_ns > 5 * self._speed * SECOND:
            self._start_ns += next_ns - due_ns
        return due_ns
