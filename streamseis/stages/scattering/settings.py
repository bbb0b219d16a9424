"""The `[scattering]` table."""

from typing import Self

from pydantic import Field, model_validator

from streamseis.errors import SettingError
from streamseis.methods.scattering import Layer, Pooling, paths_of
from streamseis.settings.fields import EVERY_CHANNEL, Duration, Patterns, Section
from streamseis.times import DAY, SECOND, duration, format_duration

#: The most coefficients of one channel.
MAX_COEFFICIENTS = 1000


class LayerSettings(Section):
    """One bank of wavelets."""

    octaves: int = Field(
        default=6,
        ge=1,
        le=16,
        description="How far the bank reaches down from the Nyquist frequency.",
    )
    resolution: int = Field(default=4, ge=1, le=16, description="Wavelets an octave.")
    quality: float = Field(
        default=4,
        ge=1,
        le=32,
        description="A wavelet's half-width in periods; more gives narrower bands.",
    )


class Settings(Section):
    """A scattering network on each station's windows."""

    channels: Patterns = Field(
        default=EVERY_CHANNEL,
        min_length=1,
        description="The channels to use, among those of the site: one sensor of each "
        "station.",
    )
    window: Duration = Field(
        default=duration("10min"), description="Each gives one set of coefficients."
    )
    layers: tuple[LayerSettings, ...] = Field(
        default=(LayerSettings(), LayerSettings(octaves=7, resolution=2, quality=2)),
        min_length=1,
        max_length=2,
        description="The first layer measures the spectrum, and the second how each "
        "band's envelope varies.",
    )
    pooling: Pooling = Field(
        default="mean",
        description="How an envelope becomes one number: `median` passes over short "
        "events, and `max` looks only at them.",
    )
    trim_edges: bool | None = Field(
        default=None,
        description="Leave out what the window's ends disturb. Otherwise the window is "
        "periodic, as in scatseisnet. By default only `max` pooling trims.",
    )
    rate_hz: float | None = Field(
        default=None,
        ge=0.1,
        le=10_000,
        description="Resample to this rate, which sets the wavelets' frequencies. By "
        "default each sensor keeps its own.",
    )
    min_coverage: float = Field(
        default=0.8,
        ge=0.25,
        le=1,
        description="The share of a window that all of a sensor's channels must have.",
    )

    @model_validator(mode="after")
    def _sized(self) -> Self:
        if not SECOND <= self.window <= DAY:
            shown = format_duration(self.window)
            raise SettingError("scattering.window", shown, "must be from 1s to 1d")
        count = len(self.banks[0].centres_hz(1)) + len(paths_of(self.banks))
        if count > MAX_COEFFICIENTS:
            raise SettingError(
                "scattering.layers",
                None,
                f"these give {count} coefficients a channel, and {MAX_COEFFICIENTS} "
                "is the most; lower a resolution",
            )
        return self

    @property
    def banks(self) -> list[Layer]:
        return [Layer(one.octaves, one.resolution, one.quality) for one in self.layers]

    @property
    def trims(self) -> bool:
        return self.pooling == "max" if self.trim_edges is None else self.trim_edges

    @property
    def network(self) -> str:
        """The text that `Layout` reads.

        >>> Settings().network
        '10min mean wrap 6/4/4 7/2/2'
        """
        layers = (f"{j}/{r}/{q:.17g}" for j, r, q in self.banks)
        edges = "trim" if self.trims else "wrap"
        return " ".join([format_duration(self.window), self.pooling, edges, *layers])
