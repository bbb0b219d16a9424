"""Runs segments through the real engine and store, in this process."""

import copy
import tempfile
from bisect import bisect_left
from contextlib import closing
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

from streamseis.config import parse_config
from streamseis.config.building import plan_stages
from streamseis.config.fitting import check_fit
from streamseis.engine.stage import Needs, Stage
from streamseis.rows import Row
from streamseis.runner.failures import read_pauses
from streamseis.runner.pipeline import Pipeline
from streamseis.segment import Extent
from streamseis.site import Station
from streamseis.store.database import FILE_NAME
from streamseis.store.reader import Reader
from streamseis.store.writer import Writer
from streamseis.times import HOUR, LATEST


class MemorySource:
    """Segments held in memory."""

    def __init__(self, segments):
        self.segments = sorted(segments, key=lambda segment: segment.start_ns)
        self._starts = [segment.start_ns for segment in self.segments]
        self._reach = list(accumulate((s.end_ns for s in self.segments), max))
        self.start_ns, self.end_ns = self._starts[0], self._reach[-1]
        #: Asking for anything from this time on is an error.
        self.limit_ns = LATEST

    def read(self, start_ns, end_ns):
        assert end_ns <= self.limit_ns
        first = bisect_left(self._reach, start_ns)
        return self.segments[first : bisect_left(self._starts, end_ns)]

    def next_time(self, time_ns):
        first = bisect_left(self._reach, time_ns + 1)
        return max(self._starts[first], time_ns) if first < len(self._starts) else None

    def extents(self):
        spans = {}
        for one in self.segments:
            start, end = spans.get(
                (one.channel, one.rate_hz), (one.start_ns, one.end_ns)
            )
            spans[one.channel, one.rate_hz] = start, max(end, one.end_ns)
        return [Extent(*key, *span) for key, span in spans.items()]


class _Listener(Stage):
    """Keeps every row that any stage makes."""

    name, needs, makes, state = "listener", Needs(HOUR, rows=(Row,)), (), None

    def __init__(self):
        self.heard = []

    def step(self, step):
        self.heard += step.rows(Row)
        return ()


def make_config(text, stations=None, folder=Path()):
    """A configuration; `stations` maps NET.STA to east and north, or to a Station."""
    config = parse_config(text, Path(folder) / "test.toml")
    if stations is None:
        return config
    placed = {
        name: place if isinstance(place, Station) else Station(*place)
        for name, place in stations.items()
    }
    return replace(config, site=replace(config.site, stations=placed))


def stored_rows(store):
    """All rows of a store, by table."""
    with Reader(store) as reader:
        return {table: list(reader.rows(table)) for table in reader.schemas()}


class Outcome:
    """What a run left. `store` is a real store's folder, kept as long as this lives."""

    def __init__(self):
        self._folder = tempfile.TemporaryDirectory()
        self.store = Path(self._folder.name)
        self.notices, self.stages, self.pauses, self.spent_s = [], {}, [], {}

    def rows(self, table, **equal):
        with Reader(self.store) as reader:
            return list(reader.rows(table, **equal))

    def made_ns(self, table):
        """Each row of a table with the end of the step that last changed it."""
        with Reader(self.store) as reader:
            changes = reader.changes(table, limit=-1)
        return [(c.values, c.made_ns) for c in changes if not c.withdrawn]

    def messages(self, kind):
        """Every row of a class that was made, stored or not, revisions included."""
        return [row for row in self.stages["listener"].heard if isinstance(row, kind)]

    def waiting(self):
        """By stage, what is still waited for at the end."""
        found = {name: stage.waiting() for name, stage in self.stages.items()}
        return {name: waiting for name, waiting in found.items() if waiting}


def drive(config, segments, stations=None, extra=(), folder=Path(), may_fail=False):
    """Replay segments under a configuration, given as TOML text or as a Config.

    A stage that raises fails the test with its own exception, unless `may_fail`.
    """
    if isinstance(config, str):
        config = make_config(config, stations, folder)
    source = MemorySource(s for s in segments if config.selects(s.channel))
    outcome = Outcome()

    def plan():
        fresh = copy.deepcopy(list(extra)) if may_fail else extra
        return plan_stages(config, [*fresh, _Listener()])

    with closing(Writer(outcome.store / FILE_NAME)) as writer:
        pipeline = Pipeline(config, writer, source, outcome.notices.append, plan)
        extents = source.extents()
        stages = [one.stage for one in pipeline.planned]
        for warning in check_fit(config, stages, extents, {e.channel for e in extents}):
            pipeline.tell(warning)
        pipeline.adopt()
        pipeline.begin(source.start_ns)
        if may_fail:
            pipeline.finish(source.end_ns)
        else:
            pipeline.engine.finish(source.end_ns)
        pipeline.commit(mode="replay", state="finished", clock_ns=source.end_ns)
        outcome.pauses = read_pauses(writer)
    outcome.stages = {one.stage.name: one.stage for one in pipeline.planned}
    outcome.spent_s = dict(pipeline.spent_s)
    return outcome
