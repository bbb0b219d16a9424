"""The `dvv` table."""

from dataclasses import dataclass
from typing import Literal

from streamseis.rows import Row, Time

Quality = Literal[
    "ok", "no_reference", "low_coverage", "low_cc", "at_limit", "ambiguous", "outlier"
]


@dataclass(frozen=True, kw_only=True)
class VelocityChange(Row, table="dvv", key=("pair", "fmin_hz", "fmax_hz")):
    """One stack of one pair against its reference. `time` is the stack's start."""

    pair: str
    fmin_hz: float
    fmax_hz: float
    #: Faster is positive.
    dvv_percent: float | None = None
    #: One standard deviation.
    error_percent: float | None = None
    cc: float | None = None
    #: For the pair A-B, positive when B comes late. None if it is not fitted.
    clock_shift_s: float | None = None
    #: The share of the stacked span that both channels recorded.
    coverage: float
    #: The first and last data in the reference.
    reference_start: Time | None = None
    reference_end: Time | None = None
    quality: Quality
