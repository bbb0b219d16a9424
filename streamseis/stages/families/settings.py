"""The `[families]` table."""

from typing import Self

from pydantic import Field, model_validator

from streamseis.errors import SettingError
from streamseis.settings.fields import (
    EVERY_CHANNEL,
    Band,
    Duration,
    Offset,
    Patterns,
    Section,
)
from streamseis.stages.matching.settings import DEFAULT_BAND_HZ, DEFAULT_LENGTH_NS
from streamseis.times import MINUTE, SECOND, duration, format_duration

DEFAULT_CHANNELS = 4


class Settings(Section):
    """Sorts the detectors' events into families of repeating waveforms."""

    channels: Patterns = Field(EVERY_CHANNEL, description="The channels to compare.")
    band_hz: Band = Field(DEFAULT_BAND_HZ, description="The band to compare them in.")
    length: Duration = Field(
        DEFAULT_LENGTH_NS,
        description="The window on each channel. A tenth of it lies ahead of that "
        "channel's arrival. Noise after the event has died down only lowers cc.",
    )
    min_cc: float = Field(
        0.9, gt=0, lt=1, description="The correlation that links an event to a family."
    )
    min_channels: int | None = Field(
        None,
        ge=1,
        description="How many channels must reach `min_cc`, at one common lag. "
        "Default: 4, or all channels of a site with fewer.",
    )
    max_moveout: Offset | None = Field(
        None,
        description="The longest delay of an arrival after the first. Default: the "
        "widest distance between stations at 3 km/s, at most 10 s; 1 s if their "
        "positions are not known.",
    )
    orphan_life: Duration = Field(
        duration("7d"), description="How long an event waits for its first repeat."
    )
    max_orphans: int = Field(
        500,
        ge=1,
        le=20_000,
        description="How many events wait at once; old and weak ones make room.",
    )
    max_families: int = Field(
        1000,
        ge=1,
        le=20_000,
        description="How many families can gain members; small and long silent ones "
        "make room, and keep their rows.",
    )

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        shortest_s = 4 / (self.band_hz[1] - self.band_hz[0])
        if self.length < shortest_s * SECOND:
            raise SettingError(
                "length",
                format_duration(self.length),
                f"in this band any two windows so short look alike; use at least "
                f'"{shortest_s * 1.005:.3g}s" or a wider band_hz',
            )
        for key in ("length", "max_moveout"):
            if (span_ns := getattr(self, key) or 0) > 2 * MINUTE:
                raise SettingError(key, format_duration(span_ns), 'use at most "2min"')
        return self
