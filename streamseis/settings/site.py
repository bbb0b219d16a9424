"""The tables that belong to no stage: `[site]` and `[store]`."""

from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from streamseis.settings.fields import (
    EVERY_CHANNEL,
    Duration,
    FilePath,
    Patterns,
    Section,
)
from streamseis.times import duration


class SiteSettings(Section):
    """What is monitored."""

    name: str = Field(
        default="site",
        min_length=1,
        max_length=100,
        description="Names the site in MQTT topics, InfluxDB tags and reports.",
    )
    channels: Patterns = Field(
        default=EVERY_CHANNEL,
        min_length=1,
        description="`NET.STA.LOC.CHA` patterns with `*` and `?`; `--` is an empty "
        "location. The default is every waveform channel.",
    )
    stations: FilePath | None = Field(
        default=None,
        description="StationXML, or CSV with `network,station` and either "
        "`latitude,longitude` or `x_m,y_m` (east, north).",
    )
    timezone: str = Field(
        default="UTC",
        description="For hour-of-day and weekday summaries, such as `Europe/Zurich`. "
        "All stored times are UTC.",
    )

    @field_validator("timezone")
    @classmethod
    def _known(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(
                'no such time zone; write it like "Europe/Zurich"'
            ) from None
        return name


class StoreSettings(Section):
    """Recovery, repair and retention."""

    checkpoint_every: Duration = Field(
        default=duration("10min"),
        description="How much data the daemon processes between checkpoints, and so "
        "at most again after a crash.",
    )
    repair_horizon: Duration = Field(
        default=duration("2d"),
        description="Data up to this late still repair the results. Later data are "
        "archived and reported.",
    )
    keep_archive: Duration | None = Field(
        default=None,
        description="Delete archived waveforms older than this. By default they stay "
        "until the disk runs short.",
    )
    keep_bulky: Duration | None = Field(
        default=None,
        description="Delete rows of the bulky tables (correlations, event waveforms, "
        "images, coefficients) older than this. By default they stay until the disk "
        "runs short and no old waveforms are left to delete. Correlations that dv/v "
        "has yet to read always stay.",
    )
    min_free_mb: float = Field(
        default=500,
        ge=0,
        description="Below this much free disk the daemon raises an alert and deletes "
        "the oldest data, but never those within the repair horizon. 0 never deletes.",
    )
