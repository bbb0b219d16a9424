"""The keys of `[entropy]`."""

from math import factorial
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from streamseis.errors import SettingError
from streamseis.methods.entropy import HIGHEST_ORDER, LONGEST_WINDOW
from streamseis.settings.fields import Band, Duration, Span
from streamseis.stages.events.detector import STEP_NS
from streamseis.stages.events.settings import DetectorSettings, at_most
from streamseis.times import HOUR, SECOND, duration


class Settings(DetectorSettings):
    """Minima of permutation entropy, judged against the recent noise."""

    order: int = Field(
        default=3, ge=2, le=HIGHEST_ORDER, description="Samples in one ordering."
    )
    delay_samples: int = Field(
        default=1,
        ge=1,
        le=1000,
        description="How far apart they are. Raise it for oversampled data.",
    )
    window_samples: int = Field(
        default=200,
        ge=10,
        le=LONGEST_WINDOW,
        description="The sliding window; about as long as an event, and 20 s at most.",
    )
    band_hz: Band | None = Field(
        default=None,
        description="A band-pass to apply first. There is none by default, as a narrow "
        "one lowers the entropy of the noise too.",
    )
    combine: Literal["array", "stations"] = Field(
        default="array",
        description="Average all channels, for an array that a wave crosses within one "
        "window; or average each station and ask for a coincidence, for a network.",
    )
    min_stations: int | None = Field(
        default=None,
        ge=1,
        description="The stations in the mean, or those that must trigger together. By "
        "default any number in the mean, and 3 (or all, if fewer) in a coincidence.",
    )
    baseline: Duration = Field(
        default=duration("1min"),
        description="The median and scatter of the entropy are taken over this much of "
        "the past, 10 s to 1 h, and over 16 windows at least.",
    )
    max_value: float = Field(
        default=0.995, gt=0, le=1, description="A minimum must fall below this value."
    )
    min_prominence: float = Field(
        default=0.005, gt=0, lt=1, description="And this far below the median."
    )
    min_sigmas: float | None = Field(
        default=None,
        ge=0,
        le=1000,
        description="And this many times the scatter: by default 5 for an array, and 6 "
        "for stations, each of which has its own chances to err.",
    )
    width: Span = Field(
        default=(duration("0.05s"), duration("10s")),
        description="How long a minimum may stay below half the required depth. A "
        "wider one is wind, unless the stations recorded a coherent wave.",
    )
    trace_window: Duration = Field(
        default=duration("10s"),
        description="The span of one row of the table `entropy`: an even number of "
        "seconds, up to 1 h.",
    )

    @field_validator("baseline")
    @classmethod
    def _long_enough(cls, span_ns: int) -> int:
        if span_ns < 10 * SECOND:
            raise ValueError('this is too short; use "10s" at least')
        return at_most(span_ns, HOUR)

    @field_validator("trace_window")
    @classmethod
    def _whole_steps(cls, span_ns: int) -> int:
        if span_ns % STEP_NS:
            raise ValueError('use an even number of seconds, such as "2s" or "1min"')
        return at_most(span_ns, HOUR)

    @model_validator(mode="after")
    def _holds_orderings(self) -> Self:
        kinds = factorial(self.order)
        least = kinds + (self.order - 1) * self.delay_samples
        if self.window_samples < least:
            raise SettingError(
                "entropy.window_samples",
                self.window_samples,
                f"this cannot hold the {kinds} orderings of order {self.order}; use "
                f"{least} at least, or lower order or delay_samples",
            )
        return self
