"""The tables of coda-wave interferometry. Rows are stamped with their bin's start."""

from dataclasses import dataclass
from typing import Literal

from streamseis.rows import Row, Time

#: The `family` of the rows that average over families.
MEAN = "mean"

#: Why a bin with events gave no measurement.
Fault = Literal["few_events", "unstable", "weak_coda", "unlinked", "not_followed"]


@dataclass(frozen=True, kw_only=True)
class Displacement(Row, table="displacement", key=("family",)):
    """How far a family's source is from where it was in its first measured bin."""

    family: str
    displacement_m: float | None = None
    error_m: float | None = None
    rate_m_per_day: float | None = None
    rate_error_m_per_day: float | None = None
    #: Standard deviations by which the rate exceeds those of the other families.
    standout: float | None = None
    events: int
    channels: int = 0
    #: `still`: measured, but not distinguishable from no movement.
    quality: Literal["ok", "still", Fault]


@dataclass(frozen=True, kw_only=True)
class Coda(Row, table="coda", key=("family",)):
    """The medium as one family's coda sees it, or as all of them do."""

    family: str
    #: Since the first measured bin; faster is positive.
    dvv_percent: float | None = None
    error_percent: float | None = None
    qc: float | None = None
    events: int
    families: int = 1
    quality: Literal["ok", Fault]


@dataclass(frozen=True, kw_only=True)
class FailureIndicator(Row, table="failure_indicator", key=("family",)):
    """Where an accelerating family's inverse velocity reaches zero. No forecast."""

    family: str
    failure_time: Time
    #: From the bin's events to that time, and the interval if the law holds.
    left_h: float
    earliest_h: float
    latest_h: float
