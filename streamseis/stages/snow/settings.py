"""The `[snow]` table."""

from pathlib import Path

from pydantic import Field

from streamseis.settings.fields import Duration, FilePath, Section
from streamseis.times import duration


class Settings(Section):
    """The dv/v that the snow cover should cause, stored beside the measured."""

    ground: FilePath = Field(
        Path("ground.csv"),
        validate_default=True,
        description="The layers beneath the snow: "
        "`thickness_m,vp_m_s,vs_m_s,density_kg_m3`.",
    )
    profiles: FilePath = Field(
        Path("snow.csv"),
        validate_default=True,
        description="Snow profiles: `time,thickness_m,density_kg_m3,temperature_c`, "
        "with a row for each layer of a time, top first. It is read at the start.",
    )
    two_layers: bool = Field(
        True,
        description="Average each profile into two layers. Set it to false to keep "
        "every layer, or to give velocities in place of temperatures.",
    )
    max_gap: Duration = Field(
        duration("7d"),
        description="Profiles up to this far apart are interpolated between.",
    )
