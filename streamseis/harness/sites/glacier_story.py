"""What happens on the simulated glacier: who quakes when and where, and the samples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamseis.errors import InputError
from streamseis.harness.sites.icequakes import BAND_HZ, RATE_HZ, Source
from streamseis.methods.floats import Floats
from streamseis.segment import Segment
from streamseis.times import HOUR, MINUTE, SECOND, parse_time

START_NS = parse_time("2024-08-01T00:00:00Z")
STATIONS = {
    "XX.GL1": (-45.0, -35.0),
    "XX.GL2": (50.0, -25.0),
    "XX.GL3": (35.0, 45.0),
    "XX.GL4": (-40.0, 30.0),
}
NOISE_COUNTS = 20.0

_QUIET_START_S = 12.0
_PERIOD_NS = round(SECOND / RATE_HZ)


@dataclass(frozen=True)
class Quake:
    """One event. `family` is None for an unrelated one."""

    origin_s: float
    family: int | None
    size: float
    #: From the family's starting place.
    moved_m: Floats


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The options of a simulation. The defaults tell five weeks in two hours."""

    seed: int = 0
    duration_ns: int = 2 * HOUR
    bin_ns: int = 5 * MINUTE
    #: How far each family moves from its first bin to its last.
    movements_m: Sequence[float] = (13.0, 1.0, 0.0, 0.5)
    #: More families than movements: the others stand still.
    families: int | None = None
    #: The first family accelerates and falls silent; otherwise all creep steadily.
    break_off: bool = True
    events_per_hour: float = 672.0
    unrelated_share: float = 1 / 7
    #: The rms of a typical event's coda over that of the noise, in the coda's band.
    coda_snr: float = 2.0
    #: How far events scatter about their family's centre, along each axis.
    scatter_m: float = 0.3
    #: The velocity change from the first bin to the last.
    dvv_percent: float = -0.2
    q: float = 70.0
    stations: int = len(STATIONS)


