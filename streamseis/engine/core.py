"""The engine: synchronous, and aware of data time only."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from streamseis.engine.buffers import Buffers
from streamseis.engine.driver import Driver, Saved
from streamseis.engine.graph import in_order, upstream_of
from streamseis.engine.ledger import Ledger
from streamseis.engine.stage import Stage
from streamseis.engine.streams import Stream
from streamseis.segment import Source
from streamseis.times import DAY, EARLIEST, HOUR, LATEST, SECOND, ceil_to


@dataclass(frozen=True)
class Checkpoint:
    """The stages at a moment. It depends on no sample from `clock_ns` on.

    It holds no samples: the ring buffers are filled again from the source.
    """

    clock_ns: int
    stages: Mapping[str, Saved]


@dataclass(frozen=True)
class Outset:
    """Where an engine begins."""

    #: Samples before this time are ignored. Stages that start afresh do so here.
    start_ns: int
    checkpoint: Checkpoint | None = None
    #: A later start for stages whose settings changed on the way.
    since_ns: Mapping[str, int] = field(default_factory=dict)
    #: By stage, the spans of steps to leave out.
    skips_ns: Mapping[str, Sequence[tuple[int, int]]] = field(default_factory=dict)


class Engine:
    """Moves a data clock over a source, and runs each stage's steps as they fall due.

    How far each call moves the clock has no effect on any row.
    """

    def __init__(
        self,
        stages: Sequence[Stage[Any]],
        source: Source,
        ledger: Ledger,
        outset: Outset,
        notify: Callable[[str], None] = lambda _: None,
        timer: Callable[[], float] = float,
    ) -> None:
        self._source, self._notify, self._timer = source, notify, timer
        self._start_ns = outset.start_ns
        self.drivers: dict[str, Driver] = {}
        saved = outset.checkpoint.stages if outset.checkpoint else {}
        ordered = in_order(stages)
        for stage in ordered:
            since_ns = outset.since_ns.get(stage.name, EARLIEST)
            feeds = [self.drivers[other.name] for other in upstream_of(stage, ordered)]
            # The first sample's grid point may lie a little before it.
            driver = Driver(
                stage, feeds, ledger, max(since_ns, outset.start_ns - SECOND)
            )
            driver.since_ns = since_ns
            driver.skips_ns = outset.skips_ns.get(stage.name, ())
            if stage.name in saved:
                driver.restore(saved[stage.name])
            self.drivers[stage.name] = driver
        #: What `timer` has counted for each stage, and for the buffers.
        self.spent: defaultdict[str, float] = defaultdict(float)
        self._used_ns = outset.checkpoint.clock_ns if outset.checkpoint else EARLIEST
        self.attend(list(self.drivers))

    def attend(self, names: Sequence[str]) -> None:
        """From now on run only these stages; someone else moves the others along."""
        self._active = [self.drivers[name] for name in self.drivers if name in names]
        done_ns = [driver.done_ns for driver in self._active]
        from_ns = min([*self._keep_ns().values(), *done_ns], default=self._start_ns)
        stages = [driver.stage for driver in self._active]
        from_ns = max(from_ns, self._start_ns - SECOND)
        self.buffers = Buffers(stages, self._source, from_ns, self._notify)
        for driver in self._active:
            driver.view = self.buffers.views[driver.stage.name]

    @property
    def clock_ns(self) -> int:
        """All samples before this time have been taken in."""
        return self.buffers.clock_ns

    @property
    def used_ns(self) -> int:
        """No stage's state depends on a sample from this time on."""
        return max(self._used_ns, self.clock_ns)

    def rely_on(self, time_ns: int) -> None:
        """Note that a state brought in from elsewhere rests on samples up to a time."""
        self._used_ns = max(self._used_ns, time_ns)

    def _keep_ns(self) -> dict[Stream, int]:
        keep: dict[Stream, int] = {}
        for driver in self._active:
            for stream, (before_ns, _) in driver.reach_ns.items():
                keep[stream] = min(keep.get(stream, LATEST), driver.done_ns - before_ns)
        return keep

    def advance(self, until_ns: int, last_step_ns: int = LATEST) -> None:
        """Move one slice towards a time, before which the source must be complete.

        No step that ends after `last_step_ns` is run.
        """
        reach_ns = self.clock_ns + self.buffers.slice_ns
        if not self._keep_ns():
            reach_ns = self.clock_ns + HOUR
        elif self.buffers.idle:
            next_ns = self._source.next_time(max(self.clock_ns, self._start_ns))
            leap_ns = min(LATEST if next_ns is None else next_ns, self.clock_ns + DAY)
            reach_ns = max(reach_ns, leap_ns)
        self._fill(max(min(until_ns, reach_ns), self.clock_ns), LATEST)
        for driver in self._active:
            self._run(driver, min(driver.ready_ns(self.clock_ns), last_step_ns), False)

    def finish(self, end_ns: int) -> None:
        """Close all stages as if the data ended at a time. The engine is then spent.

        Take a checkpoint first: from there a later run undoes this and goes on.
        """
        while self.clock_ns < end_ns - 1:
            self.advance(end_ns - 1)
        self._fill(end_ns, end_ns)
        for driver in self._active:
            self._run(driver, ceil_to(end_ns, driver.stage.needs.step_ns), True)

    def checkpoint(self) -> Checkpoint:
        saved = {name: driver.save() for name, driver in self.drivers.items()}
        return Checkpoint(self.used_ns, saved)

    def _fill(self, clock_ns: int, end_ns: int) -> None:
        began = self._timer()
        self.buffers.advance(clock_ns, (self._start_ns, end_ns), self._keep_ns())
        self.spent["buffers"] += self._timer() - began

    def _run(self, driver: Driver, until_ns: int, final: bool) -> None:
        began = self._timer()
        driver.run(until_ns, final)
        self.spent[driver.stage.name] += self._timer() - began
