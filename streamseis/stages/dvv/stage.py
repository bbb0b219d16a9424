"""The stage that follows each pair: its reference, and the stacks that are due."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import cycle, takewhile

from streamseis.engine.stage import Needs, Setup, Stage, Step, Waiting
from streamseis.segment import Extent
from streamseis.stages import correlation
from streamseis.stages.correlation import Correlation
from streamseis.stages.dvv.layout import lay_out
from streamseis.stages.dvv.measuring import Meter
from streamseis.stages.dvv.outliers import Neighbours
from streamseis.stages.dvv.rows import VelocityChange
from streamseis.stages.dvv.settings import Settings
from streamseis.stages.dvv.stacks import Recent, Reference, moving_stacks
from streamseis.times import EARLIEST, SECOND, format_duration, format_time

#: A backlog from a long reference period is worked off at this many rows a step.
_ROWS_PER_STEP = 50_000
#: And at this many stacks of each pair, at least.
_STACKS_PER_STEP = 24
#: Stacks are read and measured this many at a time.
_BATCH = 256


@dataclass
class Track:
    """One pair."""

    #: The starts of its first and latest windows, and of its next stack.
    first_ns: int
    latest_ns: int
    next_ns: int
    reference: Reference
    neighbours: list[Neighbours]


@dataclass
class Tracks:
    """The stage's state. Past correlations stay in the store."""

    pairs: dict[str, Track] = field(default_factory=dict)
    #: Whether any stack has been compared with a reference.
    measured: bool = False


