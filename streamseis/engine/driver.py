"""Runs one stage: finds its due steps, shows it their data and collects its rows."""

import weakref
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from streamseis.engine.buffers import View
from streamseis.engine.graph import wants
from streamseis.engine.ledger import Ledger
from streamseis.engine.stage import R, Result, Stage
from streamseis.engine.state import Frozen, freeze, thaw
from streamseis.engine.streams import Note, Stream, Traces
from streamseis.errors import StoreError, StreamseisError
from streamseis.rows import Row, Withdrawal
from streamseis.times import EARLIEST, LATEST, ceil_to, floor_to, format_time


class StageFailure(StreamseisError):
    """A stage raised. Its state is unusable, so the engine has to be built again."""

    def __init__(self, stage: str, start_ns: int, end_ns: int, problem: str) -> None:
        super().__init__(stage, start_ns, end_ns, problem)
        self.stage, self.problem = stage, problem
        self.start_ns, self.end_ns = start_ns, end_ns

    def __str__(self) -> str:
        when = format_time(self.start_ns)
        return f"stage {self.stage} failed on the data at {when}: {self.problem}"


@dataclass(frozen=True)
class Saved:
    """A stage in a checkpoint."""

    #: The end of its last step.
    done_ns: int
    #: Its state, and the upstream rows that it has yet to be shown.
    frozen: Frozen


def row_of(result: Result) -> Row:
    return result.row if isinstance(result, Withdrawal) else result


@dataclass(slots=True)
class _Step:
    driver: "Driver"
    start_ns: int
    end_ns: int
    final: bool
    delivered: list[Result]

    def read(
        self, stream: Stream, start_ns: int | None = None, end_ns: int | None = None
    ) -> list[Traces]:
        if stream not in self.driver.reach_ns:
            raise ValueError(f"{stream} is not among the stage's needs")
        before_ns, after_ns = self.driver.reach_ns[stream]
        earliest, latest = self.start_ns - before_ns, self.end_ns + after_ns
        start_ns = earliest if start_ns is None else start_ns
        end_ns = latest if end_ns is None else end_ns
        if start_ns < earliest or end_ns > latest:
            raise ValueError(
                f"{format_time(start_ns)} to {format_time(end_ns)} is beyond the "
                f"declared {format_time(earliest)} to {format_time(latest)}"
            )
        return self.driver.view.read(stream, start_ns, end_ns)

    def notes(self, channel: str, rate_hz: float) -> list[Note]:
        return self.driver.view.notes(channel, rate_hz, self.start_ns, self.end_ns)

    def rows(self, kind: type[R]) -> list[R]:
        return [row for row in self.delivered if isinstance(row, kind)]

    def results(self) -> Sequence[Result]:
        return self.delivered

    def history(
        self, kind: type[R], start_ns: int, end_ns: int, **equal: object
    ) -> Iterator[R]:
        driver, stage = self.driver, self.driver.stage
        if not kind.table or not (kind in stage.makes or wants(stage, kind)):
            raise ValueError(
                f"{kind.__name__} is no table that the stage needs or makes"
            )
        as_of_ns = {
            other.stage.name: LATEST if self.final else self.end_ns
            for other in driver.upstream
            if kind in other.stage.makes
        }
        if kind in stage.makes:
            driver.record(self.start_ns)
            as_of_ns[stage.name] = self.start_ns
        return driver.ledger.history(kind, (start_ns, end_ns), equal, as_of_ns)


