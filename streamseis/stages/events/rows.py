"""The tables of events, and what the detectors pass to the `events` stage."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from streamseis.rows import Row, Time

Reason = Literal["blip", "dropout", "emergent", "quiet", "weak", "wide"]


@dataclass(frozen=True, kw_only=True)
class Event(Row, table="events", key=("detector",)):
    """One trigger of one detector. `time` is that of the first channel to trigger."""

    detector: str
    duration_s: float
    #: How many channels triggered, and of how many stations.
    channels: int
    stations: int
    #: None for the entropy detector, which judges means over channels.
    first_channel: str | None
    #: The median, over those channels, of the largest sample.
    amplitude_counts: float
    amplitude_m_s: float | None
    frequency_hz: float | None
    #: `truncated`: closed by `max_duration`, a gap or the end of the data.
    quality: Literal["ok", "truncated"]


@dataclass(frozen=True, kw_only=True)
class Rejection(Row, table="rejections", key=("detector",), bulky=True):
    """A trigger that was judged to be no event."""

    detector: str
    duration_s: float
    channels: int
    amplitude_counts: float
    reason: Reason


@dataclass(frozen=True, kw_only=True)
class EventRate(Row, table="event_rates"):
    """The events of one window, each counted once however many detectors saw it."""

    events: int
    #: Per hour of the time in which an event could have been found.
    events_per_hour: float | None
    #: That time, as a share of the window, and the mean channels in use during it.
    coverage: float
    channels: float | None
    rejected: int
    #: How many of the events are in `event_waveforms`.
    cuts: int
    quality: Literal["ok", "low_coverage", "no_data"]


@dataclass(frozen=True, kw_only=True)
class EventWaveform(Row, table="event_waveforms", key=("rate_hz",), bulky=True):
    """The unfiltered counts around an event, for the channels of one rate."""

    rate_hz: float
    #: Comma-joined, one for each row of `waveforms`.
    channels: str
    start: Time
    waveforms: NDArray[np.float32]


@dataclass(frozen=True, kw_only=True)
class Trigger(Row):
    """An `Event`, with its channels by name."""

    detector: str
    end_ns: int
    strength: float
    channels: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Watch(Row):
    """One step of a detector: for how long it could have triggered, and on what."""

    watched_ns: int
    channels: int
