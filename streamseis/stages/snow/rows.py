"""The `snow_dvv` table."""

from dataclasses import dataclass

from streamseis.rows import Row


@dataclass(frozen=True, kw_only=True)
class SnowChange(Row, table="snow_dvv", key=("pair", "fmin_hz", "fmax_hz")):
    """A row of `dvv`, with what the snow model gives for its stack and reference."""

    pair: str
    fmin_hz: float
    fmax_hz: float
    measured_percent: float | None
    predicted_percent: float | None = None
    #: The prediction's bounds for snow velocities up to 10 % off.
    low_percent: float | None = None
    high_percent: float | None = None
    #: Measured less predicted: what the snow does not explain.
    residual_percent: float | None = None
    snow_depth_m: float | None = None
    quality: str
