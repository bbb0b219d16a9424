"""The `[correlation]` table."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from streamseis.channels import normal_pattern
from streamseis.engine.streams import exact_rate
from streamseis.errors import SettingError
from streamseis.methods.correlation import Recipe
from streamseis.methods.whitening import Normalisation, Whitening
from streamseis.settings.fields import EVERY_CHANNEL, Band, Duration, Patterns, Section
from streamseis.times import SECOND, duration, format_duration

#: The most samples of one channel in a window, and the most lags on one side.
MAX_WINDOW_SAMPLES = 20_000_000
MAX_LAGS = 100_000

_RATES_HZ = [step * 10.0**power for power in range(5) for step in (1, 2, 2.5, 4, 5)]


def _two_ends(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError('write each pair as two names, like [["XX.A", "XX.B"]]')
    return value


def _end(name: str) -> str:
    """A channel pattern. A station stands for its vertical channel."""
    parts = name.count(".") + 1
    if parts > 2:
        return normal_pattern(name)
    return normal_pattern(f"{'*.' if parts == 1 else ''}{name}.*.*[Z3]")


_End = Annotated[str, AfterValidator(_end)]
_Pair = Annotated[tuple[_End, _End], BeforeValidator(_two_ends)]


class Settings(Section):
    """Correlations of ambient noise, one for each pair of channels and window."""

    window: Duration = Field(
        duration("1h"), description="The data that go into one correlation."
    )
    whiten_hz: Band = Field(
        (0.2, 30.0), description="The band in which the spectrum is made flat."
    )
    max_lag: Duration = Field(
        duration("2s"), description="The longest lag kept, on both sides."
    )
    channels: Patterns = Field(
        EVERY_CHANNEL, description="The site's channels that may be paired."
    )
    pairs: tuple[_Pair, ...] | None = Field(
        None,
        description='Pairs of stations or channel patterns, such as [["XX.A", "XX.B"], '
        '["XX.A..HHN", "XX.*..HHN"]]; a station stands for its vertical channel. '
        "Default: the vertical channels of every two stations.",
    )
    auto: bool = Field(False, description="Also correlate each channel with itself.")
    cross_components: bool = Field(
        False, description="Also correlate the components of each sensor."
    )
    whitening: Whitening = Field(
        "smooth",
        description="`smooth` divides each spectrum by its level over 17 neighbouring "
        "frequencies. `phase` keeps the phase alone, which adds noise.",
    )
    normalisation: Normalisation = Field(
        "clip", description="How bursts are subdued before whitening."
    )
    clip_rms: float = Field(
        3.0, ge=0.1, le=100, description="`clip` cuts at this multiple of the rms."
    )
    running_mean: Duration | None = Field(
        None,
        description="The span over which `running_mean` averages. Default: half the "
        "longest whitened period.",
    )
    remove_hum: bool = Field(
        True,
        description="Cut out the spectral lines of machines. Turn it off to follow a "
        "resonance so sharp that it rings for longer than `max_lag`.",
    )
    segment: Duration | None = Field(
        None,
        description="A window is whitened in segments of about this length; set it to "
        "`window` to whiten all at once. Default: the longest of 60 s, 60 times "
        "`max_lag` and 10 of the longest periods.",
    )
    rate_hz: float | None = Field(
        None,
        ge=0.1,
        le=50_000,
        description="All channels are resampled to this rate. Default: a round rate "
        "of at least 2.9 times the top of `whiten_hz`.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        low, high = self.whiten_hz
        rate_hz, segment_s = self.recipe.rate_hz, self._segment_ns / SECOND
        key = "segment" if self.segment and self.segment < self.window else "window"
        if high > 0.45 * rate_hz:
            raise SettingError(
                "correlation.whiten_hz",
                self.whiten_hz,
                f"at a rate_hz of {rate_hz:g} the band must end by "
                f"{0.45 * rate_hz:g} Hz; lower it, or raise the rate",
            )
        least_s = max(4 * self.max_lag / SECOND, 2 / low, 4 / (high - low))
        if segment_s < least_s:
            raise SettingError(
                f"correlation.{key}",
                format_duration(getattr(self, key)),
                f"max_lag and whiten_hz need {least_s:.4g} s at least; lengthen it",
            )
        if self.window / SECOND * rate_hz > MAX_WINDOW_SAMPLES:
            raise SettingError(
                "correlation.window",
                format_duration(self.window),
                f"at {rate_hz:g} Hz a window may last "
                f"{MAX_WINDOW_SAMPLES / rate_hz:.0f} s; shorten it and set dvv.stack",
            )
        if not 4 <= self.recipe.lags <= MAX_LAGS:
            raise SettingError(
                "correlation.max_lag",
                format_duration(self.max_lag),
                f"at {rate_hz:g} Hz it must be from {4 / rate_hz:g} to "
                f"{MAX_LAGS / rate_hz:g} s; change it, or whiten_hz",
            )
        if self.pairs == () and not (self.auto or self.cross_components):
            raise SettingError(
                "correlation.pairs",
                [],
                "nothing is left to correlate; list a pair, or set auto = true",
            )
        return self

    @property
    def _segment_ns(self) -> int:
        periods_ns = min(10 / self.whiten_hz[0] * SECOND, self.window)
        usual_ns = max(60 * SECOND, 60 * self.max_lag, round(periods_ns))
        return min(self.segment or usual_ns, self.window)

    @property
    def recipe(self) -> Recipe:
        """The settings as the numerics take them."""
        enough = (rate for rate in _RATES_HZ if rate >= 2.9 * self.whiten_hz[1])
        return Recipe(
            rate_hz=float(exact_rate(self.rate_hz or next(enough, _RATES_HZ[-1]))),
            whiten_hz=self.whiten_hz,
            max_lag_s=self.max_lag / SECOND,
            segment_s=self._segment_ns / SECOND,
            whitening=self.whitening,
            normalisation=self.normalisation,
            clip_rms=self.clip_rms,
            running_mean_s=self.running_mean and self.running_mean / SECOND,
            remove_hum=self.remove_hum,
        )
