"""Rows that pass between the event stages without being stored."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamseis.rows import Row
from streamseis.times import SECOND

#: An `Onset` is made in a step that ends at most this long after its `time`.
ONSET_DELAY_NS = 120 * SECOND


@dataclass(frozen=True, kw_only=True)
class Onset(Row):
    """One event, however many detectors saw it. `time` is its first arrival."""

    duration_s: float
    #: Peak amplitude in counts, for ranking the events of a swarm.
    strength: float
    #: The channels that triggered.
    channels: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Cut(Row):
    """Aligned waveforms of a family, in counts, NaN in gaps.

    `time` is the family's first arrival, and column 0 lies `lead_s` before it. All
    cuts of a family share that alignment to a fraction of a sample, but not always
    their channels. They are filtered to `band_hz`, at `rate_hz`.
    """

    family: str
    channels: tuple[str, ...]
    rate_hz: float
    band_hz: tuple[float, float]
    lead_s: float
    waveforms: NDArray[np.float32]


@dataclass(frozen=True, kw_only=True)
class Occurrence(Cut):
    """One occurrence of a family, sent once. Founding members come late."""

    cc: float


@dataclass(frozen=True, kw_only=True)
class FamilyStack(Cut):
    """A family's stack, sent each time the family has doubled, from 4 members on."""

    members: int


@dataclass(frozen=True, kw_only=True)
class FamilyMerge(Row):
    """`family` has become part of `into`; add `shift_s` to its times to align them."""

    family: str
    into: str
    shift_s: float
