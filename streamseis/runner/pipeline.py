"""An engine joined to a store. Replay and the daemon both drive this.

There is one way to recover, from a crash, late data or a failed stage alike: go back to
the last checkpoint before the trouble and run forward from the source.
"""

import json
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import asdict

from pydantic import BaseModel

from streamseis import __version__
from streamseis.config import Config
from streamseis.config.building import Planned, plan_stages
from streamseis.engine.core import Checkpoint, Engine, Outset
from streamseis.engine.driver import StageFailure
from streamseis.runner import alarms, failures, lineage
from streamseis.segment import Source
from streamseis.store import checkpoints, upkeep
from streamseis.store.ledger import StoreLedger
from streamseis.store.writer import Writer
from streamseis.times import EARLIEST, LATEST, format_time, roughly

log = logging.getLogger(__name__)


class Pipeline:
    """Call `adopt`, then `begin`; then `advance`, with a `checkpoint` now and then.

    Nothing is visible to readers, or survives a crash, before `commit`. Each engine
    takes new stages from `plan`; the first takes `planned`, if the caller has them.
    """

    engine: Engine

    def __init__(
        self,
        config: Config,
        writer: Writer,
        source: Source,
        report: Callable[[str], None],
        plan: Callable[[], Sequence[Planned]] | None = None,
        planned: Sequence[Planned] = (),
    ) -> None:
        self.config, self.writer, self.source = config, writer, source
        self._report = report
        self._plan = plan or (lambda: plan_stages(config))
        self.planned, self._spent = planned or self._plan(), False
        self._told: dict[str, None] = {}
        self.start_ns = EARLIEST
        #: The time of the newest checkpoint.
        self.saved_ns = EARLIEST
        self._compacted_ns = EARLIEST
        #: CPU seconds by stage, over all passes.
        self.spent_s: defaultdict[str, float] = defaultdict(float)

    def tell(self, notice: str) -> None:
        """Tell the user something once, and keep it for viewers."""
        if notice not in self._told:
            self._told[notice] = None
            self._report(notice)
            if len(self._told) > 1000:
                del self._told[next(iter(self._told))]

    def adopt(self, from_ns: int = LATEST) -> None:
        """Take up the configuration; what has changed applies from a time on."""
        before = lineage.in_use(self.writer)
        since_ns, notices = lineage.adopt(self.writer, self.planned, from_ns)
        self.doubt(since_ns)
        now = lineage.in_use(self.writer)
        if ended := {name for name in before if before[name] != now.get(name)}:
            alarms.close_rules(self.writer, ended, since_ns)
        for notice in notices:
            self.tell(notice)
        for kind in (k for one in self.planned for k in one.stage.makes if k.table):
            self.writer.table(kind)
        self.writer.set_fact("site", asdict(self.config.site))
        self.writer.set_fact("channels", self.config.channels)
        self.writer.set_fact(
            "config",
            {
                "path": str(self.config.path),
                "text": self.config.text,
                "version": __version__,
                "settings": _in_full(self.config),
            },
        )

    def checkpoint_times(self) -> list[int]:
        with self.writer.reading() as db:
            return checkpoints.clocks(db)

    def doubt(self, time_ns: int) -> None:
        """Drop the checkpoints that rest on samples from a time on.

        Once committed, this is all the memory that a pending repair needs.
        """
        if doubted := [clock for clock in self.checkpoint_times() if clock > time_ns]:
            with self.writer.writing() as db:
                checkpoints.drop(db, doubted)

    def begin(self, start_ns: int) -> None:
        """Start a new engine at the newest checkpoint, or where the data begin."""
        self.start_ns = start_ns
        self._build(retry=True)

    def _build(self, retry: bool) -> None:
        while True:
            self._take_stages()
            if not (clocks := self.checkpoint_times()):
                return self._start(None, retry)
            clock_ns = clocks[-1]
            try:
                with self.writer.reading() as db:
                    checkpoint = checkpoints.load(db, clock_ns, self._recipe_ids())
                return self._start(checkpoint, retry)
            except (ValueError, KeyError, TypeError, AttributeError) as error:
                self.tell(
                    f"the checkpoint of {format_time(clock_ns)} cannot be used "
                    f"({error}); going back to an earlier one"
                )
                self.doubt(clock_ns - 1)

    def _take_stages(self) -> None:
        """Have stages in their first state, for an engine that is about to use them."""
        if self._spent:
            old = [one.fingerprint for one in self.planned]
            self.planned = self._plan()
            # A file that the settings name may have been replaced meanwhile.
            if old != [one.fingerprint for one in self.planned]:
                self.adopt()
        self._spent = True

    def _start(self, checkpoint: Checkpoint | None, retry: bool) -> None:
        self.saved_ns = checkpoint.clock_ns if checkpoint else EARLIEST
        if retry:
            failures.forget_pauses(self.writer, self.saved_ns)
        stages = [one.stage for one in self.planned]
        self.outset = self._outset(checkpoint)
        ledger = StoreLedger(self.writer, stages)
        self.engine = Engine(
            stages, self.source, ledger, self.outset, self.tell, time.thread_time
        )
        self.engine.spent = self.spent_s

    def _outset(self, checkpoint: Checkpoint | None) -> Outset:
        skips = defaultdict(list)
        for pause in failures.read_pauses(self.writer):
            skips[pause.stage].append((pause.start_ns, pause.end_ns))
        since = {name: r.since_ns for name, r in lineage.in_use(self.writer).items()}
        return Outset(self.start_ns, checkpoint, since, dict(skips))

    def _recipe_ids(self) -> dict[str, int]:
        return {name: recipe.id for name, recipe in lineage.in_use(self.writer).items()}

    def attempt(self, work: Callable[[Engine], None]) -> bool:
        """Work with the engine. False: a stage failed, and the engine is a new one."""
        try:
            work(self.engine)
        except StageFailure as failure:
            self.isolate(failure)
            return False
        return True

    def isolate(self, failure: StageFailure) -> None:
        """Go back to the last checkpoint, with an engine that passes over a failure."""
        log.debug("%s", failure, exc_info=failure)
        pause = failures.add_pause(self.writer, failure)
        skipped = roughly(pause.end_ns - pause.start_ns)
        self.tell(f"{failure}; it leaves out {skipped}, and the others go on")
        self._build(retry=False)

    def advance(self, until_ns: int) -> bool:
        """Move one slice towards a time, and say whether that is reached."""
        self.attempt(lambda engine: engine.advance(until_ns))
        return self.engine.clock_ns >= until_ns

    def checkpoint(self) -> None:
        """Save the stages, unless the engine is still refilling its buffers."""
        if self.engine.used_ns <= self.saved_ns:
            return
        checkpoint = self.engine.checkpoint()
        with self.writer.writing() as db:
            checkpoints.save(db, checkpoint, self._recipe_ids())
            horizon_ns = self.config.store.repair_horizon
            checkpoints.drop(
                db, checkpoints.surplus(checkpoints.clocks(db), horizon_ns)
            )
            oldest = checkpoints.positions(db, checkpoints.clocks(db)[0])
            if (before_ns := min(oldest.values())) > self._compacted_ns:
                upkeep.compact(db, before_ns)
                self._compacted_ns = before_ns
        self.saved_ns = checkpoint.clock_ns

    def finish(self, end_ns: int) -> None:
        """Close the stages at the end of the data; a later run can undo that."""
        while True:
            while not self.advance(end_ns - 1):
                pass
            self.checkpoint()
            if self.attempt(lambda engine: engine.finish(end_ns)):
                return

    def commit(self, durable: bool = False, **progress: object) -> None:
        """Commit; with `progress`, also note for viewers how things stand."""
        if progress:
            self.writer.set_fact("progress", {"updated_ns": time.time_ns(), **progress})
            self.writer.set_fact("notices", list(self._told)[-50:])
            self.writer.set_fact("stages", [_described(one) for one in self.planned])
        self.writer.commit(durable)


def _in_full(config: Config) -> object:
    """The stages' tables with their defaults filled in, for viewers."""
    tables = {
        name: settings.model_dump(warnings=False)
        for name, settings in config.sections.items()
        if isinstance(settings, BaseModel)
    }
    return json.loads(json.dumps(tables, default=str))


def _described(one: Planned) -> dict[str, object]:
    waiting = one.stage.waiting()
    return {
        "name": one.stage.name,
        "section": one.section,
        "tables": [kind.table for kind in one.stage.makes if kind.table],
        "waiting": asdict(waiting) if waiting else None,
    }
