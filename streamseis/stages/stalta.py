"""`[stalta]`: triggers on a sudden rise in power on several channels at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from streamseis.channels import station_of
from streamseis.engine.stage import Setup, Stage, Step
from streamseis.engine.streams import Stream
from streamseis.errors import SettingError
from streamseis.methods.coincidence import Span
from streamseis.methods.named_rows import places_of
from streamseis.methods.stalta import RunningRatios
from streamseis.rows import Row
from streamseis.segment import Extent
from streamseis.settings.fields import Band, Duration
from streamseis.site import Site
from streamseis.stages.events.detector import Counting, Detector, Scores
from streamseis.stages.events.judging import Candidate, Evidence
from streamseis.stages.events.settings import DetectorSettings, at_most
from streamseis.times import MINUTE, SECOND, duration, format_duration

#: Two recursions that began apart have met, to the last bit, after so many windows.
_RECURSIVE_MEMORY = 100
_MUCH_MEMORY = 200e6


class Settings(DetectorSettings):
    """Short-term over long-term mean power, with coincidence over the network."""

    band_hz: Band = Field(
        default=(1, 80), description="The causal band-pass that comes first."
    )
    windows: tuple[tuple[Duration, Duration], ...] = Field(
        default=(
            (duration("0.2s"), duration("5s")),
            (duration("0.08s"), duration("0.8s")),
        ),
        min_length=1,
        max_length=8,
        description="Pairs of a short and a long window, up to 30 s and 10 min. A "
        "channel is triggered while any pair is.",
    )
    method: Literal["classic", "recursive"] = Field(
        default="classic",
        description="Means over the windows, or exponential means of that memory.",
    )
    on: float = Field(default=5, gt=1, description="The ratio that starts a trigger.")
    off: float = Field(default=2, gt=0, description="It ends below this ratio.")
    min_channels: int | None = Field(
        default=None,
        ge=1,
        description="Channels that must trigger together. By default a quarter of "
        "those with data, but 4 at least (or all). State it to keep an outage from "
        "lowering it.",
    )
    min_stations: int | None = Field(
        default=None,
        ge=1,
        description="Stations that they must belong to. By default 2, unless only one "
        "has data or one channel is enough.",
    )

    @field_validator("windows")
    @classmethod
    def _ordered(cls, windows: tuple[tuple[int, int], ...]) -> Any:
        for short_ns, long_ns in windows:
            if short_ns >= long_ns:
                raise ValueError(
                    'write each pair as [short, long], like ["0.2s", "5s"]'
                )
            at_most(short_ns, 30 * SECOND)
            at_most(long_ns, 10 * MINUTE)
        return windows

    @model_validator(mode="after")
    def _can_trigger(self) -> Self:
        if self.off > self.on:
            problem = f"must not be above on ({self.on:g}); lower it, or swap the two"
            raise SettingError("stalta.off", self.off, problem)
        highest = max(long_ns / short_ns for short_ns, long_ns in self.windows)
        if self.on >= highest:
            raise SettingError(
                "stalta.on",
                self.on,
                f"the ratio stays below long / short, which is {highest:g} at most; "
                "lower it, or lengthen the long window",
            )
        return self


@dataclass
class Group:
    """The channels of one rate that had samples in the last step."""

    channels: tuple[str, ...]
    ratios: RunningRatios


@dataclass
class State(Counting):
    groups: dict[float, Group] = field(default_factory=dict)


@lru_cache(maxsize=64)
def _pairs(
    windows: tuple[tuple[int, int], ...], rate_hz: float
) -> list[tuple[int, int]]:
    counts = [[round(span * rate_hz / SECOND) for span in pair] for pair in windows]
    return [(max(short, 2), max(long, short + 1, 3)) for short, long in counts]


@lru_cache(maxsize=16)
def _stations(channels: tuple[str, ...]) -> list[str]:
    return [*map(station_of, channels)]


class StaLta(Detector[State, Settings]):
    name = "stalta"

    def __init__(self, settings: Settings, site: Site) -> None:
        stream = Stream(band_hz=settings.band_hz, setting="stalta.band_hz")
        super().__init__(settings, site, stream, (settings.on, settings.off))
        self.state, self._recursive = State(), settings.method == "recursive"
        short_ns, self._long_ns = map(max, zip(*settings.windows, strict=True))
        # The band-pass delays an arrival by about the inverse of its width.
        low_hz, high_hz = settings.band_hz
        self._lag_ns = short_ns + round(min(2 / (high_hz - low_hz), 10) * SECOND)
        memory_ns = self._long_ns * (_RECURSIVE_MEMORY if self._recursive else 1)
        self.needs = self.needs_for(self._lag_ns, memory_ns)

    def scores(self, step: Step) -> list[Scores]:
        state, found = self.state, []
        last, state.groups = state.groups, {}
        lasting = any(pulse.off_ns is None for pulse in state.coincidence.pulses)
        least = 0.0 if lasting else self.settings.on
        for traces in step.read(self.stream, step.start_ns, step.end_ns):
            rate_hz, channels = traces.rate_hz, traces.channels
            pairs = _pairs(self.settings.windows, rate_hz)
            group = last.get(rate_hz) or Group(
                channels, RunningRatios.fresh(len(channels), pairs, self._recursive)
            )
            if group.channels != channels:
                group.ratios.select(places_of(traces.channels, group.channels))
                group.channels = channels
            state.groups[rate_hz] = group
            ratios = group.ratios.feed(traces.data, pairs, least)
            stations = _stations(channels)
            found.append(
                Scores(rate_hz, traces.first, ratios, channels, stations, len(channels))
            )
        return found

    def quorum(self, voters: int, stations: int) -> tuple[int, int]:
        channels = self.settings.min_channels or max(min(4, voters), voters // 4)
        return channels, self.settings.min_stations or min(2, channels, stations)

    def verdict(self, step: Step, span: Span) -> list[Row]:
        found = Candidate(
            span.start_ns,
            span.end_ns,
            span.voters,
            span.ended,
            self._lag_ns,
            span.first,
        )
        return self.judge.rows(Evidence(step, self.stream, found))

    def check(self, extents: Sequence[Extent]) -> Iterator[str]:
        settings, rates = self.settings, self.usable(extents)
        offered = {"channels": len(rates), "stations": len({*map(station_of, rates)})}
        for what, count in offered.items():
            if rates and count < (wanted := getattr(settings, f"min_{what}") or 0):
                problem = f"the data have only {count} usable {what}; lower it"
                raise SettingError(f"stalta.min_{what}", wanted, problem)
        yield from self.check_floor(rates)
        for short_ns, long_ns in settings.windows:
            pair = f"[{format_duration(short_ns)}, {format_duration(long_ns)}]"
            if long_ns / short_ns <= settings.on:
                yield (
                    f"stalta.windows: {pair} can never trigger, as its ratio stays "
                    f"below {long_ns / short_ns:g}; lengthen its long window"
                )
            if rates and short_ns * min(rates.values()) < 1.5 * SECOND:
                yield (
                    f"stalta.windows: {pair} is under two samples at "
                    f"{min(rates.values()):g} Hz, and is lengthened to that"
                )
        needed = 16 * sum(rates.values()) * self._long_ns / SECOND
        if needed > _MUCH_MEMORY and not self._recursive:
            yield (
                f"stalta.windows: the long window takes {needed / 1e6:.0f} MB; shorten "
                'it, or use method = "recursive"'
            )


def build(settings: Settings, setup: Setup) -> list[Stage[Any]]:
    return [StaLta(settings, setup.site)]
