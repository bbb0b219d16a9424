"""The `[cwi]` table."""

from typing import Literal, Self

from pydantic import Field, model_validator

from streamseis.errors import SettingError
from streamseis.methods.coda_separation import double_couple_velocity
from streamseis.settings.fields import Band, Duration, Offset, Section, Span
from streamseis.times import SECOND, duration, format_duration

_MOST_CYCLES = 1000


class Settings(Section):
    """Source displacement, dv/v and coda Q from the coda of each family."""

    band_hz: Band = Field((10.0, 40.0), description="The band of the coda.")
    coda: Span = Field(
        (duration("0.5s"), duration("1.5s")),
        description="The coda window, after each station's direct arrival.",
    )
    bin: Duration = Field(
        duration("4h"), description="Events are stacked in bins of this length."
    )
    events_per_bin: int = Field(
        12,
        ge=4,
        le=200,
        description="The most events in a stack: the best from each quarter of a bin.",
    )
    velocity_m_s: float = Field(
        1612.0,
        gt=0,
        description="The velocity of the coda waves at the source; of S waves for a "
        "double couple. Distances are proportional to it.",
    )
    geometry: Literal["3d", "2d", "double_couple"] = Field(
        "3d",
        description="How waves leave the source: in all directions, in the plane of "
        "the movement, or from a fault that slips and moves in its plane.",
    )
    vp_vs: float = Field(
        1.95, gt=1, le=10, description="P over S velocity, for `double_couple`."
    )
    travel_time: Offset = Field(
        0,
        description="From a source to the nearest station, roughly. Coda Q needs it "
        "where it is not small beside the coda's start, as for deep sources.",
    )
    estimator: Literal["corrected", "pairwise"] = Field(
        "corrected",
        description="`corrected` takes the noise out. `pairwise` is the method of "
        "Chmiel et al. (2022), which reads noise as movement.",
    )
    min_cc: float = Field(
        0.7,
        ge=0,
        lt=1,
        description="A channel's stack is used if it correlates this well with the "
        "family's earlier stacks.",
    )
    rate_bins: int = Field(
        6, ge=3, le=100, description="The rate is fitted over this many bins."
    )
    max_families: int = Field(
        100,
        ge=1,
        le=1000,
        description="The most families followed at once; the least active give way.",
    )

    @model_validator(mode="after")
    def _long_enough(self) -> Self:
        shown = [format_duration(edge) for edge in self.coda]
        least_s = 4 / (self.band_hz[1] - self.band_hz[0])
        if self.coda[1] - self.coda[0] < least_s * SECOND:
            raise SettingError(
                "cwi.coda",
                shown,
                f"in this band the window must last {least_s:.2g} s at least; "
                "lengthen it or widen cwi.band_hz",
            )
        most_s = min(_MOST_CYCLES / self.band_hz[1], 120)
        if self.coda[1] > most_s * SECOND:
            raise SettingError(
                "cwi.coda",
                shown,
                f"in this band the window must end within {most_s:.3g} s; shorten it",
            )
        if self.bin < 4 * self.coda[1]:
            raise SettingError(
                "cwi.bin",
                format_duration(self.bin),
                "a bin must hold several events; make it minutes or hours long",
            )
        return self

    @property
    def medium(self) -> tuple[float, int]:
        """The velocity and the dimensions that turn decorrelation into distance."""
        if self.geometry == "double_couple":
            vs_m_s = self.velocity_m_s
            return double_couple_velocity(self.vp_vs * vs_m_s, vs_m_s), 3
        return self.velocity_m_s, 2 if self.geometry == "2d" else 3

    @property
    def after_ns(self) -> int:
        """How far past a family's first arrival its cuts have to reach.

        There is room for later stations, and for shifting and stretching the coda.
        """
        return self.coda[1] + self.coda[1] // 3
