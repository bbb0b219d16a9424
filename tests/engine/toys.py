"""Small stages for testing the engine and the store."""

from dataclasses import dataclass

import numpy as np

from streamseis.engine.stage import Needs, Samples, Stage
from streamseis.engine.streams import Stream
from streamseis.rows import Row
from streamseis.segment import Segment
from streamseis.times import SECOND, parse_time

T0 = parse_time("2025-01-01T00:00:00Z")


class Recorder(Stage):
    """Keeps every sample that it is shown."""

    name, makes, state = "recorder", (), None

    def __init__(self, stream=None, step_ns=2 * SECOND):
        self.stream = stream or Stream()
        self.needs = Needs(step_ns, (Samples(self.stream),))
        self.shown = []

    def step(self, step):
        self.shown += step.read(self.stream)
        return ()

    def trace(self, channel):
        """Seconds since T0 and values, without gaps."""
        times, values = [], []
        for traces in self.shown:
            if channel in traces.channels:
                values.append(traces.data[traces.channels.index(channel)])
                start_s = (traces.start_ns - T0) / SECOND
                times.append(start_s + np.arange(len(values[-1])) / traces.rate_hz)
        times, values = np.concatenate(times), np.concatenate(values)
        return times[np.isfinite(values)], values[np.isfinite(values)]


@dataclass(frozen=True, kw_only=True)
class Power(Row, table="power", key=("channel",)):
    channel: str
    power: float


class Meter(Stage):
    """The power of each channel in each step."""

    name, makes, state = "meter", (Power,), None
    stream = Stream(band_hz=(2, 8))
    needs = Needs(10 * SECOND, (Samples(stream, SECOND, SECOND),), warmup_ns=0)

    def step(self, step):
        for traces in step.read(self.stream):
            for channel, row in zip(traces.channels, traces.data, strict=True):
                yield Power(time=step.start_ns, channel=channel, power=np.nanvar(row))


def noise(channel, start_s, length_s, rate=50.0, seed=0):
    counts = np.random.default_rng(seed).normal(0, 100, round(length_s * rate))
    return Segment(channel, T0 + round(start_s * SECOND), rate, counts.astype(np.int32))


def cut(segment, size):
    """A segment as records of `size` samples."""
    return [
        Segment(
            segment.channel,
            segment.start_ns + round(first * SECOND / segment.rate_hz),
            segment.rate_hz,
            segment.samples[first : first + size],
            segment.timing_quality,
        )
        for first in range(0, len(segment.samples), size)
    ]
