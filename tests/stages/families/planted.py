"""Recordings with planted repeats, and a stand-in for the detectors."""

from dataclasses import dataclass

import numpy as np

from streamseis.engine.stage import Needs, Samples, Stage
from streamseis.engine.streams import Stream
from streamseis.rows import Row
from streamseis.segment import Segment
from streamseis.stages.messages import Onset
from streamseis.times import SECOND, parse_time

START = parse_time("2024-02-29T23:58:00Z")
NOISE = 10.0
CHANNELS = tuple(f"XX.S{number}..HHZ" for number in range(6))


def at(seconds):
    return START + round(seconds * SECOND)


class Source:
    """A decaying sum of sinusoids on each channel, exact at any time and rate."""

    def __init__(self, seed, delays_s=(0,) * 6, band_hz=(12, 36), decay_s=0.6):
        rng = np.random.default_rng(seed)
        self.hz = np.linspace(*band_hz, 80) + rng.uniform(-0.1, 0.1, 80)
        self.parts = rng.normal(size=(len(delays_s), 80, 2)) @ [1, 1j] / 80**0.5
        self.delays_s, self.decay_s = delays_s, decay_s

    def turned(self, angle, seed=999):
        """A source that correlates with this one at about cos(angle)."""
        other = Source(seed, self.delays_s, decay_s=self.decay_s)
        other.hz = self.hz
        other.parts = np.cos(angle) * self.parts + np.sin(angle) * other.parts
        return other

    def wave(self, row, times_s):
        late = np.maximum(times_s - self.delays_s[row], 0)
        envelope = np.exp(-late / self.decay_s) * (1 - np.exp(-((late / 0.03) ** 2)))
        turns = np.exp(2j * np.pi * late[:, None] * self.hz)
        return envelope * (turns @ self.parts[row]).real


class Recording:
    """White noise on an offset, to which events are added."""

    def __init__(self, seconds, rates=(200,) * 6, seed=0, offset=0.0):
        rng = np.random.default_rng(seed)
        self.rates, self.times = rates, []
        self.data = [offset + NOISE * rng.normal(size=seconds * r) for r in rates]

    def plant(self, source, time_s, size=30.0):
        self.times.append(time_s)
        for row, (trace, rate) in enumerate(zip(self.data, self.rates, strict=True)):
            start = time_s + source.delays_s[row]
            end = min(int((start + 5 * source.decay_s) * rate), len(trace))
            span = np.arange(int(start * rate), end)
            trace[span] += size * NOISE * source.wave(row, span / rate - time_s)

    def fill(self, start_s, end_s, value=np.nan, rows=None):
        """Overwrite a span; NaN leaves it out of the recording."""
        for row in range(len(self.data)) if rows is None else rows:
            rate = self.rates[row]
            self.data[row][round(start_s * rate) : round(end_s * rate)] = value

    def segments(self):
        found = []
        for name, trace, rate in zip(CHANNELS, self.data, self.rates, strict=False):
            known = ~np.isnan(trace)
            edges = np.flatnonzero(np.diff(known, prepend=False, append=False))
            for low, high in zip(edges[::2], edges[1::2], strict=True):
                counts = np.rint(trace[low:high]).astype(np.int32)
                found.append(Segment(name, at(low / rate), float(rate), counts))
        return found


@dataclass(frozen=True, kw_only=True)
class _Event(Row, table="events"):
    pass


class Triggers(Stage):
    """Sends an Onset for each of some times, `delay_s` after it."""

    name, makes, state = "triggers", (Onset, _Event), None
    needs = Needs(10 * SECOND, (Samples(Stream("raw")),))

    def __init__(self, times_ns, delay_s=0.0):
        self.times_ns, self.delay_ns = np.sort(times_ns), round(delay_s * SECOND)

    def step(self, step):
        span = np.array([step.start_ns, step.end_ns]) - self.delay_ns
        for time_ns in self.times_ns[slice(*np.searchsorted(self.times_ns, span))]:
            yield Onset(time=int(time_ns), duration_s=2.0, strength=1.0, channels=())


def triggers(times_s, jitter_s=0.05, delay_s=0.0):
    """Triggers that come a little late, by a different amount each time."""
    late = np.random.default_rng(7).uniform(0, jitter_s, len(times_s))
    return [Triggers([at(time) for time in np.add(times_s, late)], delay_s)]


def _nearest(rows, recording):
    """For each row, the number of the planted event nearest to it, and its delay."""
    times_s = (np.array([row["time"] for row in rows], np.int64) - START) / SECOND
    late_s = times_s[:, None] - recording.times
    numbers = np.abs(late_s).argmin(axis=1)
    return numbers, late_s[np.arange(len(rows)), numbers]


def grouped(run, recording):
    """The numbers of each family's planted events. Every row must be one of them."""
    rows = run.rows("detections")
    numbers, late_s = _nearest(rows, recording)
    assert np.all(np.abs(late_s) < 0.2)
    families = {}
    for row, number in zip(rows, numbers.tolist(), strict=True):
        families.setdefault(row["family"], []).append(number)
    return list(families.values())


def scatter_s(rows, recording):
    """The largest error of the rows' times, less the delay that they share."""
    late_s = _nearest(rows, recording)[1]
    return np.abs(late_s - np.median(late_s)).max()