class VelocityMonitor(Stage[Tracks]):
    """Compares each moving stack with its reference, as soon as both are complete."""

    name = "dvv"
    makes = (VelocityChange,)

    def __init__(self, settings: Settings, source: correlation.Settings) -> None:
        self._settings = settings
        self._layout = layout = lay_out(settings, source)
        self._meter = Meter(settings, layout)
        self._recent = Recent(layout.stack_ns + 2 * layout.reach_ns)
        self.needs = Needs(layout.window_ns, rows=(Correlation,))
        self.state = Tracks()

    def step(self, step: Step) -> Iterator[VelocityChange]:
        layout, tracks = self._layout, self.state.pairs
        self._recent.take(step)
        for row in step.rows(Correlation):
            self._note(row, step)
        if not tracks:
            return
        last_ns = step.end_ns - layout.reach_ns - layout.stack_ns
        if step.final:
            latest_ns = max(track.latest_ns for track in tracks.values())
            last_ns = max(last_ns, latest_ns + layout.window_ns - layout.stack_ns)
        most = _ROWS_PER_STEP // len(tracks) // len(self._settings.bands_hz)
        most = max(most, _STACKS_PER_STEP)
        for pair, track in sorted(tracks.items()):
            until_ns = min(last_ns, track.latest_ns)
            if not step.final:
                until_ns = min(until_ns, track.next_ns + most * layout.window_ns)
            yield from self._catch_up(pair, track, until_ns, step)

    def _note(self, row: Correlation, step: Step) -> None:
        layout, track = self._layout, self.state.pairs.get(row.pair)
        if track is None:
            # After a change of settings the store may hold the reference already.
            reference = Reference(layout.reference_for(row.time, row.time))
            start_ns, end_ns = reference.period_ns
            if start_ns < row.time:
                end_ns = min(end_ns, row.time)
                reference.add(self._recent.between(step, row.pair, start_ns, end_ns))
            neighbours = [Neighbours() for _ in self._settings.bands_hz]
            track = Track(row.time, row.time, row.time, reference, neighbours)
            self.state.pairs[row.pair] = track
        elif track.next_ns > track.latest_ns:
            earliest_ns = row.time + layout.window_ns - layout.stack_ns
            track.next_ns = max(track.next_ns, earliest_ns)
        track.latest_ns = row.time
        track.reference.add([row])

    def _catch_up(
        self, pair: str, track: Track, until_ns: int, step: Step
    ) -> Iterator[VelocityChange]:
        """Measure the stacks that start by a time, if their reference is complete."""
        layout, limit = self._layout, self._settings.max_jump_percent
        while track.next_ns <= until_ns:
            period_ns = layout.reference_for(track.first_ns, track.next_ns)
            if period_ns[1] > step.end_ns:
                return
            if period_ns != track.reference.period_ns:
                track.reference = Reference(period_ns)
                track.reference.add(self._recent.between(step, pair, *period_ns))
            starts_ns = self._batch(track, until_ns)
            track.next_ns = starts_ns[-1] + layout.window_ns
            start_ns = max(starts_ns[0] - layout.reach_ns, track.first_ns)
            end_ns = starts_ns[-1] + layout.stack_ns + layout.reach_ns
            rows = list(self._recent.between(step, pair, start_ns, end_ns))
            if stacks := moving_stacks(rows, starts_ns, self._settings, layout):
                self.state.measured |= track.reference.total is not None
                found = self._meter.measure(pair, track.reference, stacks)
                for row, neighbours in zip(found, cycle(track.neighbours)):
                    yield from neighbours.judge(row, limit)

    def _batch(self, track: Track, until_ns: int) -> range:
        """The starts of the next stacks that share the track's reference."""
        layout, period_ns = self._layout, track.reference.period_ns
        starts_ns = range(track.next_ns, until_ns + 1, layout.window_ns)[:_BATCH]
        same = takewhile(
            lambda start: layout.reference_for(track.first_ns, start) == period_ns,
            starts_ns,
        )
        return starts_ns[: len(list(same))]

    def reads_from_ns(self, clock_ns: int) -> dict[str, int]:
        """By table, the oldest rows that the steps after a time may read."""
        layout, starts_ns = self._layout, []
        timely_ns = clock_ns - layout.stack_ns - layout.reach_ns - layout.window_ns
        for first_ns in {track.first_ns for track in self.state.pairs.values()}:
            # Stacks wait for the end of their reference, and are then worked off.
            since_ns = max(clock_ns - layout.reference_for(first_ns, first_ns)[1], 0)
            next_ns = min(timely_ns, first_ns + _STACKS_PER_STEP * since_ns)
            starts_ns.append(next_ns - layout.reach_ns)
            if layout.rolling:
                starts_ns.append(layout.reference_for(first_ns, next_ns)[0])
        return {Correlation.table: min(starts_ns, default=EARLIEST)}

    def busy(self) -> bool:
        return any(t.next_ns <= t.latest_ns for t in self.state.pairs.values())

    def first_result_ns(self) -> int:
        layout = self._layout
        return max(layout.stack_ns + layout.reach_ns, layout.reference_ns)

    def waiting(self) -> Waiting | None:
        layout, tracks = self._layout, self.state.pairs.values()
        if self.state.measured:
            return None
        if not tracks:
            return Waiting(
                "no two paired channels have had data at the same time; see the health "
                "table and correlation.pairs",
                fails=True,
            )
        first_ns = min(track.first_ns for track in tracks)
        latest_ns = max(track.latest_ns for track in tracks) + layout.window_ns
        start_ns, end_ns = layout.reference_for(first_ns, first_ns)
        period = f"{format_time(start_ns)} to {format_time(end_ns)}"
        if all(track.reference.total is None for track in tracks):
            return Waiting(
                f"the reference period, {period}, holds none of the data so far "
                f"({format_time(first_ns)} to {format_time(latest_ns)}); set "
                "dvv.reference to a period with data",
                end_ns if end_ns > latest_ns else None,
                fails=True,
            )
        if end_ns > latest_ns:
            return Waiting(
                f"the reference period, {period}, is not complete; give more data, or "
                "shorten dvv.reference",
                max(end_ns, first_ns + layout.stack_ns + layout.reach_ns),
            )
        return Waiting(
            f"the first stack needs {format_duration(layout.stack_ns)} of data; give "
            "more, or shorten dvv.stack",
            first_ns + layout.stack_ns + layout.reach_ns,
        )

    def check(self, extents: Sequence[Extent]) -> Iterator[str]:
        asked_s = self._settings.coda[1] / SECOND
        if (used_s := self._layout.between_stations.coda_s[1]) < asked_s:
            needed_s = asked_s * (1 + self._settings.max_percent / 100)
            yield (
                f"dvv.coda ends at {used_s:.4g} s instead of {asked_s:g} s, to leave "
                f"room for stretching; raise correlation.max_lag above {needed_s:.4g} s"
            )


def build(settings: Settings, setup: Setup) -> list[Stage[Tracks]]:
    """The stage of a `[dvv]` table."""
    return [VelocityMonitor(settings, setup.sections["correlation"])]
