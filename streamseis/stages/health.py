"""The state of every channel: coverage, gaps, level, glitches and timing quality.

A stateless stage sums up short parts of a window, which keeps the ring buffers small
and lets a replay spread the work. A light one joins the parts and notices silence.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from streamseis.engine.stage import Needs, Samples, Setup, Stage, Step
from streamseis.engine.streams import Note, Stream
from streamseis.methods.masks import runs_of
from streamseis.rows import Row
from streamseis.settings.fields import Duration, Section
from streamseis.times import DAY, SECOND, duration

_RAW = Stream("raw")
_LONGEST_PART_S = 300
#: A window with less coverage is flagged `gaps`, and with more flat samples `flat`.
_LEAST_COVERAGE, _MOST_FLAT = 0.9, 0.1
#: Counts. A rounded crest is reached by smaller steps than this; a rail is hit.
_ABRUPT = 32


class Settings(Section):
    """The state of each channel. This stage always runs."""

    window: Duration = Field(
        default=duration("10min"),
        description="Each channel gets one row for this long: whole seconds, up to 1d.",
    )
    full_scale: float | None = Field(
        default=None,
        gt=0,
        description="Counts at which the sensor or digitiser saturates. Without it, "
        "clipping is recognised by its flat tops.",
    )
    forget_after: Duration = Field(
        default=duration("7d"),
        description="A channel that has gone quiet gets `silent` rows for this long. "
        "An alert that they raised stays raised.",
    )

    @field_validator("window")
    @classmethod
    def _whole_seconds(cls, window: int) -> int:
        if window % SECOND or window > DAY:
            raise ValueError('must be whole seconds and at most "1d", such as "10min"')
        return window


@dataclass(frozen=True, kw_only=True)
class Health(Row, table="health", key=("channel",)):
    """One channel in one window."""

    channel: str
    #: The share of the window that was recorded, from 0 to 1.
    coverage: float
    #: Counts about the window's mean, without flat runs and spikes.
    rms: float | None = None
    #: Stretches without samples, those at the window's ends included.
    gaps: int = 1
    #: The share of the recorded samples that lie in flat runs.
    flat_fraction: float | None = None
    spikes: int | None = None
    clipped: int | None = None
    #: The lowest that any record stated, from 0 to 100.
    timing_quality: int | None = None
    rate_hz: float | None = None
    quality: str


@dataclass(frozen=True, kw_only=True)
class Part(Row):
    """Sums over one channel's samples in a part of a window."""

    channel: str
    rate_hz: float
    #: Grid points in the part, and how many of them were recorded.
    slots: int
    recorded: int
    #: Unbroken stretches, and whether these reach the part's start and its end.
    stretches: int
    at_start: bool
    at_end: bool
    flat: int
    spikes: int
    clipped: int
    timing_quality: int | None
    #: Of the sound samples: their mean, and the sum of squares about it.
    mean: float
    squares: float

    @property
    def sound(self) -> int:
        return self.recorded - self.flat - self.spikes


def count_clipped(samples: NDArray[np.float32], full_scale: float | None) -> int:
    """Samples at full scale or, where that is unknown, on a rail.

    A rail is a highest or lowest value that is hit abruptly and held for three samples.

    >>> count_clipped(np.array([0, 700, 900, 900, 900, 600, -50, 900.0]), None)
    4
    >>> count_clipped(np.array([896, 899, 900, 900, 900, 899.0]), None)
    0
    """
    if full_scale is not None:
        return int(np.count_nonzero(np.abs(samples) >= full_scale))
    clipped = 0
    for rail in (np.fmin.reduce(samples), np.fmax.reduce(samples)):
        on_rail = samples == rail
        count = int(np.count_nonzero(on_rail))
        if count < 3 or rail == 0:  # zeros are a filled gap
            continue
        starts, ends = runs_of(on_rail)
        held = starts[(ends - starts >= 3) & (starts > 0)]
        if (np.abs(samples[held - 1] - rail) >= _ABRUPT).any():
            clipped += count
    return clipped


class Measure(Stage[None]):
    """Reads every sample, and passes on a few sums."""

    name, makes, state = "health.measure", (Part,), None

    def __init__(self, step_ns: int, full_scale: float | None) -> None:
        self.needs = Needs(step_ns, (Samples(_RAW),), warmup_ns=0)
        self.full_scale = full_scale

    def step(self, step: Step) -> Iterator[Part]:
        for traces in step.read(_RAW):
            for channel, raw in zip(traces.channels, traces.data, strict=True):
                notes = step.notes(channel, traces.rate_hz)
                stated = (note.value for note in notes if note.kind == "timing")
                glitches = [note for note in notes if note.kind != "timing"]
                yield Part(
                    time=step.start_ns,
                    channel=channel,
                    rate_hz=traces.rate_hz,
                    timing_quality=min(stated, default=None),
                    clipped=count_clipped(raw, self.full_scale),
                    **_sums(raw, traces.first, glitches),
                )