class Driver:
    """A stage with its position in data time and its undelivered rows."""

    def __init__(
        self,
        stage: Stage[Any],
        upstream: list["Driver"],
        ledger: Ledger,
        start_ns: int,
    ) -> None:
        self.stage, self.upstream, self.ledger = stage, upstream, ledger
        self.view = View(stage)
        self.done_ns = floor_to(start_ns, stage.needs.step_ns)
        #: Upstream rows made up to this time are not for this stage.
        self.since_ns = EARLIEST
        #: Steps that end within these spans are left out, because the stage failed.
        self.skips_ns: Sequence[tuple[int, int]] = ()
        self.reach_ns: dict[Stream, tuple[int, int]] = {}
        for need in stage.needs.samples:
            before_ns, after_ns = self.reach_ns.get(need.stream, (0, 0))
            before_ns = max(before_ns, need.before_ns)
            self.reach_ns[need.stream] = before_ns, max(after_ns, need.after_ns)
        #: Rows up to this time are with the ledger.
        self.recorded_ns = self.done_ns
        self._unrecorded: list[tuple[int, Result]] = []
        self._inbox: dict[str, deque[tuple[int, Result]]] = {
            other.stage.name: deque() for other in upstream
        }
        self._takers: dict[type[Row], list[Driver]] = {k: [] for k in stage.makes}
        self._classes = (
            type(stage.state),
            Withdrawal,
            *(kind for other in upstream for kind in other.stage.makes),
        )
        self._recorded_samples = (EARLIEST, EARLIEST)
        for other in upstream:
            for kind, takers in other._takers.items():
                if wants(stage, kind):
                    # A cycle would keep the buffers of a replaced engine for long.
                    takers.append(weakref.proxy(self))

    def save(self) -> Saved:
        inbox = {name: list(waiting) for name, waiting in self._inbox.items()}
        return Saved(self.done_ns, freeze((self.stage.state, inbox), self._classes))

    def restore(self, saved: Saved) -> None:
        self.stage.state, inbox = thaw(saved.frozen, self._classes)
        self._inbox = {name: deque(inbox.get(name, ())) for name in self._inbox}
        self.done_ns = self.recorded_ns = saved.done_ns

    def ready_ns(self, clock_ns: int) -> int:
        """The latest end of a step whose samples and upstream rows are all there."""
        pending = (other.done_ns + other.stage.needs.step_ns for other in self.upstream)
        return min(self.view.ready_ns(clock_ns), min(pending, default=LATEST) - 1)

    def run(self, until_ns: int, final: bool = False) -> None:
        """Do the steps that end by a time; if `final`, the last of them closes up."""
        step_ns = self.stage.needs.step_ns
        last_ns = floor_to(until_ns, step_ns)
        while self.done_ns < last_ns:
            end_ns = ceil_to(max(self._wake_ns(), self.done_ns + 1), step_ns)
            if end_ns > last_ns:
                if not (final and any(self._inbox.values())):
                    break
                end_ns = last_ns
            self._step(end_ns - step_ns, end_ns, final and end_ns == last_ns)
            self.done_ns = end_ns
        self.done_ns = max(self.done_ns, last_ns)
        self.record(LATEST if final else self.done_ns)

    def _wake_ns(self) -> int:
        """The first time that a step must reach to have anything to do."""
        wake_ns = LATEST
        if self.stage.needs.woken_by_samples and self.reach_ns:
            if self.done_ns > self._recorded_samples[1]:
                found = self.view.recorded_from(self.done_ns)
                self._recorded_samples = found or (EARLIEST, EARLIEST)
            if self.done_ns <= self._recorded_samples[1]:
                wake_ns = self._recorded_samples[0] + 1
        if wake_ns > self.done_ns and self.stage.busy():
            return self.done_ns
        for waiting in self._inbox.values():
            if waiting:
                wake_ns = min(wake_ns, waiting[0][0])
        return wake_ns

    def _step(self, start_ns: int, end_ns: int, final: bool) -> None:
        due = []
        for waiting in self._inbox.values():
            while waiting and (final or waiting[0][0] <= end_ns):
                due.append(waiting.popleft())
        if any(low < end_ns <= high for low, high in self.skips_ns):
            return
        due.sort(key=lambda entry: entry[0])
        step = _Step(self, start_ns, end_ns, final, [result for _, result in due])
        try:
            for result in list(self.stage.step(step)):
                self.emit(end_ns, result)
        except (StoreError, MemoryError):
            raise
        except Exception as error:
            problem = f"{type(error).__name__}: {error}"
            raise StageFailure(self.stage.name, start_ns, end_ns, problem) from error

    def emit(self, made_ns: int, result: Result) -> None:
        """Pass one of the stage's results to the ledger and to the stages it feeds."""
        kind = type(row_of(result))
        if kind not in self._takers:
            raise TypeError(f"{kind.__name__} is not among the rows the stage makes")
        self._unrecorded.append((made_ns, result))
        for taker in self._takers[kind]:
            if made_ns > taker.since_ns:
                taker._inbox[self.stage.name].append((made_ns, result))

    def record(self, until_ns: int) -> None:
        if until_ns > self.recorded_ns:
            span_ns = self.recorded_ns, until_ns
            self.ledger.record(self.stage.name, span_ns, self._unrecorded)
            self.recorded_ns, self._unrecorded = until_ns, []
