"""The `[location]` table."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from streamseis.errors import SettingError
from streamseis.settings.fields import (
    EVERY_CHANNEL,
    Band,
    Duration,
    FilePath,
    Patterns,
    Section,
)
from streamseis.times import SECOND, format_duration

LONGEST_NS = 120 * SECOND


def _in_m_s(velocities: tuple[float, float]) -> tuple[float, float]:
    if velocities[0] < 10 or velocities[1] > 20_000:
        raise ValueError("give velocities in m/s, from 10 to 20000")
    return velocities


#: The slowest and the fastest phase velocity of a search.
Velocities = Annotated[Band, AfterValidator(_in_m_s)]


class Settings(Section):
    """Locates events and family stacks from the vertical channels of an array."""

    channels: Patterns = Field(
        EVERY_CHANNEL,
        description="Of these, one vertical a station is used.",
    )
    band_hz: Band = Field(
        (15, 30),
        description="The band to locate in: an octave or so where events are strong.",
    )
    velocity_m_s: Velocities = Field(
        (200, 2000), description="The phase velocities to search in that band."
    )
    max_range_m: float = Field(
        500, ge=1, le=100_000, description="How far from the array's centre to search."
    )
    dispersive: bool = Field(
        True,
        description="Fit a velocity at each frequency, given 8 stations or more. "
        "Otherwise one velocity is fitted to the whole band.",
    )
    curve: FilePath | None = Field(
        None,
        description="A known dispersion curve, in place of any fitted velocity: a "
        "table of `frequency_hz,velocity_m_s`, as `streamseis image` prints it.",
    )
    length: Duration | None = Field(
        None,
        description="How much record after an onset may hold the event. Default: "
        "twice the time of the slowest wave over `max_range_m`, from 3 s to 1 min.",
    )
    max_per_hour: int = Field(
        60,
        ge=0,
        le=1000,
        description="This many events of an hour are located at once. Of any more, "
        "those among the hour's strongest so many follow at its end. "
        "0: locate family stacks only.",
    )

    @property
    def length_ns(self) -> int:
        travel_s = 2 * self.max_range_m / self.velocity_m_s[0]
        return self.length or round(min(max(travel_s, 3), 60) * SECOND)

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if not 2 * SECOND / self.band_hz[0] <= self.length_ns <= LONGEST_NS:
            raise SettingError(
                "length",
                format_duration(self.length_ns),
                'must hold two periods of the band\'s lower edge and be at most "2min"',
            )
        return self
