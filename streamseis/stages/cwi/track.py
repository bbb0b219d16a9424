"""One family's recent stacks, and what each new bin says of its source."""

import math
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamseis.methods.coda_alignment import Aligned
from streamseis.methods.coda_levelling import coda_gains, noise_ratios
from streamseis.methods.coda_separation import Separations, separations
from streamseis.methods.coda_stacking import unit
from streamseis.methods.floats import Floats
from streamseis.methods.pairwise_trajectory import pairwise_leg
from streamseis.methods.trajectory import REACHES, UNEVEN, Leg, leg_between
from streamseis.stages.cwi.bins import CutShape, Event, stacked
from streamseis.stages.cwi.medium import Change, coda_q, velocity_change
from streamseis.stages.cwi.path import Fix, Mark, Path
from streamseis.stages.cwi.rows import Fault
from streamseis.stages.cwi.settings import Settings
from streamseis.stages.cwi.windows import Windows, cut_codas
from streamseis.times import DAY

#: A mark is kept with this many stacks after it.
_WITH_MARK = 7
#: After this many bins in a row that nothing earlier links to, the track starts anew.
_PATIENCE = 3
_POINTS = 100


@dataclass(frozen=True)
class CodaStack:
    serial: int
    #: The mean time of its events.
    time: int
    channels: tuple[str, ...]
    #: The stack and its noise samples, by channels by samples; aligned.
    codas: NDArray[np.float32]


class Point(NamedTuple):
    """A distance whose noise is independent of its neighbours'."""

    time: int
    distance_m: float
    noise_m: float


class Reading(NamedTuple):
    distance_m: float
    error_m: float
    moved: bool
    channels: int
    change: Change | None
    qc: float | None