def _sums(
    raw: NDArray[np.float32], first: int, glitches: Sequence[Note]
) -> dict[str, Any]:
    recorded, stretches, sound = len(raw), 1, raw
    counts = {"flat": 0, "spike": 0}
    if glitches or math.isnan(raw.max()):
        usable = ~np.isnan(raw)
        starts, ends = runs_of(usable)
        recorded, stretches = int((ends - starts).sum()), len(starts)
        for note in glitches:
            usable[note.first - first : note.end - first] = False
            counts[note.kind] += note.end - note.first
        sound = raw[usable]
    mean = squares = 0.0
    if len(sound):
        # Counted from one of the samples, a large offset costs no digits.
        about = np.subtract(sound, sound[0], dtype=np.float64)
        total = float(about.sum())
        mean = float(sound[0]) + total / len(sound)
        squares = max(float(about @ about) - total**2 / len(sound), 0)
    return {
        "slots": len(raw),
        "recorded": recorded,
        "stretches": stretches,
        "at_start": not math.isnan(raw[0]),
        "at_end": not math.isnan(raw[-1]),
        "flat": counts["flat"],
        "spikes": counts["spike"],
        "mean": mean,
        "squares": squares,
    }


@dataclass
class State:
    """The end of the last window in which each channel was heard."""

    heard_ns: dict[str, int] = field(default_factory=dict)


class Summary(Stage[State]):
    """Makes the `health` rows."""

    name, makes = "health", (Health,)

    def __init__(self, settings: Settings, part_ns: int, setup: Setup) -> None:
        self.needs = Needs(settings.window, rows=(Part,))
        self.forget_ns, self.part_ns = settings.forget_after, part_ns
        self.state, self.belongs = State(), setup.selects

    def busy(self) -> bool:
        return bool(self.state.heard_ns)

    def step(self, step: Step) -> Iterator[Health]:
        parts = defaultdict(list)
        for part in step.rows(Part):
            parts[part.channel].append(part)
        rows = {channel: self._joined(found, step) for channel, found in parts.items()}
        # Where the data end just after a window starts, absence proves nothing.
        brief = step.final and all(row.coverage < 0.5 for row in rows.values())
        heard_ns = self.state.heard_ns
        heard_ns.update(dict.fromkeys(rows, step.end_ns))
        for channel, last_ns in sorted(heard_ns.items()):
            if channel in rows:
                yield rows[channel]
                continue
            if not self.belongs(channel):
                del heard_ns[channel]
                continue
            if not (brief and last_ns == step.start_ns):
                yield Health(
                    time=step.start_ns, channel=channel, coverage=0.0, quality="silent"
                )
            if step.end_ns - last_ns >= self.forget_ns:
                del heard_ns[channel]

    def _joined(self, parts: Sequence[Part], step: Step) -> Health:
        shares = math.fsum(part.recorded / part.slots for part in parts)
        coverage = min(shares / ((step.end_ns - step.start_ns) // self.part_ns), 1.0)
        flat = sum(part.flat for part in parts) / sum(part.recorded for part in parts)
        clipped = sum(part.clipped for part in parts)
        stated = [p.timing_quality for p in parts if p.timing_quality is not None]
        faults = {
            "flat": flat > _MOST_FLAT,
            "clipped": clipped > 0,
            "gaps": coverage < _LEAST_COVERAGE,
        }
        return Health(
            time=step.start_ns,
            channel=parts[0].channel,
            coverage=coverage,
            rms=_rms(parts),
            gaps=self._gaps(parts, step),
            flat_fraction=flat,
            spikes=sum(part.spikes for part in parts),
            clipped=clipped,
            timing_quality=min(stated, default=None),
            rate_hz=parts[-1].rate_hz,
            quality=next((name for name, found in faults.items() if found), "ok"),
        )

    def _gaps(self, parts: Sequence[Part], step: Step) -> int:
        """Every stretch ends in a gap, unless the next part or window takes it up."""
        taken_up = {part.time for part in parts if part.at_start} | {step.end_ns}
        joins = sum(p.at_end and p.time + self.part_ns in taken_up for p in parts)
        late = step.start_ns not in taken_up
        return sum(part.stretches for part in parts) - joins + late


def _rms(parts: Sequence[Part]) -> float:
    if not (count := sum(part.sound for part in parts)):
        return 0.0
    mean = math.fsum(part.sound * part.mean for part in parts) / count
    squares = (part.squares + part.sound * (part.mean - mean) ** 2 for part in parts)
    return math.sqrt(math.fsum(squares) / count)


def build(settings: Settings, setup: Setup) -> list[Stage[Any]]:
    """The measuring stage and the one that makes the rows."""
    seconds = settings.window // SECOND
    part_ns = SECOND * max(n for n in range(1, _LONGEST_PART_S + 1) if not seconds % n)
    return [Measure(part_ns, settings.full_scale), Summary(settings, part_ns, setup)]
