"""The `[dispersion]` table."""

from typing import Literal, Self

from pydantic import Field, model_validator

from streamseis.errors import SettingError
from streamseis.methods.dispersion_image import LEAST_BAND_HZ
from streamseis.settings.fields import Band, Instant, Section
from streamseis.stages.location.settings import Velocities


class Settings(Section):
    """Images the dispersion of each located event, and follows its ridge over time."""

    band_hz: Band = Field((5, 100), description="The frequencies of an image.")
    velocity_m_s: Velocities = Field((100, 2500), description="Its phase velocities.")
    method: Literal["phase_shift", "cross_correlation"] = Field(
        "phase_shift",
        description="The image that is traced and averaged; both are stored.",
    )
    mean_events: int = Field(
        10, ge=1, le=200, description="How many events the running mean image holds."
    )
    reference_events: int = Field(
        5,
        ge=1,
        le=200,
        description="The mean image of the first so many events gives the ridge from "
        "which change is measured.",
    )
    reference_start: Instant | None = Field(
        None, description="Events before this time are no part of the reference."
    )
    change_bands_hz: tuple[Band, ...] | None = Field(
        None,
        min_length=1,
        max_length=50,
        description="The bands in which change is measured. Default: octaves.",
    )

    @property
    def bands_hz(self) -> tuple[tuple[float, float], ...]:
        """The last octave takes in a remainder of less than half an octave."""
        if self.change_bands_hz:
            return self.change_bands_hz
        edges = [float(self.band_hz[0])]
        while 2**1.5 * edges[-1] < self.band_hz[1]:
            edges.append(2 * edges[-1])
        return tuple(zip(edges, [*edges[1:], float(self.band_hz[1])], strict=True))

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if self.band_hz[1] - self.band_hz[0] < LEAST_BAND_HZ:
            problem = f"make it {LEAST_BAND_HZ:g} Hz wide at least"
            raise SettingError("band_hz", self.band_hz, problem)
        for band in self.change_bands_hz or ():
            if band[0] < self.band_hz[0] or band[1] > self.band_hz[1]:
                problem = f"lies outside band_hz = {list(self.band_hz)}; move it inside"
                raise SettingError("change_bands_hz", band, problem)
        return self