@dataclass
class Track:
    """All that is remembered of a family's measured bins; its size is bounded."""

    windows: Windows = field(default_factory=Windows)
    stacks: list[CodaStack] = field(default_factory=list)
    points: list[Point] = field(default_factory=list)
    #: None before the first measured bin. With no stacks, it is where to go on from.
    path: Path | None = None
    change: Change = field(default_factory=Change)
    #: The error that dv/v had when the track last started.
    carried_error: float = 0.0
    unlinked: int = 0

    def add(
        self, events: list[Event], shape: CutShape, settings: Settings
    ) -> Reading | Fault:
        """Measure the next bin."""
        if len(events) < 2:
            return "few_events"
        channels, sampled = stacked(events, shape, settings)
        if not sampled.any():
            return "few_events"
        channels, sampled = self.windows.stable(channels, sampled, shape, settings)
        if not channels:
            return "unstable"
        time = sum(event.time for event in events) // len(events)
        found = self._measure(time, channels, sampled, shape, settings)
        if found != "unlinked":
            if isinstance(found, Reading):
                self.unlinked = 0
            return found
        self.unlinked += 1
        if self.unlinked >= _PATIENCE:
            self.stacks, self.points, self.windows.placements = [], [], {}
            self.unlinked = 0
            self._measure(time, channels, sampled, shape, settings)
        return found

    def _measure(
        self,
        time: int,
        channels: tuple[str, ...],
        sampled: Floats,
        shape: CutShape,
        settings: Settings,
    ) -> Reading | Fault:
        placed = self.windows.placed(
            channels, sampled, shape, settings, self.change.dvv
        )
        if not placed:
            return "weak_coda"
        sampled = sampled[:, [name in placed for name in channels]]
        channels = tuple(placed)
        length = shape.samples(settings.coda[1] - settings.coda[0])
        earlier = self._gathered(channels, len(sampled), length)
        reference, gains = self._reference(earlier)
        period = 2 * shape.rate_hz / sum(settings.band_hz)
        aligned = cut_codas(placed, sampled, reference, gains, period)
        codas = np.concatenate([earlier, aligned.codas[:, :, None]], axis=2)
        apart = separations(codas, shape.rate_hz, *settings.medium)
        if apart is None or not np.isfinite(apart.noise_m2[:, -1]).any():
            return "weak_coda"

        usable = np.isfinite(apart.noise_m2[:, -1])
        serial = self.stacks[-1].serial + 1 if self.stacks else 0
        stack = CodaStack(serial, time, channels, aligned.codas.astype(np.float32))
        clear = Aligned(aligned.codas[:, usable], *(a[usable] for a in aligned[1:]))
        qc = coda_q(clear, shape, settings)
        if not self.stacks or self.path is None:
            self.windows.remember(channels, aligned, usable)
            return self._start(stack, int(usable.sum()), qc)
        fix = self._advance(
            self.path, [*self.stacks, stack], codas, apart, shape, settings
        )
        if fix is None:
            return "unlinked"

        self.windows.remember(channels, aligned, usable)
        start = [one.serial for one in self.stacks].index(self.path.mark.serial)
        blur_m2 = apart.noise_m2[:, [start, -1]].sum(axis=1) + fix.mark.legs_m2
        errors = apart.stretch_per_m * np.sqrt(blur_m2 * apart.alike.sum(axis=1))
        if change := velocity_change(aligned, reference, errors, shape, settings):
            error = math.hypot(change.error, self.carried_error)
            self.change = change = change._replace(error=error)
        self._keep(self.path, stack, fix)
        mark = fix.mark
        error_m = math.hypot(mark.error_m, UNEVEN * mark.distance_m)
        return Reading(
            mark.distance_m, error_m, mark.moved, fix.leg.channels, change, qc
        )

    def _start(
        self, stack: CodaStack, channels: int, qc: float | None
    ) -> Reading | Fault:
        resumed = self.path
        mark = replace(resumed.last, serial=0, outward=1.0) if resumed else Mark()
        self.path, self.stacks = Path(mark, mark), [stack]
        self.points = [Point(stack.time, mark.distance_m, 0.0)]
        self.carried_error = self.change.error
        return (
            "unlinked" if resumed else Reading(0.0, 0.0, False, channels, Change(), qc)
        )

    def _gathered(self, channels: tuple[str, ...], depth: int, length: int) -> Floats:
        """Sampled stacks by channels by stacks by samples, zero where missing."""
        codas = np.zeros((depth, len(channels), len(self.stacks), length))
        for place, stack in enumerate(self.stacks):
            if stack.channels == channels:
                codas[:, :, place] = stack.codas
                continue
            for row, name in enumerate(stack.channels):
                if name in channels:
                    codas[:, channels.index(name), place] = stack.codas[:, row]
        return codas

    def _reference(self, earlier: Floats) -> tuple[Floats, Floats]:
        """What to align on, and with which gains.

        It is the mark's stacks, since aligning each stack on the last would drift.
        """
        if self.path is None or not earlier.any():
            blank = np.zeros((earlier.shape[1], earlier.shape[3]))
            return blank, blank + 1
        after = np.array([one.serial for one in self.stacks]) - self.path.mark.serial
        weights = np.where((after >= 0) & (after <= _WITH_MARK), 1, 1e-3)
        weights = weights / (noise_ratios(earlier) + 0.02)
        reference = np.einsum("cs,csn->cn", weights, unit(earlier[0]))
        return reference, coda_gains(earlier)

    @staticmethod
    def _advance(
        path: Path,
        stacks: list[CodaStack],
        codas: Floats,
        apart: Separations,
        shape: CutShape,
        settings: Settings,
    ) -> Fix | None:
        serials = [stack.serial for stack in stacks]
        numbers = np.array(serials, float)
        days = np.array([(stack.time - stacks[0].time) / DAY for stack in stacks])

        @cache
        def measure(start: int, end: int) -> Leg | None:
            ends = serials.index(start), serials.index(end)
            return leg_between(apart, numbers, days, *ends)

        def pairwise(start: int, _: int) -> Leg | None:
            whole = codas[0] * np.isfinite(apart.noise_m2)[..., None]
            first = serials.index(start)
            window = round(3 * shape.rate_hz / settings.band_hz[0])
            return pairwise_leg(
                whole[:, first:],
                numbers[first:],
                shape.rate_hz,
                window,
                *settings.medium,
            )

        report = pairwise if settings.estimator == "pairwise" else measure
        return path.advance(serials[-1], measure, report, apart.range_m)

    def _keep(self, path: Path, stack: CodaStack, fix: Fix) -> None:
        wanted = set(range(stack.serial - REACHES[-1], stack.serial + 1))
        for mark, more in (
            (path.mark, _WITH_MARK),
            (path.ready, _WITH_MARK),
            (path.before, 0),
        ):
            if mark:
                wanted.update(range(mark.serial, mark.serial + more + 1))
        self.stacks = [one for one in (*self.stacks, stack) if one.serial in wanted]
        self.points = [
            point._replace(distance_m=point.distance_m + fix.jump_m)
            for point in self.points[1 - _POINTS :]
        ]
        self.points.append(Point(stack.time, fix.plain_m, fix.leg.noise_m))