class Story:
    """The events that a plan leads to."""

    def __init__(self, plan: Plan) -> None:
        if plan.duration_ns < MINUTE:
            raise InputError("the glacier needs a minute at least; simulate for longer")
        self.plan = plan
        self.stations = dict(list(STATIONS.items())[: plan.stations])
        self.channels = [f"{s}..DP{c}" for s in self.stations for c in "ENZ"]
        self.duration_s = plan.duration_ns / SECOND
        self.bin_s = min(plan.bin_ns / SECOND, self.duration_s / 3)
        bins = round(self.duration_s / self.bin_s)
        #: The first family's last event is before this; the front falls a little later.
        self.silent_s = (bins - max(1, bins // 8)) * self.bin_s
        self.break_off_s = self.silent_s + 0.6 * (self.duration_s - self.silent_s)

        count = plan.families or len(plan.movements_m)
        self.movements_m = [*plan.movements_m, *[0.0] * count][:count]
        rng = np.random.default_rng([plan.seed, 0])
        turn = (np.arange(count) + rng.uniform(-0.2, 0.2, count)) * 2 * np.pi / count
        self.places_m = [self._place(rng, angle) for angle in turn]
        self.sources = [self._source(rng, place) for place in self.places_m]
        headings = rng.standard_normal((count, 3))
        self._headings = headings / np.linalg.norm(headings, axis=1, keepdims=True)
        self.quakes = list(self._schedule(rng))

    def displacement_m(self, family: int, time_s: float) -> float:
        """How far a family's centre is from where it was in mid first bin."""
        first_s = self.bin_s / 2
        if family == 0 and self.plan.break_off:
            # Its inverse velocity falls on a straight line, to zero at the break-off.
            left_s = self.break_off_s - np.array(
                [min(time_s, self.silent_s), self.silent_s - first_s]
            )
            now, last = np.log((self.break_off_s - first_s) / left_s)
            return float(self.movements_m[0] * now / last)
        return self.movements_m[family] * self._progress(time_s)

    def dvv_percent(self, time_s: float) -> float:
        """The velocity change since mid first bin."""
        return self.plan.dvv_percent * self._progress(time_s)

    def segments(self, span_s: int = 600) -> Iterator[Segment]:
        """The recording in counts, a span of every channel at a time."""
        total = round(self.duration_s * RATE_HZ)
        in_band = np.sqrt((BAND_HZ[1] - BAND_HZ[0]) / (RATE_HZ / 2))
        coda_counts = float(self.plan.coda_snr * NOISE_COUNTS * in_band)
        rng = np.random.default_rng([self.plan.seed, 1])
        waiting = self.quakes[::-1]
        ringing: list[tuple[int, NDArray[np.float32]]] = []
        for first in range(0, total, round(span_s * RATE_HZ)):
            last = min(first + round(span_s * RATE_HZ), total)
            data = rng.standard_normal((len(self.channels), last - first), np.float32)
            data *= NOISE_COUNTS
            while waiting and waiting[-1].origin_s * RATE_HZ < last:
                ringing.append(self._record(rng, waiting.pop()))
            for at, traces in ringing:
                low, high = max(at, first), min(at + traces.shape[1], last)
                part = traces[:, low - at : high - at]
                data[:, low - first : high - first] += coda_counts * part
            ringing = [(at, x) for at, x in ringing if at + x.shape[1] > last]
            start_ns = START_NS + first * _PERIOD_NS
            for channel, counts in zip(self.channels, np.rint(data), strict=True):
                yield Segment(channel, start_ns, RATE_HZ, counts.astype(np.int32))

    def _progress(self, time_s: float) -> float:
        return (time_s - self.bin_s / 2) / (self.duration_s - self.bin_s)

    @staticmethod
    def _place(rng: np.random.Generator, angle: float) -> Floats:
        range_m = rng.uniform(90, 140)
        return np.array([range_m * np.sin(angle), range_m * np.cos(angle), -10.0])

    def _source(self, rng: np.random.Generator, place_m: Floats) -> Source:
        stations_m = np.array([(x, y, 0.0) for x, y in self.stations.values()])
        return Source(rng, place_m, stations_m, self.plan.q)

    def _schedule(self, rng: np.random.Generator) -> Iterator[Quake]:
        """Deal events to the families in turn, and shuffle each quarter of a bin."""
        plan, quarter_s = self.plan, self.bin_s / 4
        slots = max(1, round(plan.events_per_hour * quarter_s / 3600))
        related = slots - round(slots * plan.unrelated_share)
        for quarter in range(int(self.duration_s / quarter_s)):
            turns = (quarter * related + np.arange(related)) % len(self.sources)
            for slot, turn in enumerate(rng.permutation(slots)):
                place = (slot + rng.uniform(0.1, 0.35)) / slots
                time_s = (quarter + place) * quarter_s
                family = int(turns[turn]) if turn < related else None
                silent = family == 0 and plan.break_off and time_s > self.silent_s
                if silent or not _QUIET_START_S < time_s < self.duration_s - 3:
                    continue
                moved_m = rng.normal(0, plan.scatter_m, 3)
                if family is not None:
                    along_m = self.displacement_m(family, time_s)
                    moved_m += self._headings[family] * along_m
                yield Quake(time_s, family, rng.lognormal(0, 0.2), moved_m)

    def _record(
        self, rng: np.random.Generator, quake: Quake
    ) -> tuple[int, NDArray[np.float32]]:
        if quake.family is None:
            source = self._source(rng, self._place(rng, rng.uniform(0, 2 * np.pi)))
        else:
            source = self.sources[quake.family]
        at, part = divmod(quake.origin_s * RATE_HZ, 1)
        dvv = self.dvv_percent(quake.origin_s) / 100
        traces = source.seismograms(quake.moved_m, dvv, part / RATE_HZ)
        return int(at), quake.size * traces
