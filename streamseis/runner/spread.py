"""Spreads a replay's heavy stages over workers, and runs the rest here, in order."""

import pickle
import time
from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from streamseis import __version__
from streamseis.engine.core import Checkpoint, Engine
from streamseis.engine.driver import StageFailure
from streamseis.engine.shares import Done, Share, approach, take_share, warmups_ns
from streamseis.ingest.archive import Archive
from streamseis.runner.crew import Job, work
from streamseis.runner.pipeline import Pipeline
from streamseis.runner.span import SETTLING_NS
from streamseis.times import DAY, MINUTE, SECOND, ceil_to, floor_to

#: A few seconds of work.
_SAMPLES_PER_SHARE = 1e8
#: The shares of so long name the same files, so that a worker keeps its index of them.
_BLOCK_NS = 16 * DAY
#: How long to wait for a scheduler that has no worker.
_PATIENCE_S = 20.0


class Spread:
    """Iterate over it. It yields whenever the caller may checkpoint, or stop.

    It leaves the engine near the end of the data, attending all stages again.
    """

    def __init__(
        self, pipeline: Pipeline, archive: Archive, end_ns: int, client: Any
    ) -> None:
        self._pipeline, self._archive, self._client = pipeline, archive, client
        self._complete_ns = end_ns - 1
        self._files, self._chunks = archive.files(), archive.chunks()
        stages = [one.stage for one in pipeline.planned]
        warmups = warmups_ns(stages)
        self._shared = list(warmups)
        self._rest = [stage.name for stage in stages if stage.name not in warmups]
        needs = [stage.needs for stage in stages if stage.name in warmups]
        self._grid_ns = max((need.step_ns for need in needs), default=SECOND)
        reaches = [s.before_ns + s.after_ns for need in needs for s in need.samples]
        self._overlap_ns = max(warmups.values(), default=0) + max(reaches, default=0)
        self._staffed_s = time.monotonic()
        #: A job is large, so it is pickled once for its block.
        self._block_ns, self._parcel = (0, 0), b""

    def __iter__(self) -> Iterator[None]:
        if not self._shared:
            self._pipeline.tell("no stage of this configuration can use the workers")
            return
        while True:
            try:
                yield from self._pass(self._pipeline.engine)
                break
            except StageFailure as failure:
                self._pipeline.isolate(failure)
        self._pipeline.engine.attend([*self._shared, *self._rest])

    def _workers(self) -> int:
        try:
            return sum(self._client.nthreads().values())
        except Exception:  # Dask has many ways to say that a scheduler is gone.
            return 0

    def _shares(self, engine: Engine) -> Iterator[Share]:
        saved = {name: engine.drivers[name].save() for name in self._shared}
        outset = self._pipeline.outset
        first: Checkpoint | None = Checkpoint(engine.used_ns, saved)
        start_ns = max(one.done_ns for one in saved.values())
        rates = {one.channel: one.rate_hz for one in self._archive.extents()}
        usual_ns = round(_SAMPLES_PER_SHARE / sum(rates.values()) * SECOND)
        workers = max(self._workers(), 2)
        while start_ns < self._complete_ns:
            from_ns = self._archive.next_time(start_ns) or start_ns
            # Shares shrink towards the end, so that all workers finish together.
            length_ns = min(usual_ns, (self._complete_ns - from_ns) // (2 * workers))
            length_ns = max(length_ns, 4 * self._overlap_ns, usual_ns // 50, 1)
            end_ns = ceil_to(from_ns + length_ns, self._grid_ns)
            # A share's last steps look ahead, and must not meet the end of the data.
            if end_ns + self._overlap_ns + MINUTE > self._complete_ns:
                end_ns = max(end_ns, self._complete_ns)
            outset = replace(outset, checkpoint=first)
            yield Share(start_ns, end_ns, self._complete_ns, outset)
            start_ns, first = end_ns, None

    def _job(self, start_ns: int, end_ns: int) -> Job:
        config = self._pipeline.config
        margin_ns = self._overlap_ns + 2 * self._grid_ns + SETTLING_NS
        low_ns, high_ns = start_ns - margin_ns, end_ns + margin_ns
        files = tuple(
            one
            for one in self._files
            if any(
                extent.start_ns < high_ns and extent.end_ns > low_ns
                for extent in one.extents
            )
        )
        fingerprints = tuple(one.fingerprint for one in self._pipeline.planned)
        chunks = {one.path: self._chunks.get(one.path, ()) for one in files}
        path = config.path.resolve()
        return Job(config.text, path, files, chunks, __version__, fingerprints)

    def _submit(self, share: Share) -> Any:
        block_ns = floor_to(share.start_ns, _BLOCK_NS), ceil_to(share.end_ns, _BLOCK_NS)
        if block_ns != self._block_ns:
            self._block_ns, self._parcel = block_ns, pickle.dumps(self._job(*block_ns))
        try:
            return self._client.submit(
                work, self._parcel, share, pure=False, priority=-share.start_ns
            )
        except Exception:
            return None

    def _pass(self, engine: Engine) -> Iterator[None]:
        shares = self._shares(engine)
        ahead: deque[tuple[Share, Any]] = deque()
        engine.attend(self._rest)
        while True:
            room = max(3 * max(self._workers(), 1) - len(ahead), 0)
            ahead.extend((share, self._submit(share)) for share in islice(shares, room))
            if not ahead:
                return
            share, future = ahead.popleft()
            done = yield from self._await(future)
            if done is None or not self._take(engine, done):
                engine.attend([*self._shared, *self._rest])
                limits_ns = share.end_ns, share.complete_ns
                while not approach(engine, self._shared, *limits_ns):
                    yield
                engine.attend(self._rest)
            until_ns = min(share.end_ns, share.complete_ns)
            while engine.clock_ns < until_ns:
                engine.advance(until_ns)
                yield

    def _await(self, future: Any) -> Generator[None, None, Done | None]:
        """A share's outcome, or None if it has to be done here."""
        problem = "the scheduler is gone"
        while future is not None:
            try:
                done = future.result(timeout=0.5)
            except TimeoutError:
                if self._workers():
                    self._staffed_s = time.monotonic()
                elif time.monotonic() - self._staffed_s > _PATIENCE_S:
                    problem = "the scheduler has no worker"
                    break
                yield
            except Exception as error:
                problem = f"a worker failed: {str(error) or type(error).__name__}"
                break
            else:
                self._staffed_s = time.monotonic()
                return done
        self._pipeline.tell(f"{problem}. That share of the work is done here")
        return None

    def _take(self, engine: Engine, done: Done) -> bool:
        misfits = take_share(engine, done)
        for notice in done.notices:
            self._pipeline.tell(notice)
        for name in misfits:
            self._pipeline.tell(
                f"{name} remembered more than a worker's warm-up gave it; such shares "
                "are done here, which costs only time"
            )
        return not misfits
