"""Cuts the record of each event that is to be located, and bounds a swarm's work."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from streamseis.engine.stage import Needs, Result, Samples, Stage, Step, Waiting
from streamseis.engine.streams import Stream
from streamseis.segment import Extent
from streamseis.stages.location.array import Array
from streamseis.stages.location.rows import EventRecord, Location
from streamseis.stages.messages import ONSET_DELAY_NS, Onset
from streamseis.times import HOUR, SECOND, floor_to

STEP_NS = 10 * SECOND
_STREAM = Stream()
#: How far a detector's onset may be from the first arrival.
_SLACK_NS = SECOND


@dataclass
class _Hour:
    #: Strengths of the events that were sent on at once.
    sent: list[float] = field(default_factory=list)
    #: Later events that are among the hour's strongest so far.
    held: list[EventRecord] = field(default_factory=list)


@dataclass
class _State:
    hours: dict[int, _Hour] = field(default_factory=dict)
    any_event: bool = False


def _skipped(time_ns: int) -> Location:
    return Location(time=time_ns, method="mfp", stations=0, quality="skipped_in_swarm")


class Picking(Stage[_State]):
    """Sends on an hour's first N events at once, and at its end the strongest N."""

    name = "location_picking"
    makes = (EventRecord, Location)

    def __init__(self, array: Array) -> None:
        self._array, self._most = array, array.settings.max_per_hour
        self._length_ns = array.settings.length_ns
        self._lead_ns = max(_SLACK_NS, self._length_ns // 4)
        reach = Samples(
            _STREAM, ONSET_DELAY_NS + self._lead_ns, self._length_ns + _SLACK_NS
        )
        self.needs = Needs(STEP_NS, (reach,), (Onset,), woken_by_samples=False)
        self.state = _State()

    def selects(self, channel: str) -> bool:
        return self._array.selects(channel)

    def identity(self) -> object:
        return self._array.identity()

    def check(self, extents: Sequence[Extent]) -> Iterable[str]:
        top_hz = self._array.settings.band_hz[1]
        return self._array.check(extents, "location.band_hz", top_hz)

    def first_result_ns(self) -> None:
        return None

    def waiting(self) -> Waiting | None:
        if self.state.any_event:
            return None
        return Waiting("no event to locate yet; events come from [entropy] or [stalta]")

    def busy(self) -> bool:
        return any(hour.held for hour in self.state.hours.values())

    def step(self, step: Step) -> Iterator[Result]:
        hours = self.state.hours
        for onset in step.rows(Onset):
            self.state.any_event = True
            hour = hours.setdefault(floor_to(onset.time, HOUR), _Hour())
            if len(hour.sent) < self._most:
                hour.sent.append(onset.strength)
                yield self._cut(step, onset)
            else:
                yield from self._hold(step, onset, hour)
        for start_ns in sorted(hours):
            if step.final or step.end_ns >= start_ns + HOUR + ONSET_DELAY_NS:
                yield from hours.pop(start_ns).held

    def _hold(self, step: Step, onset: Onset, hour: _Hour) -> Iterator[Location]:
        strengths = [*hour.sent, *(record.strength for record in hour.held)]
        if sum(strength >= onset.strength for strength in strengths) >= self._most:
            yield _skipped(onset.time)
            return
        hour.held.append(self._cut(step, onset))
        # Of equals, the earlier event keeps its place.
        last = min(reversed(range(len(hour.held))), key=lambda k: hour.held[k].strength)
        weakest = hour.held[last].strength
        if sum(s >= weakest for s in [*strengths, onset.strength]) > self._most:
            yield _skipped(hour.held.pop(last).time)

    def _cut(self, step: Step, onset: Onset) -> EventRecord:
        start_ns = max(onset.time, step.start_ns - ONSET_DELAY_NS) - self._lead_ns
        end_ns = min(onset.time, step.end_ns + _SLACK_NS) + self._length_ns
        traces = self._array.traces(
            (channel, group.rate_hz, (group.start_ns - onset.time) / SECOND, samples)
            for group in step.read(_STREAM, start_ns, max(start_ns, end_ns))
            for channel, samples in zip(group.channels, group.data, strict=True)
        )
        slack_s = 0.5 * _SLACK_NS / SECOND
        return EventRecord(
            time=onset.time,
            traces=traces,
            peak_within_s=(-slack_s, onset.duration_s + slack_s),
            strength=onset.strength,
        )
