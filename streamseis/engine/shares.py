"""Cuts the work of the stages that have a short memory into shares by time.

A share is done by an engine of its own, which starts early to warm up. Its results are
taken only if, where the share begins, its stages were in the very state of the true
ones. So a stage that is wrong about its memory loses time, and never changes a row.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from streamseis.engine.core import Checkpoint, Engine, Outset
from streamseis.engine.driver import Saved
from streamseis.engine.graph import in_order, upstream_of
from streamseis.engine.stage import R, Result, Stage
from streamseis.segment import Source
from streamseis.times import EARLIEST, floor_to


def warmups_ns(stages: Sequence[Stage[Any]]) -> dict[str, int]:
    """The stages that can be shared out, and how early each has to be started."""
    warmups: dict[str, int] = {}
    for stage in in_order(stages):
        feeds = [other.name for other in upstream_of(stage, stages)]
        own_ns = stage.needs.warmup_ns
        if own_ns is not None and all(name in warmups for name in feeds):
            # Its first steps may lack upstream rows, or be shown unsettled ones.
            fed_ns = max((warmups[name] for name in feeds), default=0)
            warmups[stage.name] = (
                own_ns + fed_ns + 2 * stage.needs.step_ns * bool(feeds)
            )
    return warmups


@dataclass(frozen=True)
class Share:
    """The steps that end after `start_ns`, up to `end_ns`."""

    start_ns: int
    end_ns: int
    #: The source is complete before this time.
    complete_ns: int
    #: That of the true engine. With a checkpoint, the share goes on from it.
    outset: Outset


@dataclass
class Done:
    """A share's results by stage, and the stages before and after."""

    results: dict[str, list[tuple[int, Result]]]
    before: Mapping[str, Saved]
    after: Checkpoint
    notices: list[str] = field(default_factory=list)


class _Collector:
    def __init__(self) -> None:
        self.results: dict[str, list[tuple[int, Result]]] = defaultdict(list)

    def record(
        self,
        stage: str,
        span_ns: tuple[int, int],
        results: Sequence[tuple[int, Result]],
    ) -> None:
        self.results[stage] += results

    def history(self, kind: type[R], *_: object) -> Iterator[R]:
        raise LookupError("a stage that reads its history cannot declare `warmup_ns`")


def approach(
    engine: Engine, names: Iterable[str], time_ns: int, complete_ns: int
) -> bool:
    """Move one slice; say whether the named stages have done all they can by a time."""
    engine.advance(complete_ns, time_ns)
    drivers = (engine.drivers[name] for name in names)
    return engine.clock_ns >= complete_ns or all(
        one.done_ns >= floor_to(time_ns, one.stage.needs.step_ns) for one in drivers
    )


def do_share(stages: Sequence[Stage[Any]], source: Source, share: Share) -> Done:
    """`stages` are all the stages, fresh; those that can be shared out are run."""
    warmups = warmups_ns(stages)
    outset, collector = share.outset, _Collector()
    if outset.checkpoint is None:
        from_ns = share.start_ns - max(warmups.values())
        since = {n: max(from_ns, outset.since_ns.get(n, EARLIEST)) for n in warmups}
        outset = replace(outset, since_ns=since)
    notices: list[str] = []
    shared = [stage for stage in stages if stage.name in warmups]
    engine = Engine(shared, source, collector, outset, notices.append)

    def run_to(time_ns: int) -> Checkpoint:
        while not approach(engine, warmups, time_ns, share.complete_ns):
            pass
        return engine.checkpoint()

    before = engine.checkpoint() if outset.checkpoint else run_to(share.start_ns)
    collector.results.clear()
    after = run_to(share.end_ns)
    return Done(dict(collector.results), before.stages, after, notices)


def take_share(engine: Engine, done: Done) -> list[str]:
    """Move the true stages over a share; or name those whose state did not fit."""
    drivers = {name: engine.drivers[name] for name in done.before}
    if misfits := [n for n, d in drivers.items() if d.save() != done.before[n]]:
        return misfits
    for name, driver in drivers.items():
        for made_ns, result in done.results.get(name, ()):
            driver.emit(made_ns, result)
        driver.record(done.after.stages[name].done_ns)
    for name, driver in drivers.items():
        driver.restore(done.after.stages[name])
    engine.rely_on(done.after.clock_ns)
    return []
