"""The cost of an event as the catalogue grows to 200,000 events in 600 families.

    python -m benchmarks.catalogue [--events N] [--families N] [--channels N]

The real engine, store and checkpoints run on planted events, one every four seconds.
All families are active throughout and one event in ten never repeats, so the search
is as wide as it gets. Exits 1 if the last part costs half as much again as the second,
or if the families found are not those planted.
"""

import argparse
import resource
import sys
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import closing
from functools import lru_cache
from pathlib import Path

import numpy as np
import scipy.fft

from streamseis.config import parse_config
from streamseis.config.building import plan_stages
from streamseis.runner.pipeline import Pipeline
from streamseis.segment import Segment
from streamseis.store.database import FILE_NAME
from streamseis.store.reader import Reader
from streamseis.store.writer import Writer
from streamseis.times import HOUR, SECOND
from tests.stages.families.planted import START, Triggers

RATE = 100
SLOT = 4 * RATE
ARRIVAL = RATE // 2
BLOCK = 150
PARTS = 10


def waveforms(rng, count, channels):
    """Decaying noise of 12-36 Hz, each channel with a delay of its own."""
    hz = scipy.fft.rfftfreq(SLOT, 1 / RATE)
    white = scipy.fft.rfft(rng.standard_normal((count, channels, SLOT), np.float32))
    delays = rng.integers(0, 15, (count, channels, 1))
    late = np.arange(SLOT) - ARRIVAL - delays
    envelope = np.where(late >= 0, np.exp(-late / (0.5 * RATE)), 0)
    return 150 * envelope * scipy.fft.irfft(white * ((hz > 12) & (hz < 36)))


class Planted:
    """A source of samples that are made as they are read."""

    def __init__(self, events, families, channels):
        rng = np.random.default_rng(0)
        self.names = [f"XX.S{number:02}..HHZ" for number in range(channels)]
        self.shapes = waveforms(rng, families, channels)
        shares = 1 / np.sqrt(np.arange(1, families + 1))
        self.family = rng.choice(families, events, p=shares / shares.sum())
        self.family[rng.random(events) < 0.1] = -1
        self.slot_ns = SLOT * SECOND // RATE
        self.times_ns = START + np.arange(events) * self.slot_ns + SECOND // 2
        self.end_ns = START + events * self.slot_ns
        self.block = lru_cache(maxsize=4)(self._block)

    def _block(self, number):
        rng = np.random.default_rng([1, number])
        family = self.family[number * BLOCK :][:BLOCK]
        data = self.shapes[family]
        data[family < 0] = waveforms(rng, (family < 0).sum(), len(self.names))
        data += 10 * rng.standard_normal(data.shape, np.float32)
        start_ns = START + number * BLOCK * self.slot_ns
        return [
            Segment(name, start_ns, RATE, np.int32(data[:, row].ravel()))
            for row, name in enumerate(self.names)
        ]

    def read(self, start_ns, end_ns):
        first, last = (
            (time_ns - START) // (BLOCK * self.slot_ns)
            for time_ns in (max(start_ns, START), min(end_ns, self.end_ns) - 1)
        )
        return [one for number in range(first, last + 1) for one in self.block(number)]

    def next_time(self, time_ns):
        return max(time_ns, START) if time_ns < self.end_ns else None


def grow(pipeline, planted):
    """Yield the cost of an event in ms, for each part of the catalogue."""
    events = len(planted.family)
    print("events  families  ms/event  checkpoint_ms  state_MB  peak_MB")
    before_s = 0.0
    for part in range(1, PARTS + 1):
        count = events * part // PARTS
        until_ns = START + count * planted.slot_ns - 1
        while not pipeline.advance(until_ns):
            if pipeline.engine.clock_ns > pipeline.saved_ns + 6 * HOUR:
                pipeline.checkpoint()
                pipeline.commit()
        began = time.process_time()
        pipeline.checkpoint()
        saving_ms = 1000 * (time.process_time() - began)
        driver = pipeline.engine.drivers["families"]
        spent_s = pipeline.spent_s["families"]
        cost_ms, before_s = 1000 * (spent_s - before_s) * PARTS / events, spent_s
        print(
            f"{count:6}  {len(driver.stage.state.books.records):8}  {cost_ms:8.2f}  "
            f"{saving_ms:13.0f}  {driver.save().frozen.nbytes / 1e6:8.1f}  "
            f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:7.0f}",
            flush=True,
        )
        yield cost_ms


def is_right(store, planted):
    """Whether each found family is one planted family, and nearly all were found."""
    members = defaultdict(Counter)
    with Reader(store) as reader:
        for row in reader.rows("detections"):
            number = (row["time"] - START) // planted.slot_ns
            members[row["family"]][int(planted.family[number])] += 1
    found = sum(counts.total() for counts in members.values())
    mixed = sum(len(counts) > 1 or -1 in counts for counts in members.values())
    split = len(members) - len({max(counts) for counts in members.values()})
    repeats = int((planted.family >= 0).sum())
    print(
        f"{found} of {repeats} repeats in {len(members)} families; "
        f"{mixed} mixed, {split} split"
    )
    return not mixed and not split and found >= 0.98 * repeats


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--events", type=int, default=200_000)
    parser.add_argument("--families", type=int, default=600)
    parser.add_argument("--channels", type=int, default=12)
    planted = Planted(**vars(parser.parse_args()))
    config = parse_config('[families]\nmax_moveout = "0.2s"', Path("catalogue.toml"))
    with tempfile.TemporaryDirectory() as folder:
        with closing(Writer(Path(folder) / FILE_NAME)) as writer:
            pipeline = Pipeline(
                config,
                writer,
                planted,
                print,
                lambda: plan_stages(config, [Triggers(planted.times_ns)]),
            )
            pipeline.adopt()
            pipeline.begin(START)
            costs_ms = list(grow(pipeline, planted))
            pipeline.finish(planted.end_ns)
            pipeline.commit()
        right = is_right(Path(folder), planted)
    growth = costs_ms[-1] / costs_ms[1]
    print(f"an event of the last part costs {growth:.2f} times one of the second")
    sys.exit(0 if right and growth < 1.5 else 1)


if __name__ == "__main__":
    main()
