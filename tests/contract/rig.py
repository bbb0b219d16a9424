"""Finds the contract's cases, and runs one piece by piece against a real store."""

import importlib
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

from streamseis.harness.compare import compare_stores
from streamseis.runner.pipeline import Pipeline
from streamseis.store.database import FILE_NAME
from streamseis.store.reader import Reader
from streamseis.store.writer import Writer
from tests.drive import MemorySource, drive, make_config

NAMES = sorted(
    path.stem for path in (Path(__file__).parent / "cases").glob("[a-z]*.py")
)


class Case:
    """A module of `cases`: CONFIG, TABLES, `segments()` and perhaps STATIONS."""

    def __init__(self, name):
        module = importlib.import_module(f"tests.contract.cases.{name}")
        self.tables = module.TABLES
        self.config = make_config(
            module.CONFIG,
            getattr(module, "STATIONS", None),
            Path(module.__file__).parent,
        )
        self.segments = list(module.segments())
        self.source = MemorySource(self.segments)
        self.start_ns, self.end_ns = self.source.start_ns, self.source.end_ns
        self.whole = drive(self.config, self.segments)

    def time_at(self, share):
        return self.start_ns + round(share * (self.end_ns - self.start_ns))

    @contextmanager
    def running(self, store, source=None):
        """A pipeline at the store's newest checkpoint. What it leaves open is lost."""
        with closing(Writer(store / FILE_NAME)) as writer:
            pipeline = Pipeline(self.config, writer, source or self.source, print)
            pipeline.adopt()
            pipeline.begin(self.start_ns)
            yield pipeline


case = cache(Case)


def configured(name):
    """The stage tables that a case runs."""
    module = importlib.import_module(f"tests.contract.cases.{name}")
    return make_config(module.CONFIG, None, Path(module.__file__).parent).sections


def run_to(pipeline, time_ns):
    """Unlike the pipeline's own method, this lets a stage's exception through."""
    while pipeline.engine.clock_ns < time_ns:
        pipeline.engine.advance(time_ns)


def differences(one, other):
    """Where two stores part, in words."""
    with Reader(one) as first, Reader(other) as second:
        tables = compare_stores(first, second)
    return [f"{table.table} {words}" for table in tables for words in table.examples]


def part(segment, first, end):
    """Some of a segment's samples, as a segment."""
    start_ns = segment.start_ns + round(first * 1e9 / segment.rate_hz)
    return replace(segment, start_ns=start_ns, samples=segment.samples[first:end])


def without(segments, start_ns, end_ns, channels=None):
    """The segments less a span of some channels."""
    kept = []
    for one in segments:
        first, end = (
            min(max(round((t - one.start_ns) * one.rate_hz / 1e9), 0), len(one.samples))
            for t in (start_ns, end_ns)
        )
        if channels is not None and one.channel not in channels:
            kept.append(one)
        else:
            kept += [part(one, 0, first), part(one, end, None)]
    return [one for one in kept if len(one.samples)]
