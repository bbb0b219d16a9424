"""The tables of families and their occurrences."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from streamseis.rows import Row, Time
from streamseis.stages.messages import Cut


@dataclass(frozen=True, kw_only=True)
class Detection(Row, table="detections", key=("family",)):
    """One occurrence of a family, however it was found."""

    family: str
    #: The mean correlation over `channels`.
    cc: float
    #: Matching: the channels with data. Clustering: those that reached `min_cc`.
    channels: int
    method: Literal["clustering", "matching"]
    #: The largest filtered sample in the windows that matched.
    amplitude_counts: float | None = None


@dataclass(frozen=True, kw_only=True)
class FamilySummary(Row, table="families", key=("family",)):
    """A family as it stands. `time` is that of the event that it began with."""

    family: str
    #: Its rows in `detections`.
    members: int
    first: Time | None
    last: Time | None
    #: Whether the data are being matched against it.
    template: bool
    merged_into: str | None = None


@dataclass(frozen=True, kw_only=True)
class StoredStack(Row, table="stacks", key=("family",), bulky=True):
    """The stack of a family's recent members, dated as the event that it began with."""

    family: str
    members: int
    #: Comma-joined, one for each row of `waveforms`.
    channels: str
    rate_hz: float
    fmin_hz: float
    fmax_hz: float
    start: Time
    waveforms: NDArray[np.float32]


@dataclass(frozen=True, kw_only=True)
class Match(Cut):
    """A repeat of one of the user's templates, on its way to `detections`."""

    cc: float
    windows: int
    amplitude_counts: float | None
