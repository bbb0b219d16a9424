"""`[events]`, and the keys that both detectors have."""

from pydantic import Field, field_validator

from streamseis.settings.fields import (
    EVERY_CHANNEL,
    Duration,
    Offset,
    Patterns,
    Section,
)
from streamseis.times import DAY, MINUTE, SECOND, duration, format_duration

#: An event must reach the stages downstream within `ONSET_DELAY_NS` of its start.
LONGEST_EVENT_NS = 80 * SECOND


def at_most(span_ns: int, limit_ns: int) -> int:
    """For validators of durations."""
    if span_ns > limit_ns:
        raise ValueError(f'this is too long; use "{format_duration(limit_ns)}" at most')
    return span_ns


class DetectorSettings(Section):
    """How a detector's triggers are gathered and judged."""

    channels: Patterns = Field(
        default=EVERY_CHANNEL,
        min_length=1,
        description="The site's channels that this detector reads.",
    )
    max_moveout: Offset = Field(
        default=duration("0.5s"),
        description="A trigger still counts towards a coincidence this long after it "
        "has ended. Raise it, up to 10 s, to the time that a wave needs from one "
        "station to the next. Events closer together than this are one.",
    )
    min_duration: Offset = Field(
        default=duration("0.08s"),
        description="Unfiltered motion that is over within this time on all channels "
        'together is a knock or a spike, and no event. Up to 10 s; "0s" keeps these.',
    )
    max_duration: Duration = Field(
        default=duration("60s"),
        description="An event that lasts this long, 1 s to 80 s, is closed.",
    )
    min_sharpness: float = Field(
        default=0.5,
        ge=0,
        le=1,
        description="The share of its growth in decibels that a signal must make "
        "within 0.2 s. One that swells more slowly and is not coherent between "
        "stations is wind. Use 0 to keep such signals, as for distant avalanches.",
    )
    min_amplitude_counts: float = Field(
        default=0, ge=0, description="Triggers of a lower amplitude are no events."
    )
    min_amplitude_m_s: float = Field(
        default=0,
        ge=0,
        description="The same in m/s, for which `site.stations` must be StationXML "
        "with sensitivities. It keeps quiet nights from raising the event rate.",
    )

    @field_validator("max_moveout", "min_duration")
    @classmethod
    def _short(cls, span_ns: int) -> int:
        return at_most(span_ns, 10 * SECOND)

    @field_validator("max_duration")
    @classmethod
    def _bounded(cls, span_ns: int) -> int:
        if span_ns < SECOND:
            raise ValueError('this is too short; use "1s" at least')
        return at_most(span_ns, LONGEST_EVENT_NS)


class Settings(Section):
    """Event rates and waveform cuts."""

    rate_window: Duration = Field(
        default=duration("1h"),
        description="The span of one row of `event_rates`: whole minutes, up to 1 d.",
    )
    min_coverage: float = Field(
        default=0.25,
        gt=0,
        le=1,
        description="A window has a rate only if a detector could have triggered "
        "during this share of it.",
    )
    cut_before: Offset = Field(
        default=duration("0.5s"),
        description="A waveform cut starts this long, up to 30 s, before its event.",
    )
    cut_after: Offset = Field(
        default=duration("2s"),
        description="It ends this long, up to 30 s, after the event has ended.",
    )
    max_cuts_per_hour: int = Field(
        default=200,
        ge=0,
        description="Beyond this many cuts in an hour, an event is cut only if it is "
        "the hour's strongest so far. 0 stores no cuts.",
    )

    @field_validator("rate_window")
    @classmethod
    def _whole(cls, span_ns: int) -> int:
        if span_ns % MINUTE:
            raise ValueError('use whole minutes, such as "10min" or "1h"')
        return at_most(span_ns, DAY)

    @field_validator("cut_before", "cut_after")
    @classmethod
    def _short(cls, span_ns: int) -> int:
        return at_most(span_ns, 30 * SECOND)
