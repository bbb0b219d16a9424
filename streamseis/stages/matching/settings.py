"""The `[matching]` table."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from streamseis.channels import normal_pattern
from streamseis.errors import SettingError
from streamseis.settings.fields import (
    EVERY_CHANNEL,
    Band,
    Duration,
    FilePath,
    Instant,
    Offset,
    Patterns,
    Section,
    Span,
)
from streamseis.times import DAY, MINUTE, duration

DEFAULT_BAND_HZ = (10.0, 40.0)
DEFAULT_LENGTH_NS = duration("2s")
#: No window of a template ends later than this after the template's time.
LONGEST_NS = 5 * MINUTE


class TemplateSettings(Section):
    """A template of your own, from a waveform file or from a time in the data."""

    name: str = Field(
        pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,39}$",
        description="The family name that its detections carry.",
    )
    file: FilePath | None = Field(
        None,
        description="A waveform file. Without `time` and `windows` each trace is a "
        "window, and the traces' start times give the moveouts.",
    )
    time: Instant | None = Field(
        None,
        description="The event's time, in `file` or else in the data. Detections give "
        "the same moment of each repeat. Default: the start of the file.",
    )
    length: Duration | None = Field(
        None,
        description="The window from `time` on, for all channels. Default: that of "
        "`[families]` or 2 s; the whole file if `time` is not given.",
    )
    windows: dict[Annotated[str, AfterValidator(normal_pattern)], Span] = Field(
        {},
        description="In place of `length`: start and end after `time`, by channel "
        'pattern, such as `{ "XX.A..HHZ" = ["1.2s", "2.7s"] }`. Other channels are '
        "left out.",
    )
    channels: Patterns = Field(EVERY_CHANNEL, description="The channels to use.")
    filtered: bool = Field(
        False,
        description="The file has been through the band-pass already, as an exported "
        "stack has. Filtering it again would lower its scores.",
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.file is None and self.time is None:
            raise SettingError("time", None, "give the event's `time`, or a `file`")
        if self.filtered and self.file is None:
            raise SettingError("filtered", True, "this applies to a `file`; remove it")
        if self.windows and self.length:
            raise SettingError("length", None, "`windows` give the lengths; remove it")
        if (
            max([self.length or 0, *(end for _, end in self.windows.values())])
            > LONGEST_NS
        ):
            key = "windows" if self.windows else "length"
            raise SettingError(key, None, "must end within 5 min of `time`; shorten it")
        return self


class Settings(Section):
    """Finds the weak repeats of large families and of your own templates."""

    min_members: int = Field(
        40, ge=2, description="A family this large becomes a template."
    )
    min_cc: float = Field(
        0.7,
        gt=0,
        lt=1,
        description="The mean cc of a repeat, over the channels with data.",
    )
    min_channels: int | None = Field(
        None,
        ge=1,
        description="The fewest of a template's channels that must have data. Default: "
        "half of them, but no more than 3.",
    )
    max_templates: int = Field(
        50,
        ge=0,
        le=1000,
        description="The most families that are templates at once; the most active "
        "are chosen. Your own templates do not count.",
    )
    separation: Duration | None = Field(
        None,
        description="Of matches closer than this, only the best is kept, across all "
        "families. Default: 1.5 window lengths.",
    )
    lookback: Offset = Field(
        duration("1h"),
        description="How far back a new template is run. This much data is kept in "
        "memory, at 2.5 to 5 times the band's top frequency.",
    )
    band_hz: Band | None = Field(
        None,
        description="The band for your own templates. Default: that of `[families]`, "
        "or 10 to 40 Hz. Families are always matched in their own band.",
    )
    filter_order: int = Field(
        4,
        ge=1,
        le=8,
        description="Of the Butterworth band-pass for your own templates.",
    )
    templates: tuple[TemplateSettings, ...] = Field(
        (), max_length=1000, description="Your own, each as `[[matching.templates]]`."
    )

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        names = [template.name for template in self.templates]
        if twice := [name for name in names if names.count(name) > 1]:
            raise SettingError(
                "templates", twice[0], "this name occurs twice; change one"
            )
        if self.lookback > 2 * DAY:
            raise SettingError("lookback", None, 'is held in memory; use at most "2d"')
        if (self.separation or 0) > 2 * LONGEST_NS:
            raise SettingError("separation", None, 'use at most "10min"')
        return self

    def separation_for(self, length_ns: int) -> int:
        """How far apart the matches of a template with such windows must be."""
        return self.separation or length_ns * 3 // 2
