"""The best events of a bin, and their stack."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from streamseis.channels import sensor_of
from streamseis.methods.coda_stacking import Sensors, limit_band, sampled_stack
from streamseis.methods.floats import Floats
from streamseis.methods.subsample import columns, cut_at
from streamseis.stages.cwi.settings import Settings
from streamseis.stages.messages import Occurrence
from streamseis.times import SECOND


@dataclass(frozen=True)
class CutShape:
    """What all cuts of a family have in common."""

    rate_hz: float
    band_hz: tuple[float, float]
    lead_s: float
    length: int

    def samples(self, span_ns: int) -> int:
        return round(span_ns * self.rate_hz / SECOND)

    @property
    def origin(self) -> int:
        """The column of the family's time."""
        return round(self.lead_s * self.rate_hz)

    def last_usable(self, settings: Settings) -> int:
        """No coda is placed beyond this column, so that it can still be shifted."""
        return self.length - self.samples(settings.coda[1] // 10)


@dataclass(frozen=True)
class Event:
    """An occurrence, on those channels that have no gap where it matters."""

    time: int
    cc: float
    channels: tuple[str, ...]
    waveforms: NDArray[np.float32]

    def shifted(self, shift_s: float, shape: CutShape) -> "Event":
        """The same event, with a time that is later by `shift_s`."""
        moved = cut_at(self.waveforms, shift_s * shape.rate_hz, shape.length, 0.0)
        return replace(self, time=self.time + round(shift_s * SECOND), waveforms=moved)


def shape_of(row: Occurrence) -> CutShape:
    return CutShape(row.rate_hz, row.band_hz, row.lead_s, row.waveforms.shape[1])


def event_of(row: Occurrence, shape: CutShape, settings: Settings) -> Event:
    data = columns(row.waveforms, 0, shape.length)
    whole = np.isfinite(data[:, shape.origin : shape.last_usable(settings)].sum(axis=1))
    names = tuple(name for name, kept in zip(row.channels, whole, strict=True) if kept)
    return Event(row.time, row.cc, names, np.nan_to_num(data[whole]))


def with_event(events: list[Event], event: Event, settings: Settings) -> list[Event]:
    """A bin's events in time order, after one more has been offered.

    From a full bin goes the worst event of the fullest quarter. So the quarters end up
    with equal shares, and those that have too few events leave room to the others.
    """
    events = sorted([*events, event], key=lambda one: one.time)
    if len(events) > settings.events_per_bin:
        quarters = [one.time % settings.bin * 4 // settings.bin for one in events]
        ranks = [
            (-quarters.count(quarter), one.cc)
            for quarter, one in zip(quarters, events, strict=True)
        ]
        del events[ranks.index(min(ranks))]
    return events


def sensors_of(channels: tuple[str, ...]) -> Sensors:
    return np.unique([sensor_of(name) for name in channels], return_inverse=True)[1]


def stacked(
    events: list[Event], shape: CutShape, settings: Settings
) -> tuple[tuple[str, ...], Floats]:
    """The channels, and the stack with samples of its noise."""
    channels = tuple(sorted({name for event in events for name in event.channels}))
    data = np.zeros((len(events), len(channels), shape.length))
    for rows, event in zip(data, events, strict=True):
        rows[[channels.index(name) for name in event.channels]] = event.waveforms
    data = limit_band(data, shape.rate_hz, settings.band_hz, shape.band_hz)
    most_lag = max(round(shape.rate_hz / settings.band_hz[1] / 2), 1)
    coda = slice(shape.origin + shape.samples(settings.coda[0]), None)
    return channels, sampled_stack(data, sensors_of(channels), most_lag, coda)
