"""What both detectors do with their characteristic functions."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass, field
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from streamseis.channels import matches
from streamseis.engine.stage import Needs, Samples, Stage, Step
from streamseis.engine.streams import Stream, time_at
from streamseis.errors import SettingError
from streamseis.methods.coincidence import Coincidence, Pulse, Rule, Span, switchings
from streamseis.rows import Row
from streamseis.segment import Extent
from streamseis.site import Site
from streamseis.stages.events.judging import CALM_NS, RAW, Judge
from streamseis.stages.events.rows import Event, Rejection, Trigger, Watch
from streamseis.stages.events.settings import DetectorSettings
from streamseis.times import SECOND

#: Short enough for a trigger to be stored within 5 s of its end.
STEP_NS = 2 * SECOND


@dataclass
class Counting:
    """What every detector's state holds."""

    coincidence: Coincidence = field(default_factory=Coincidence)
    #: The end of the last step, if it left anything to go on with.
    done_ns: int | None = None


S = TypeVar("S", bound=Counting)
D = TypeVar("D", bound=DetectorSettings)


@dataclass(frozen=True)
class Scores:
    """Characteristic functions of one rate over one step; NaN where there is none."""

    rate_hz: float
    #: The grid number of the first column.
    first: int
    #: Functions by voters by samples. If nothing switches, any spacing will do.
    values: NDArray[np.floating]
    voters: Sequence[str]
    stations: Sequence[str]
    #: The channels behind the voters.
    channels: int


class Detector(Stage[S], Generic[S, D]):
    """Switches scores into pulses, counts their votes and has the triggers judged."""

    makes: tuple[type[Row], ...] = (Event, Rejection, Trigger, Watch)

    def __init__(
        self, settings: D, site: Site, stream: Stream, levels: tuple[float, float]
    ) -> None:
        self.settings, self.site, self.stream = settings, site, stream
        self.judge = Judge(self.name, settings, stream, site)
        self._levels = levels

    def needs_for(self, lag_ns: int, memory_ns: int) -> Needs:
        """For scores that lag a signal by `lag_ns`, and forget it after `memory_ns`."""
        open_ns = self.settings.max_duration + self.settings.max_moveout + 2 * STEP_NS
        before_ns = open_ns + lag_ns + CALM_NS
        samples = Samples(self.stream, before_ns), Samples(RAW, before_ns)
        return Needs(STEP_NS, samples, warmup_ns=memory_ns + 2 * open_ns)

    @abstractmethod
    def scores(self, step: Step) -> list[Scores]:
        """Move the characteristic functions through a step."""

    @abstractmethod
    def quorum(self, voters: int, stations: int) -> tuple[int, int]:
        """The voters and stations that a trigger takes, given those with data."""

    @abstractmethod
    def verdict(self, step: Step, span: Span) -> list[Row]:
        """The rows of one trigger."""

    def selects(self, channel: str) -> bool:
        return matches(channel, self.settings.channels)

    def step(self, step: Step) -> list[Row]:
        if self.state.done_ns not in (None, step.start_ns):  # steps were left out
            self.state = type(self.state)()
        found, counter = self.scores(step), self.state.coincidence
        voters = sum(len(scores.voters) for scores in found)
        stations = len({name for scores in found for name in scores.stations})
        rule = Rule(
            *self.quorum(max(voters, 1), max(stations, 1)),
            self.settings.max_moveout,
            self.settings.max_duration,
        )
        new = self._pulses(step, found)
        spans = counter.advance(new, step.end_ns, rule) if new or counter.pulses else []
        if step.final:
            ended = all(pulse.off_ns is not None for pulse in counter.pulses)
            spans += counter.close(step.end_ns, rule, ended)
        rows = [row for span in spans for row in self.verdict(step, span)]
        self.state.done_ns = step.end_ns if found or counter.pulses else None
        if found:
            watched_ns = 0
            if voters >= rule.voters and stations >= rule.stations:
                watched_ns = _watched_ns(found, rule)
            channels = sum(scores.channels for scores in found)
            rows.append(
                Watch(time=step.start_ns, watched_ns=watched_ns, channels=channels)
            )
        return rows

    def _pulses(self, step: Step, found: Sequence[Scores]) -> list[Pulse]:
        """The pulses that begin in a step. Those that end in it are told so."""
        lasting = {}
        for pulse in self.state.coincidence.pulses:
            if pulse.off_ns is None:
                # Unless its score goes on, as it does not in a gap.
                pulse.off_ns = step.start_ns
                if step.start_ns - pulse.on_ns < self.settings.max_duration:
                    lasting[pulse.function, pulse.voter] = pulse
        new = []
        for scores in found:
            functions, count, width = scores.values.shape
            carried = {
                function * count + row: lasting.pop((function, voter))
                for function in range(functions if lasting else 0)
                for row, voter in enumerate(scores.voters)
                if (function, voter) in lasting
            }
            values = scores.values.reshape(-1, width)
            for line, on, off in switchings(values, *self._levels, carried):
                off_ns = (
                    None if off is None else time_at(scores.first + off, scores.rate_hz)
                )
                if on is None:
                    carried[line].off_ns = off_ns
                    continue
                function, row = divmod(line, count)
                on_ns = time_at(scores.first + on, scores.rate_hz)
                voter, station = scores.voters[row], scores.stations[row]
                new.append(Pulse(voter, station, function, on_ns, off_ns))
        return new

    def busy(self) -> bool:
        return self.state.done_ns is not None

    def first_result_ns(self) -> int | None:
        return None

    def identity(self) -> object:
        """Sensitivities, where they decide what is an event."""
        known = self.site.sensitivities if self.settings.min_amplitude_m_s else {}
        return {
            name: [*map(astuple, known[name])] for name in filter(self.selects, known)
        }

    def usable(self, extents: Sequence[Extent]) -> dict[str, float]:
        """The rate of each channel on offer that this detector can read."""
        chosen = [extent for extent in extents if self.selects(extent.channel)]
        if extents and not chosen:
            raise SettingError(
                f"{self.name}.channels",
                self.settings.channels,
                "selects no channel of the data; correct the pattern",
            )
        top_hz = self.stream.needed_hz
        return {e.channel: e.rate_hz for e in chosen if e.rate_hz > 2 * top_hz}

    def check_floor(self, channels: Iterable[str]) -> Iterator[str]:
        """An amplitude floor in m/s needs sensitivities."""
        key, floor = f"{self.name}.min_amplitude_m_s", self.settings.min_amplitude_m_s
        channels = sorted(channels)
        unknown = [name for name in channels if not self.site.sensitivities.get(name)]
        if floor and channels and unknown == channels:
            raise SettingError(
                key,
                floor,
                "no channel has a sensitivity; give StationXML as site.stations, or "
                "use min_amplitude_counts",
            )
        if floor and unknown:
            yield (
                f"{key} cannot judge {', '.join(unknown)}, for which site.stations "
                "gives no sensitivity to velocity"
            )


def _watched_ns(found: Sequence[Scores], rule: Rule) -> int:
    """For how long enough voters had a score, judged at ten moments of the step."""
    if not any(math.isnan(scores.values.max()) for scores in found):
        return STEP_NS
    probes = [
        scores.values[:, :, np.arange(1, 20, 2) * scores.values.shape[2] // 20]
        for scores in found
    ]
    able = ~np.concatenate([np.isnan(probe).all(axis=0) for probe in probes])
    stations = np.array([name for scores in found for name in scores.stations])
    moments = sum(
        now.sum() >= rule.voters and len(set(stations[now])) >= rule.stations
        for now in able.T
    )
    return int(moments) * STEP_NS // 10
