"""Makes one event of what several detectors saw, cuts it out and counts it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from streamseis.engine.stage import Needs, Samples, Stage, Step, Waiting
from streamseis.engine.streams import Stream
from streamseis.errors import SettingError
from streamseis.rows import Row, Schema
from streamseis.stages.events.rates import Tallies
from streamseis.stages.events.rows import (
    EventRate,
    EventWaveform,
    Rejection,
    Trigger,
    Watch,
)
from streamseis.stages.events.settings import Settings
from streamseis.stages.messages import ONSET_DELAY_NS, Onset
from streamseis.times import HOUR, LATEST, SECOND, floor_to

_STEP_NS = 10 * SECOND
#: How long a trigger waits after its end for the other detector.
_PATIENCE_NS = 10 * SECOND
#: Triggers of two detectors that are less than this apart are one event.
_NEAR_NS = SECOND // 2
_CLEAN = Stream()


@dataclass
class State:
    waiting: list[Trigger] = field(default_factory=list)
    #: Recent triggers that became events.
    sent: list[Trigger] = field(default_factory=list)
    #: Start and end of the cuts whose samples are still to come.
    uncut: list[tuple[int, int]] = field(default_factory=list)
    tallies: Tallies = field(default_factory=Tallies)
    #: The hour, its cuts so far and the strength of the strongest.
    quota: tuple[int, int, float] = (0, 0, 0.0)
    events: int = 0
    rejected: dict[str, int] = field(default_factory=dict)
    has_data: bool = False
    has_watched: bool = False


def _same_event(one: Trigger, other: Trigger) -> bool:
    return (
        one.detector != other.detector
        and one.time < other.end_ns + _NEAR_NS
        and other.time < one.end_ns + _NEAR_NS
    )


class Events(Stage[State]):
    """The source of `Onset`s. Where both detectors trigger, STA/LTA gives the time."""

    name = "events"
    makes = (Onset, EventRate, EventWaveform)

    def __init__(self, settings: Settings, detectors: int) -> None:
        self.state, self._settings = State(), settings
        self._patience_ns = _PATIENCE_NS if detectors > 1 else 0
        self._reach_ns = ONSET_DELAY_NS + settings.cut_before + settings.cut_after
        samples = (
            (Samples(_CLEAN, self._reach_ns),) if settings.max_cuts_per_hour else ()
        )
        self.needs = Needs(
            _STEP_NS, samples, (Trigger, Rejection, Watch), woken_by_samples=False
        )

    def step(self, step: Step) -> Iterator[Row]:
        state, settings = self.state, self._settings
        watches = step.rows(Watch)
        state.has_data |= bool(watches)
        state.has_watched |= state.tallies.add_watches(watches, settings) > 0
        for rejection in step.rows(Rejection):
            state.tallies.at(rejection.time, settings).rejected += 1
            state.rejected[rejection.reason] = (
                state.rejected.get(rejection.reason, 0) + 1
            )
        state.waiting += step.rows(Trigger)
        now_ns = LATEST if step.final else step.end_ns
        for onset in sorted(self._onsets(now_ns), key=lambda onset: onset.time):
            state.events += 1
            tally = state.tallies.at(onset.time, settings)
            tally.events += 1
            if self._earns_cut(onset):
                tally.cuts += 1
                end_ns = (
                    onset.time + round(onset.duration_s * SECOND) + settings.cut_after
                )
                state.uncut.append((onset.time, end_ns))
            yield onset
        for time_ns, end_ns in state.uncut:
            if end_ns <= now_ns:
                yield from self._cuts(step, time_ns, min(end_ns, step.end_ns))
        state.uncut = [span for span in state.uncut if span[1] > now_ns]
        yield from state.tallies.close(now_ns - ONSET_DELAY_NS, settings)

    def _onsets(self, now_ns: int) -> Iterator[Onset]:
        state = self.state

        def due(trigger: Trigger) -> bool:
            latest_ns = trigger.time + ONSET_DELAY_NS - _STEP_NS
            return min(trigger.end_ns + self._patience_ns, latest_ns) <= now_ns

        ready = sorted(filter(due, state.waiting), key=lambda t: t.detector != "stalta")
        state.waiting = [trigger for trigger in state.waiting if not due(trigger)]
        for trigger in ready:
            if any(_same_event(trigger, sent) for sent in state.sent):
                continue
            others = [t for t in ready + state.waiting if _same_event(trigger, t)]
            if trigger.detector != "stalta" and others:
                continue
            if self._patience_ns:
                state.sent.append(trigger)
            channels = {name for one in (trigger, *others) for name in one.channels}
            yield Onset(
                time=trigger.time,
                duration_s=(trigger.end_ns - trigger.time) / SECOND,
                strength=trigger.strength,
                channels=tuple(sorted(channels)),
            )
        state.sent = [t for t in state.sent if t.end_ns > now_ns - 2 * ONSET_DELAY_NS]

    def _earns_cut(self, onset: Onset) -> bool:
        hour_ns, count, strongest = self.state.quota
        if floor_to(onset.time, HOUR) > hour_ns or not count:
            hour_ns, count, strongest = floor_to(onset.time, HOUR), 0, 0.0
        most = self._settings.max_cuts_per_hour
        if not most or (count >= most and onset.strength <= strongest):
            return False
        self.state.quota = hour_ns, count + 1, max(strongest, onset.strength)
        return True

    def _cuts(self, step: Step, time_ns: int, end_ns: int) -> Iterator[EventWaveform]:
        start_ns = max(
            time_ns - self._settings.cut_before, step.start_ns - self._reach_ns
        )
        for traces in step.read(_CLEAN, start_ns, end_ns):
            yield EventWaveform(
                time=time_ns,
                rate_hz=traces.rate_hz,
                channels=",".join(traces.channels),
                start=traces.start_ns,
                waveforms=np.ascontiguousarray(traces.data),
            )

    def busy(self) -> bool:
        return bool(self.state.waiting or self.state.uncut or self.state.tallies.open)

    def first_result_ns(self) -> int:
        return self._settings.rate_window + ONSET_DELAY_NS

    def waiting(self) -> Waiting | None:
        state = self.state
        if state.events or state.waiting:
            return None
        if not state.has_data:
            return Waiting("the detectors have had no samples yet", fails=True)
        if not state.has_watched:
            return Waiting(
                "no detector could trigger yet: too few channels have run without a "
                "gap for the long window or the baseline; shorten these, or lower "
                "min_channels or min_stations",
                fails=True,
            )
        if not state.rejected:
            return Waiting("the detectors are running, and nothing has triggered yet")
        counts = ", ".join(f"{n} {why}" for why, n in sorted(state.rejected.items()))
        return Waiting(f"no event yet; the table rejections lists triggers: {counts}")

    def check_tables(self, schemas: Mapping[str, Schema]) -> None:
        if "events" not in schemas:
            problem = "this counts the events of a detector; add [stalta] or [entropy]"
            raise SettingError("events", None, problem)
